# Installs the package, the scenario and each host's own keys, and starts the daemons.
# docs/deployment.md describes the variables. Paths are relative to where ansible-playbook is run.
- name: Deploy a sensord cluster
  hosts: sensord
  gather_facts: false
  become: true
  force_handlers: true
  vars:
    cwd: "{{ lookup('env', 'PWD') }}"
    package_file: "{{ [cwd, sensord_package] | path_join }}"
    scenario_file: "{{ [cwd, sensord_scenario] | path_join }}"
    key_folder: "{{ [cwd, sensord_keys] | path_join }}"
    scenario: "{{ lookup('file', scenario_file) | from_json }}"
    has_plant: "{{ scenario.network.readings | default('') != 'local' }}"
    # A changed scenario gets a new folder, so that no recording is ever in the way.
    run: "{{ sensord_run | default('run-' ~ (scenario | to_json(sort_keys=true) | hash('sha256'))[:8]) }}"
    inputs: "{{ sensord_inputs | default([]) | selectattr('id', 'in', sensor_ids) }}"
    is_coordinator: "{{ inventory_hostname == sensord_coordd_host }}"
    parties: >-
      {{ sensor_ids | map('regex_replace', '^', 'sensor-') | list
         + (['plantd'] if has_plant and inventory_hostname == sensord_plantd_host else [])
         + (['coordd'] if is_coordinator else []) }}
    units: "{{ parties | map('replace', 'sensor-', 'sensord@') }}"

  tasks:
    - name: Check the variables
      run_once: true
      ansible.builtin.assert:
        quiet: true
        that:
          - sensord_scenario is defined and sensord_keys is defined
          - sensord_coordd_host | default('') in groups.sensord
          - not has_plant or sensord_plantd_host | default('') in groups.sensord
          - run is match('[A-Za-z0-9][A-Za-z0-9._-]*$')
        fail_msg: a variable is missing or wrong; see the assertion, and docs/deployment.md

    - name: Check that every sensor has a host
      run_once: true
      vars:
        known: >-
          [{% for name in groups.sensord %}{{ hostvars[name].sensord_host | default(name) | to_json }},{% endfor %}]
        homeless: >-
          {{ (scenario.sensors | rejectattr('host', 'defined')
              + scenario.sensors | selectattr('host', 'defined') | rejectattr('host', 'in', known))
             | map(attribute='id') }}
      ansible.builtin.assert:
        quiet: true
        that: not homeless
        fail_msg: '{{ sensord_scenario }}: sensors {{ homeless }} have no "host" that is in the inventory'

    - name: Find this host's sensors
      ansible.builtin.set_fact:
        sensor_ids: >-
          {{ scenario.sensors | selectattr('host', '==', sensord_host | default(inventory_hostname))
             | map(attribute='id') }}

    # The task that copies them may say nothing at all, so a missing file is named here.
    - name: Check that the keys are there
      any_errors_fatal: true
      vars:
        present: "{{ query('fileglob', key_folder ~ '/*.key') | map('basename') | map('splitext') | map('first') }}"
      ansible.builtin.assert:
        quiet: true
        that: parties is subset(present)
        fail_msg: "{{ sensord_keys }}: has no keys for {{ parties | difference(present) | join(', ') }}"

    - name: Install the package
      when: sensord_package is defined
      block:
        - name: Copy the package
          ansible.builtin.copy:
            src: "{{ package_file }}"
            dest: /var/cache/sensord.deb
            mode: "0644"

        - name: Install it with its libraries
          ansible.builtin.apt:
            deb: /var/cache/sensord.deb
            install_recommends: false
          notify: Stop the daemons

    - name: Make the key folder
      ansible.builtin.file:
        path: "{{ item.path }}"
        state: directory
        mode: "{{ item.mode }}"
      loop:
        - {path: /etc/sensord, mode: "0755"}
        - {path: /etc/sensord/keys, mode: "0700"}

    - name: Copy the scenario
      ansible.builtin.copy:
        src: "{{ scenario_file }}"
        dest: /etc/sensord/scenario.json
        mode: "0644"
      notify: Stop the daemons

    - name: Copy this host's keys
      ansible.builtin.copy:
        src: "{{ key_folder }}/{{ item }}.key"
        dest: /etc/sensord/keys/{{ item }}.key
        mode: "0600"
      loop: "{{ parties }}"
      no_log: true
      diff: false
      notify: Stop the daemons

    - name: List the keys on this host
      ansible.builtin.find:
        paths: /etc/sensord/keys
        patterns: [sensor-*.key, coordd.key, plantd.key]
      register: held

    - name: Retire the daemons that have moved away
      vars:
        retired: >-
          {{ held.files | map(attribute='path') | map('basename') | map('splitext') | map('first')
             | difference(parties) }}
      when: retired | length > 0
      block:
        # A write to a sensor's pipe would start it again.
        - name: Close their pipes
          ansible.builtin.command:
            argv: "{{ ['systemctl', 'stop'] + retired | select('match', 'sensor-') | map('replace', 'sensor-', 'sensord@') | map('regex_replace', '$', '.socket') }}"
          when: retired | select('match', 'sensor-') | length > 0

        - name: Disable them
          ansible.builtin.command:
            argv: "{{ ['systemctl', 'disable', '--now'] + retired | map('replace', 'sensor-', 'sensord@') }}"

        - name: Remove their keys
          ansible.builtin.command:
            argv: "{{ ['rm', '--'] + retired | map('regex_replace', '$', '.key') }}"
            chdir: /etc/sensord/keys

    - name: Connect real sensors
      ansible.builtin.include_tasks: inputs.yml
      when: inputs | length > 0

    - name: Name the run's folder
      when: is_coordinator
      ansible.builtin.lineinfile:
        path: /etc/sensord/coordd.env
        regexp: ^RUN=
        line: RUN={{ run }}
        create: true
        mode: "0644"
      notify: Stop the daemons

    - name: Stop the daemons whose files have changed
      ansible.builtin.meta: flush_handlers

    - name: See whether this run has finished
      run_once: true
      delegate_to: "{{ sensord_coordd_host }}"
      ansible.builtin.find:
        paths: /var/lib/sensord/{{ run }}
        patterns: summary.json
        contains: '.*"complete": true'
      register: finished

    # One call for them all: the systemd module would take a login for each.
    - name: Start the daemons, now and at boot
      when: not finished.matched
      ansible.builtin.shell: |
        for unit in {{ units | map('quote') | join(' ') }}; do
            systemctl -q is-enabled "$unit" && systemctl -q is-active "$unit" || set -- "$@" "$unit"
        done
        [ $# = 0 ] || { systemctl -q enable --now "$@" && echo "$@"; }
      register: started
      changed_when: started.stdout != ''

    - name: Say where the results are
      run_once: true
      ansible.builtin.debug:
        msg: >-
          {{ 'This run has finished; set sensord_run to repeat it. See' if finished.matched else 'Recording in' }}
          {{ sensord_coordd_host }}:/var/lib/sensord/{{ run }}

  handlers:
    - name: Stop the daemons
      ansible.builtin.command: systemctl stop coordd.service plantd.service sensord@*.service
