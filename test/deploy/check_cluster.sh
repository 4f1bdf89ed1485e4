#!/usr/bin/env bash
# Follows docs/deployment.md on five machines, and then cuts the power of one.

# shellcheck source=test/deploy/machines.sh
source "$(dirname "$0")/machines.sh"
need ansible-playbook
isolate_machines
for n in "${nodes[@]}"; do boot "$n"; done
act_as_operator

follow deployment.md "Describe the cluster" >/dev/null
follow deployment.md "Rehearse it" >rehearsal.log 2>&1
for n in "${nodes[@]}"; do await on "$n" true; done
mv keys/sensor-8.key .
! deploy scenario.json || fail "the playbook went on without a key"
assert_has playbook.log "has no keys for sensor-8"
on 1 "test ! -e /etc/sensord && rm /var/cache/sensord-scenario.json"
mv sensor-8.key keys
ANSIBLE_VERBOSITY=3 ANSIBLE_DIFF_ALWAYS=1 follow deployment.md "Run the playbook" >playbook.log 2>&1
await on 1 "grep '\"complete\": true' /var/lib/sensord/first/summary.json"
follow deployment.md "Fetch the results"
assert_json first/summary.json '.steps == 500 and .degraded_steps == 0'
pass "five hosts give the estimates of loopback, byte for byte"

awk 'FNR > 1 { print $2 }' keys/*.key >secrets
assert_equal "$(grep -cE '^[0-9a-f]{64}$' secrets)" 200 "the number of keys"
assert_has playbook.log '+  "description": "The paper'
on 1 journalctl >journal.txt
assert_has journal.txt "coordd: starting the run"
! grep -rqFf secrets playbook.log first journal.txt || fail "a key is in a log or a recording"
keys_on() { on "$1" "cd /etc/sensord/keys && stat -c %n:%a:%U *" | sort | xargs; }
key_list() { printf '%s.key:600:root\n' "$@" | sort | xargs; }
assert_equal "$(keys_on 1)" "$(key_list coordd plantd sensor-{1..6})"
for n in 2 3 4 5; do
    mapfile -t own < <(seq -f sensor-%g $((6 * n - 5)) $((6 * n)))
    assert_equal "$(keys_on "$n")" "$(key_list "${own[@]}")"
done
pass "each host has its own keys only, and none was printed"

# The same cluster in real time and with no end. Sensor 30 moves to another host.
jq 'del(.plant.steps) | .network.period_ms = 100 | .network.timeout_ms = 2000
    | .sensors[29].host = "node2.example"' scenario.json >live.json
deploy live.json
assert_equal "$(keys_on 5)" "$(key_list sensor-{25..29})"
assert_equal "$(on 5 systemctl is-enabled sensord@30 || true)" disabled
live=$(echo /run/disk1/root/var/lib/private/sensord/run-*)
status_is() { sensorctl status live.json --keys keys --json | jq -e "$1"; }
await status_is '.step > 20 and all(.sensors[]; .state == "running")'

cut_power 4
await status_is '[.sensors[] | select(.state != "running") | .id] == [range(19; 25)]'
lost_at=$(last_step "$live")
await status_is "[.sensors[] | select(.step > $lost_at + 20)] | length == 24"
plug_in 4
boot 4
await status_is 'all(.sensors[]; .state == "running" and .links_down == [])'
# Undisturbed, the error settles at 2.26.
await has_recovered "$live" "$(last_step "$live")" 3
assert_equal "$(on 3 systemctl show --value -p NRestarts sensord@13)" 0 "a neighbour's restarts"
pass "the cluster goes on through the loss and return of a host, and its error recovers"
