#!/usr/bin/env bash
# The guarded filter on the paper's example, in real time at 200 ms, on a network that loses a fifth
# of its packets and on one that delays every frame by half a period.

# shellcheck source=test/deploy/support.sh
source "$(dirname "$0")/support.sh"
need nft setpriv
isolate
nft add table bridge probe || skip "this kernel has no nftables for bridges"
steps=150 settled=20

experiment() {
    "$root/scripts/netns_faults.sh" "$root/configs/paper.json" --out "$1" --steps $steps \
        --set filter.algorithm=guarded --set filter.rounds=null --set network.period_ms=200 \
        --set "faults=[$2]" >"$1.log" 2>&1
}

# Prints the figures of a run, and fails if it misses a limit.
judge() {
    awk -F, -v settled=$settled -v steps=$steps \
        -v liars=" $(jq -r '[.attacks[].sensors[]] | join(" ")' "$root/configs/paper.json") " '
        function size(x) { return x < 0 ? -x : x }
        FNR == 1 { for (i = 1; i <= NF; i++) at[$i] = i; next }
        NR == FNR { x1[$1] = $2; x2[$1] = $3; next }
        $at["convicted"] && !index(liars, " " $2 " ") { wrong++ }
        $1 in x1 {
            e1 = size($at["x1"] - x1[$1]); e2 = size($at["x2"] - x2[$1])
            error = sqrt(e1 ^ 2 + e2 ^ 2)
            if (error > worst[$1]) worst[$1] = error
            if ($at["bound"] == "") unbounded[$1] = 1
            else if (error > $at["bound"] || e1 > $at["bound_x1"] || e2 > $at["bound_x2"]) wrong++
            rows += $1 > settled
        }
        END {
            for (step in worst) {
                if (step + 0 <= settled) continue
                count++; sum += worst[step]; bounded += !(step in unbounded)
                if (worst[step] > most) most = worst[step]
            }
            printf "the worst error is %.3f on average and %.3f at most; %d of %d steps have a bound; %d claims are false\n",
                sum / count, most, bounded, count, wrong
            exit !(rows >= 0.95 * 30 * (steps - settled) && sum / count < 0.1 && bounded >= 0.99 * count && !wrong)
        }' "$1/truth.csv" "$1/estimates.csv"
}

experiment lossy '{"kind": "drop", "probability": 0.2}' &
lossy=$!
experiment slow '{"kind": "delay", "delay_ms": 100}'
wait $lossy

grep -q 'dropped [1-9][0-9]\{3,\} packets' lossy.log || fail "too few packets were dropped"
figures=$(judge lossy) || fail "with 20% of packets lost, $figures"
pass "with 20% of packets lost, $figures"
figures=$(judge slow) || fail "with 100 ms of delay, $figures"
assert_equal "$(grep -c 'frames keep missing their rounds' slow/logs/sensor-6.log)" 1 "the number of warnings"
pass "with 100 ms of delay, $figures"
