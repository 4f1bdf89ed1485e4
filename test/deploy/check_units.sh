#!/usr/bin/env bash
# The systemd units on one machine with real sensors: a rolling upgrade from the release, the
# sandbox, inputs, the watchdog and removal.

# shellcheck source=test/deploy/machines.sh
source "$(dirname "$0")/machines.sh"
need ansible-playbook socat
isolate_machines
boot 1
act_as_operator
[[ -f ${SENSORD_RELEASE_DEB:-} ]] || skip "there is no package of the release; run: make test-deploy"

jq '.sensors[].host = "node1" | .sensors[1].host = "elsewhere" | .network.period_ms = 100' \
    configs/deployment/thermometers.json | sed '1s/^/\xef\xbb\xbf/' >scenario.json # With a byte-order mark.
sensorctl keygen scenario.json --out keys >/dev/null
cat >inventory.yml <<END
sensord:
  hosts:
    node1.example: {sensord_host: node1}
  vars:
    ansible_user: root
    ansible_pipelining: true
    ansible_python_interpreter: /usr/bin/python3
    sensord_package: $(echo build/*.deb)
    sensord_coordd_host: node1.example
    sensord_run: room
    sensord_inputs: [{id: 1, device: /dev/serial0, baud: 9600}, {id: 2, print: true}]
END
! deploy scenario.json || fail "the playbook took a sensor with no host"
assert_has playbook.log 'sensors [2] have no'
sed -i 's/elsewhere/node1/' scenario.json

await on 1 true
on 1 "cat >/usr/local/bin/device && chmod +x /usr/local/bin/device" <<'END'
#!/bin/sh
for _ in $(seq 10000); do printf '%s\r\n' "$1" && sleep 0.05; done
END
on 1 "systemd-run -q socat -u 'EXEC:device 21.25' PTY,link=/dev/serial0,rawer,group=dialout,mode=660"
deploy scenario.json -e "sensord_package=$SENSORD_RELEASE_DEB"
on 1 "systemd-run -q --unit writer --uid nobody --gid dialout sh -c 'device 21.75 >/run/sensord/2'"
recording=/run/disk1/root/var/lib/private/sensord/room
has_readings() { tail -n 3 "$recording/readings.csv" | grep ',21.25,21.75,,$'; }
await has_readings
await on 1 "journalctl -u sensord@2 | grep '\"sensor\":2,\"estimate\"'"

began=$(last_step "$recording")
deploy scenario.json
await has_reached "$recording" $(($(last_step "$recording") + 5))
await has_readings
assert_equal "$(on 1 "readlink /proc/[0-9]*/exe | grep -E '/(sensord|coordd)' | sort | uniq -c | xargs")" \
    "1 /usr/bin/coordd 4 /usr/bin/sensord" "what runs after the upgrade"
# The sensors started at 20, so one that lost its estimate would show.
awk -F, -v began="$began" '
    FNR > 1 && $1 > began { rows[$1]++; if ($3 < 21) bad = 1 }
    END { for (step in rows) if (rows[step] < 3) bad = 1; exit bad || !length(rows) }' \
    "$recording/estimates.csv" || fail "the upgrade lost an estimate, or two sensors at once"
pass "sandboxed sensors read a serial device and a named pipe, through a rolling upgrade from the release"

show() { on 1 systemctl show --value -p "$1" "$2"; }
frozen=$(show MainPID sensord@2)
on 1 kill -STOP "$frozen"

on 1 "systemd-analyze verify --man=no sensord@{1,2,3}.service sensord@2.socket {coordd,plantd}.service" \
    >verify.log 2>&1
[[ ! -s verify.log ]] || fail "systemd-analyze verify complains"
for unit in sensord@{1,2,3} coordd plantd; do
    on 1 systemd-analyze security --threshold=15 "$unit" >security.log
    tail -n 1 security.log
done
for unit in sensord@{3,4} coordd; do
    on 1 "cat /proc/$(show MainPID "$unit")/status" >process
    assert_equal "$(awk '/^(CapBnd|NoNewPrivs|Seccomp):/ { print $2 + 0 }' process | xargs)" "0 1 2"
    awk '/^Uid:/ && $2 > 0 { print $2 }' process >>users
done
assert_equal "$(sort -u users | wc -l)" 3 "the number of unprivileged users"
as_sensor_3="nsenter -m -t $(show MainPID sensord@3) -S $(head -n 1 users) -G $(head -n 1 users)"
on 1 "$as_sensor_3 test -r /run/sensord-keys-3/keys"
assert_refused 1 "Permission denied" on 1 "$as_sensor_3 wc /run/sensord-keys-4/keys"
assert_refused 1 "Permission denied" on 1 "$as_sensor_3 wc /etc/sensord/keys/sensor-4.key"
pass "the units are valid, and each daemon is confined to its own key"

deploy scenario.json
assert_has playbook.log "changed=0"
pass "a second run of the playbook changes nothing"
sed -i /sensord_package/d inventory.yml # The remaining runs are quicker without apt.

await on 1 "journalctl -u sensord@2 | grep 'Watchdog timeout'"
await on 1 "journalctl -u sensord@2 | sed '1,/Watchdog timeout/d' | grep 'took the state'"
await has_readings
assert_equal "$(show NRestarts sensord@3)" 0 "the restarts of a healthy sensor"
on 1 systemctl kill -s KILL coordd
await has_reached "$recording" $(($(last_step "$recording") + 30))
assert_equal "$(show NRestarts coordd)" 1 "the restarts of coordd"
pass "the watchdog restarts a frozen sensor, its pipe survives, and coordd resumes"

on 1 systemctl stop writer
sed -i 's/id: 2,/id: 2, field: temp,/' inventory.yml
deploy scenario.json
on 1 "systemd-run -q --uid nobody --gid dialout sh -c 'device rh=40,temp=21.5 >/run/sensord/2'"
await grep -q ',21.25,21.5,,$' "$recording/readings.csv"
pass "the playbook tells a sensor which field of its lines to read"

before=$(show MainPID sensord@3)
sed 's/"beta": 2/"beta": 3/' scenario.json >other.json
! deploy other.json || fail "the playbook made a change that needs a stop"
assert_has playbook.log "filter.beta: this change needs a stop"
sensorctl keygen scenario.json --out strange >/dev/null
! deploy scenario.json -e sensord_keys=strange || fail "the playbook took keys that break the links"
assert_has playbook.log "would break that link"
cmp {keys,/run/disk1/root/etc/sensord/keys}/sensor-3.key
assert_equal "$(show MainPID sensord@3)" "$before" "the process of a sensor after two refusals"
dpkg-deb -R build/*.deb rebuilt
touch rebuilt/usr/share/sensord/rebuilt
dpkg-deb -Znone -b rebuilt rebuilt.deb >/dev/null
deploy other.json -e sensord_keys=strange -e sensord_stop=true -e sensord_run=next \
    -e sensord_package=rebuilt.deb
await has_reached "$recording/../next" 3
pass "the playbook refuses what needs a stop, leaves the host as it was, and stops when it may"
on 1 test -e /usr/share/sensord/rebuilt
pass "it installs another build of the same version"

on 1 dpkg --purge sensord >dpkg.log
assert_equal "$(on 1 "systemctl list-units --state=active --no-legend 'sensord@*' coordd.service
    find /etc/systemd/system -type l \( -name 'sensord@*' -o -name coordd.service \)")" "" "what is left"
on 1 test -s /etc/sensord/keys/coordd.key -a -s /var/lib/sensord/room/estimates.csv
pass "a purge stops the daemons, and leaves keys and recordings"
