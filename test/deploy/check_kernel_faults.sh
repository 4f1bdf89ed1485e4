#!/usr/bin/env bash
# scripts/netns_faults.sh: faults that the kernel makes accuse nobody honest and break no bound.

# shellcheck source=test/deploy/support.sh
source "$(dirname "$0")/support.sh"
need nft setpriv
isolate
script=$root/scripts/netns_faults.sh
nft add table bridge probe || skip "this kernel has no nftables for bridges"

# In the background, as a user would press Ctrl-C once the experiment has shown enough.
begin() {
    env --default-signal=INT "$script" "${@:2}" --out "$1" >"$1.log" 2>&1 &
    running=$!
}

interrupt() {
    local status=0
    kill -INT "$running"
    wait "$running" || status=$?
    assert_equal "$status" 1 "the status after Ctrl-C"
    assert_equal "$(cat /proc/[0-9]*/comm 2>/dev/null | grep -cE '^(sensord|coordd|plantd)$')" 0 \
        "the number of daemons left"
    assert_equal "$(ip -o link | cut -d: -f2 | xargs; ip netns)" "$links" "the links and namespaces"
    assert_equal "$(nft list tables)" "table bridge probe" "the firewall"
}
links=$(ip -o link | cut -d: -f2 | xargs)

# The step after which the last fault had ended.
healed_at() { awk -F, -v last="$2" '$1 == last { print $2; found = 1 } END { exit !found }' "$1/kernel-faults.csv"; }

assert_sound() {
    awk -F, '
        FNR == 1 { next }
        NR == FNR { x1[$1] = $2; x2[$1] = $3; next }
        $5 && $2 != 3 && $2 != 13 && $2 != 28 { print "accused: " $0; bad = 1 }
        $6 != "" && $1 in x1 && sqrt(($3 - x1[$1]) ^ 2 + ($4 - x2[$1]) ^ 2) > $6 { print "beyond its bound: " $0; bad = 1 }
        END { exit bad }' "$1/truth.csv" "$1/estimates.csv" >verdict.log || fail "$1 is not sound"
}

has_all_bounds() { tail -n 30 "$1/estimates.csv" | awk -F, '$6 == "" { exit 1 }'; }

# The faults of configs/faults/, one after the other. The attack begins during the partition.
faults=$(jq -sc '[.[].faults[]] | [
    (.[0] | .probability = 0.02 | .from = 5 | .to = 7), (.[1] | .from = 20 | .to = 70),
    (.[2] | .from = 80 | .to = 110), (.[3] | .from = 90 | .to = 120),
    {kind: "lost_reading", sensors: [7], from: 80, to: 110}]' \
    "$root"/configs/faults/{frame-loss,partition,crash}.json)
begin certified "$root/configs/certified.json" --lock-step --steps 20000 --set "faults=$faults" \
    --set network.timeout_ms=1000
await healed_at certified 121
await has_recovered certified "$(healed_at certified 121)" 0.05
await has_all_bounds certified
interrupt
assert_sound certified
assert_json certified/summary.json '.flagged == [3, 13, 28] and (.lost_sensors | index(16))
    and any(.link_losses[]; .from == 13 and .to == 19) and .assumptions_broken_at == 0'
grep -q 'dropped [1-9][0-9]* packets for faults\[1\]' certified.log || fail "the partition dropped nothing"
pass "in lock-step the attackers are found, nobody else is, and the error and the bound recover"

begin timed "$root/configs/certified.json" --steps 5000 --set network.period_ms=100 \
    --set "faults=$(jq -c '.faults[0] += {from: 10, to: 30} | .faults + [{kind: "delay", delay_ms: 1}]' \
        "$root/configs/faults/frame-loss.json")" \
    --set 'attacks[0].from=20'
await healed_at timed 31
await has_reached timed $(($(healed_at timed 31) + 20))
interrupt
assert_sound timed
grep -q 'dropped [1-9][0-9]* packets for faults\[0\]' timed.log || fail "no packet was dropped"
! grep "changes nothing" timed.log || fail "a delay is said to have no effect"
pass "in real time, 20% packet loss accuses nobody honest and breaks no bound"

"$script" "$root/configs/paper.json" --lock-step --steps 30 --out clean >clean.log 2>&1
sensorctl simulate "$root/configs/paper.json" --steps 30 --out simulated >clean.log 2>&1
cmp {clean,simulated}/estimates.csv
pass "with no fault it ends by itself, with the simulator's estimates"

rules() { jq -r -L "$root/scripts" "include \"netns_faults\"; .faults = [$1] | rules($2)" \
    "$root/configs/paper.json" | sed -n 's/.*{ \(.*\) }.* drop/\1/p' | sed 's/198.18.1.//g'; }
assert_equal "$(rules '{kind: "link_down", links: [[7, 1]], one_way: true}' 1)" "7 . 1"
assert_equal "$(rules '{kind: "link_down", sensors: [6], to: 4}' 4)" "12 . 6, 6 . 12"
assert_equal "$(rules '{kind: "link_down", sensors: [6], to: 4}' 5)" ""
assert_equal "$(rules '{kind: "partition", sensors: [19, 25], one_way: true}' 1)" "19 . 13, 19 . 26"

assert_refused 2 "is not empty" "$script" "$root/configs/paper.json" --out clean
assert_refused 2 "filter.beta" "$script" "$root/configs/paper.json" --set filter.beta=-1 --out bad
assert_refused 2 "steps" "$script" "$root/configs/paper.json" --set plant.steps=null --out bad
assert_refused 77 "skipped: it needs root" setpriv --bounding-set -sys_admin \
    "$script" "$root/configs/paper.json" --out bad
[[ ! -e bad ]] || fail "a refused run left a folder"
pass "rules follow the scenario, and bad input and a missing privilege are named"
