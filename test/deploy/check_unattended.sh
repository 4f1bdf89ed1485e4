#!/usr/bin/env bash
# One run of a guarded cluster with signatures and a liar, under systemd. It starts without coordd,
# gains a sensor, loses one, rotates its keys, has a host move, and loses and regains coordd. Through
# all of it, the sensors that stay have a true bound in every step.

# shellcheck source=test/deploy/machines.sh
source "$(dirname "$0")/machines.sh"
need ansible-playbook python3
nodes=(1 2 3 4)
isolate_machines
for n in "${nodes[@]}"; do boot "$n"; done
act_as_operator

liar=4 period_ms=250
follow deployment.md "Real sensors" >/dev/null
edit() { jq "$1" scenario.json >edited.json && mv edited.json scenario.json; }
edit ".network += {period_ms: $period_ms, timeout_ms: 1500, signatures: true}"
cat >inventory.yml <<END
sensord:
  hosts:
    node[1:4].example:
  vars:
    ansible_user: root
    ansible_pipelining: true
    ansible_python_interpreter: /usr/bin/python3
    sensord_inputs: $(jq -nc '[range(1; 6) | {id: ., print: true}]')
END

# Every thermometer follows the same slow wave, which is known from the time alone.
cat >thermometer.py <<'END'
import math, sys, time
for _ in range(6000):
    print(20 + 2 * math.sin(time.time() / 25) + float(sys.argv[1]), flush=True)
    time.sleep(0.1)
END
# plug_in_thermometer NODE ID ERROR
plug_in_thermometer() {
    on "$1" "systemd-run -q sh -c 'exec python3 $work/thermometer.py $3 >/run/sensord/$2'"
}

# A sensor's printed estimates, from the journal of its node.
printed() { journalctl -D "journal$1" -q -o cat -u "sensord@$2" | grep '^{'; }
says() { printed "$1" "$2" | tail -n 1 | jq -e "$3" | grep true; }
status_is() { sensorctl status scenario.json --keys keys --json | jq -e "$1"; }
all_linked() {
    status_is "[.sensors[] | select(.state == \"running\" and .links_down == []) | .id] == $1"
}

installs=()
for n in "${nodes[@]}"; do
    await on "$n" true
    on "$n" dpkg -i "$work"/build/*.deb >"dpkg$n.log" &
    installs+=($!)
done
for pid in "${installs[@]}"; do wait "$pid"; done
deploy scenario.json
for n in "${nodes[@]}"; do plug_in_thermometer "$n" "$n" $((n == liar ? 5 : 0)); done
for n in 1 2 4; do await says "$n" "$n" ".convictions == [$liar] and .bound < 1"; done
first=$(printed 1 1 | tail -n 1 | jq .step)
pass "the cluster starts without coordd, and convicts its liar"

echo "    sensord_coordd_host: node1.example" >>inventory.yml
edit '.sensors += [{id: 5, name: "hall", C: [1], host: "node3.example", port: 7505}]
    | .edges += [[5, 1], [5, 2], [5, 3]]'
deploy scenario.json
plug_in_thermometer 3 5 0
await all_linked '[1, 2, 3, 4, 5]'
pass "a sensor and coordd are added"

cp -r keys old-keys
edit 'del(.sensors[2]) | .edges |= map(select(index(3) | not)) | .sensors[0].name = "gate"'
deploy scenario.json -e sensord_rotate=true
await all_linked '[1, 2, 4, 5]'
assert_equal "$(on 3 ls /etc/sensord/keys)" sensor-5.key
cmp keys/sensor-2.key /run/disk2/root/etc/sensord/keys/sensor-2.key
grep -Eho '[0-9a-f]{64}' old-keys/* >old-secrets
! grep -qFf old-secrets /run/disk?/root/etc/sensord/keys/* || fail "an old key is still on a host"
assert_refused 1 "the keys do not match" sensorctl status scenario.json --keys old-keys
journalctl -D journal2 -q -u sensord@2 >journal.txt
! grep -E 'lost the link to sensor-[145]|altered|signature' journal.txt || fail "a link broke"
assert_has /run/disk2/root/etc/sensord/keys/sensor-2.key "pub:"
pass "a sensor is removed, and the keys are rotated with every link up"

on 2 "cp /etc/sensord/scenario.json /run/good && sed -i 's/\"max_attacked\": 1/\"max_attacked\": 0/' /etc/sensord/scenario.json"
assert_refused 1 "Job for sensord@2.service failed" on 2 systemctl reload sensord@2
on 2 "cp /run/good /etc/sensord/scenario.json"
await on 2 "journalctl -u sensord@2 | grep 'filter.max_attacked: this change needs a stop'"

# Sensors 4 and 5 dial sensor 2, so they must learn its new address from its name.
ip -n node2 address delete 192.0.2.2/24 dev eth0
ip -n node2 address add 192.0.2.22/24 dev eth0
renumber="sed -i 's/^192.0.2.2 /192.0.2.22 /' /etc/hosts"
sh -c "$renumber"
for n in 1 3 4; do on "$n" "$renumber"; done
await on 4 "journalctl -u sensord@4 | grep 'sensor-2 has moved to 192.0.2.22'"
await all_linked '[1, 2, 4, 5]'
pass "a change that needs a stop is refused, and a host moves to another address"

recording=$(echo /run/disk1/root/var/lib/private/sensord/run-*)
on 1 systemctl kill -s KILL coordd
await has_reached "$recording" $(($(last_step "$recording") + 12))
await all_linked '[1, 2, 4, 5]'
last=$(last_step "$recording")
assert_equal "$(cut -d, -f2 "$recording/estimates.csv" | sed 1d | sort -u | xargs)" "1 2 3 4 5" \
    "the sensors in the one recording"
pass "coordd is lost and regained, and its recording goes on"

for n in 1 2 4; do
    await says "$n" "$n" ".step >= $last"
    printed "$n" "$n" | jq -s "map(select(.step >= $first and .step <= $last))" >"sensor$n.json"
    assert_json "sensor$n.json" "map(.step) == [range($first; $last + 1)]"
    assert_json "sensor$n.json" "all(.bound != null and (.convictions - [$liar]) == []
        and (.estimate[0] - 20 - 2 * (.step * $period_ms / 25000 | sin) | fabs) <= .bound)"
    assert_json "sensor$n.json" "last | .bound < 1 and .convictions == [$liar]"
done
pass "in each of $((last - first + 1)) steps the three sensors that stayed had a true bound," \
    "at most $(jq -s '[.[][].bound] | max * 100 | ceil / 100' sensor?.json)"
