# Part of deploy.yml: gives each sensor in sensord_inputs its serial device, or else a named pipe.
- name: Make folders for the drop-ins
  ansible.builtin.file:
    path: /etc/systemd/system/sensord@{{ item.id }}.service.d
    state: directory
    mode: "0755"
  loop: "{{ inputs }}"

- name: Let each unit reach its input
  ansible.builtin.copy:
    src: ../systemd/{{ 'serial' if 'device' in item else 'pipe' }}.conf
    dest: /etc/systemd/system/sensord@{{ item.id }}.service.d/input.conf
    mode: "0644"
  loop: "{{ inputs }}"
  register: drop_ins
  notify: Stop the daemons

- name: Write each sensor's options
  ansible.builtin.copy:
    content: >
      OPTIONS={{ '--input ' ~ item.device if 'device' in item else '' }}
      {{ '--baud ' ~ item.baud if 'baud' in item else '' }}
      {{ '--print' if item.print | default(false) else '' }}
    dest: /etc/sensord/sensor-{{ item.id }}.env
    mode: "0644"
  loop: "{{ inputs }}"
  notify: Stop the daemons

- name: Have systemd read the drop-ins
  when: drop_ins is changed
  ansible.builtin.systemd:
    daemon_reload: true
