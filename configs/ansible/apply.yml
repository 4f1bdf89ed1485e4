# Part of deploy.yml: gives each host the scenario and its keys, and reloads or starts its daemons.
# With `stage`, it first takes the keys through that stage of a rotation.
- name: Rotate the keys here
  when: stage is defined
  run_once: true
  delegate_to: localhost
  become: false
  ansible.builtin.command:
    argv: [sensorctl, keygen, "{{ scenario_file }}", --out, "{{ key_folder }}", --rotate, "{{ stage }}"]

- name: Bring each host up to date
  no_log: true
  environment:
    ACTION: apply
    PARTIES: "{{ parties | join(' ') }}"
    RUN: "{{ recorder.run | default('') }}"
    START: "{{ 'false' if recorder.finished | default(false) else 'true' }}"
    INPUTS: |
      {% for input in sensord_inputs | default([]) if input.id in sensor_ids %}
      {{ ([input.id] + (['serial', '--input', input.device] if 'device' in input else ['pipe'])
          + (['--baud', input.baud] if 'baud' in input else [])
          + (['--field', input.field] if 'field' in input else [])
          + (['--print'] if input.print | default(false) else [])) | join(' ') }}
      {% endfor %}
    SERIAL_CONF: "{{ lookup('file', '../systemd/serial.conf') }}"
    PIPE_CONF: "{{ lookup('file', '../systemd/pipe.conf') }}"
  ansible.builtin.shell:
    cmd: "{{ host_script }}"
    stdin: |
      {% for party in parties %}
      {{ lookup('file', key_folder ~ '/' ~ party ~ '.key') }}
      {% endfor %}
    stdin_add_newline: false
  register: applied
  changed_when: applied.stdout != ''
  failed_when: false

# The task above may say nothing at all, because it carries the keys.
- name: Check that the host has taken it
  ansible.builtin.assert:
    that: applied.rc == 0
    success_msg: "{{ applied.stdout_lines or 'up to date' }}"
    fail_msg: "{{ applied.stderr or 'A daemon did not start; journalctl on this host says why.' }}"
