# The hosts of configs/deployment/five-hosts.json. A sensor goes to the host whose name is its "host"
# in the scenario; where the two names differ, give the scenario's as the host's sensord_host.
sensord:
  hosts:
    node[1:5].example:
  vars:
    ansible_user: root # Or a user who may sudo.
    ansible_pipelining: true
    ansible_python_interpreter: /usr/bin/python3
    sensord_coordd_host: node1.example
    sensord_plantd_host: node1.example
