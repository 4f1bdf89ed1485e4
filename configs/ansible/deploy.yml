# Installs the package, the scenario and each host's own keys, and starts the daemons. Run again, it
# changes a running cluster without a stop. docs/deployment.md describes the variables. Paths are
# relative to where ansible-playbook is run, and sensorctl must be installed there.
- name: Deploy a sensord cluster
  hosts: sensord
  gather_facts: false
  become: true
  # No host may get ahead of the others by more than one change.
  any_errors_fatal: true
  vars:
    cwd: "{{ lookup('env', 'PWD') }}"
    package_file: "{{ [cwd, sensord_package] | path_join }}"
    scenario_file: "{{ [cwd, sensord_scenario] | path_join }}"
    key_folder: "{{ [cwd, sensord_keys] | path_join }}"
    host_script: "{{ lookup('file', 'host.sh') }}"
    scenario: "{{ shown.stdout | from_json }}"
    has_plant: "{{ scenario.network.readings | default('') != 'local' }}"
    needs_coordd: "{{ scenario.network.clock | default('') != 'system' }}"
    coordd_host: "{{ sensord_coordd_host | default('') }}"
    # What the survey has found, on this host and on coordd's.
    found: "{{ survey.stdout | from_json }}"
    recorder: "{{ hostvars[coordd_host].survey.stdout | from_json if coordd_host else {} }}"
    may_stop: "{{ sensord_stop | default(false) | bool }}"

  tasks:
    # As the daemons read it, whatever its encoding.
    - name: Read the scenario
      run_once: true
      delegate_to: localhost
      become: false
      ansible.builtin.command:
        argv: [sensorctl, show, "{{ scenario_file }}"]
      register: shown
      changed_when: false

    - name: Check the variables
      run_once: true
      ansible.builtin.assert:
        quiet: true
        that:
          - sensord_keys is defined
          - coordd_host in groups.sensord or not (coordd_host or needs_coordd)
          - not has_plant or sensord_plantd_host | default('') in groups.sensord
          - sensord_run | default('run') is match('[A-Za-z0-9][A-Za-z0-9._-]*$')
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

    - name: Find this host's daemons
      vars:
        ids: >-
          {{ scenario.sensors | selectattr('host', '==', sensord_host | default(inventory_hostname))
             | map(attribute='id') }}
      ansible.builtin.set_fact:
        sensor_ids: "{{ ids }}"
        parties: >-
          {{ ids | map('regex_replace', '^', 'sensor-') | list
             + (['plantd'] if has_plant and inventory_hostname == sensord_plantd_host else [])
             + (['coordd'] if inventory_hostname == coordd_host else []) }}

    - name: Install the package
      when: sensord_package is defined
      block:
        - name: Copy the package
          ansible.builtin.copy:
            src: "{{ package_file }}"
            dest: /var/cache/sensord.deb
            mode: "0644"
          register: package

        - name: Install it with its libraries
          ansible.builtin.apt:
            deb: /var/cache/sensord.deb
            install_recommends: false
          register: installed

        - name: Install another build of the same version
          when: package is changed and installed is not changed
          ansible.builtin.command: dpkg -i /var/cache/sensord.deb

    - name: Offer the scenario
      ansible.builtin.copy:
        src: "{{ scenario_file }}"
        dest: /var/cache/sensord-scenario.json
        mode: "0644"

    - name: See what runs there
      environment:
        ACTION: survey
        RUN: "{{ sensord_run | default('') }}"
        # A scenario that needs a stop gets a new folder, so that no recording is ever in the way.
        FRESH_RUN: "run-{{ (scenario | to_json(sort_keys=true) | hash('sha256'))[:8] }}"
      ansible.builtin.shell:
        cmd: "{{ host_script }}"
      register: survey
      changed_when: false

    - name: Refuse a change that needs a stop
      when: found.running and not found.reloadable and not may_stop
      ansible.builtin.fail:
        msg: "{{ survey.stderr }}. To stop the cluster for it, add -e sensord_stop=true"

    - name: Fit the keys to the sensors and links
      run_once: true
      delegate_to: localhost
      become: false
      vars:
        changed_hosts: >-
          {{ ansible_play_hosts | map('extract', hostvars, ['survey', 'stdout']) | map('from_json')
             | selectattr('changed') | list }}
        first_key_file: "{{ key_folder }}/sensor-{{ scenario.sensors[0].id }}.key"
      when: >-
        changed_hosts | length > 0
        or (scenario.network.signatures | default(false) and first_key_file is file
            and 'sign:' not in lookup('file', first_key_file))
      ansible.builtin.command:
        argv: [sensorctl, keygen, "{{ scenario_file }}", --out, "{{ key_folder }}", --extend]

    # The task that copies them may say nothing at all, so a missing file is named here.
    - name: Check that the keys are there
      vars:
        present: "{{ query('fileglob', key_folder ~ '/*.key') | map('basename') | map('splitext') | map('first') }}"
      when: parties is not subset(present)
      ansible.builtin.fail:
        msg: "{{ sensord_keys }}: has no keys for {{ parties | difference(present) | join(', ') }}"

    - name: Stop the cluster
      when: may_stop and found.running
      environment: {ACTION: stop}
      ansible.builtin.shell:
        cmd: "{{ host_script }}"

    # A failure leaves the remaining hosts as they are.
    - name: Restart the daemons whose program is new, one at a time
      run_once: true
      loop: "{{ ansible_play_hosts }}"
      delegate_to: "{{ item }}"
      when:
        - not may_stop and (hostvars[item].survey.stdout | from_json).stale
        - not upgraded.failed | default(false)
      environment:
        ACTION: upgrade
        SETTLE: "{{ sensord_settle | default(1 + 5 * scenario.network.period_ms | default(0) / 1000) }}"
      ansible.builtin.shell:
        cmd: "{{ host_script }}"
      register: upgraded

    - name: Give out the scenario and the keys
      ansible.builtin.import_tasks: apply.yml

    # A rotation that was cut short after its second stage has only its third left.
    - name: Rotate the keys
      when: sensord_rotate | default(false) | bool
      loop: >-
        {{ ['retire'] if 'last:' in lookup('file', key_folder ~ '/coordd.key')
           else ['offer', 'switch', 'retire'] }}
      loop_control:
        loop_var: stage
      ansible.builtin.include_tasks: apply.yml

    - name: Say where the results are
      run_once: true
      when: coordd_host != ''
      ansible.builtin.debug:
        msg: >-
          {{ 'This run has finished; set sensord_run to repeat it. See' if recorder.finished else 'Recording in' }}
          {{ coordd_host }}:/var/lib/sensord/{{ recorder.run }}
