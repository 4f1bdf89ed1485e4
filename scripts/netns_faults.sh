#!/usr/bin/env bash
# Usage: netns_faults.sh SCENARIO [--out DIR] [--lock-step] [--steps N] [--seed N] [--set KEY=VALUE]...
#
# Runs a scenario with each sensor in a network namespace of its own, and has the kernel make its
# faults: nftables drops the packets for drop, link_down, partition and lost_reading, and signals
# do crash and freeze. The daemons inject the other kinds, as they do on loopback.
#
# Steps keep network.period_ms, or 50 ms if there is none; --lock-step runs without a clock.
# Exit status: 0 done, 1 failed or interrupted, 2 bad input, 77 skipped for lack of a privilege.
set -euo pipefail
self=$(readlink -f "$0")
scripts=$(dirname "$self")
if [[ -f $scripts/../Makefile ]]; then bin=$scripts/../build/bin; else bin=$scripts/../../../bin; fi
PATH=${SENSORD_BIN:-$bin}:$PATH:/usr/sbin:/sbin

say() { echo "netns_faults.sh: $*" >&2; }

quit() {
    say "${@:2}"
    exit "$1"
}

# ask FILE EXPRESSION, with the definitions in netns_faults.jq.
ask() { jq -r -L "$scripts" "include \"netns_faults\"; $2" "$1"; }

# Everything from here to run_inside runs in new network, mount and process namespaces, so links,
# rules, keys and daemons all end with it, however it ends.

make_hosts() {
    local id address
    ip link set lo up
    ip link add lan type bridge
    ip link add coordd type veth peer name uplink
    ip link set uplink master lan up
    ip address add 198.18.0.1/16 broadcast + dev coordd
    ip link set coordd up
    ip link set lan up
    while read -r id address; do
        ip -batch - <<END
netns add sensor$id
link add sensor$id master lan up type veth peer name eth0 netns sensor$id
END
        ip -n "sensor$id" -batch - <<END
address add $address/16 broadcast + dev eth0
link set eth0 up
END
    done < <(ask "$wanted" 'addresses | to_entries[] | "\(.key) \(.value)"')
}

start_sensor() {
    nsenter --net="/run/netns/sensor$1" sensord "$out" --keys /run/keys --id "$1" \
        2>>"$out/logs/sensor-$1.log" &
    pids[$1]=$!
    disown
}

signal_sensors() {
    local id state
    while read -r id state; do
        [[ $state != "${states[$id]:-run}" ]] || continue
        [[ ${states[$id]:-} != crash ]] || start_sensor "$id"
        case $state in
        crash) kill -KILL "${pids[$id]}" ;;
        freeze) kill -STOP "${pids[$id]}" ;;
        run) kill -CONT "${pids[$id]}" ;;
        esac || true
        states[$id]=$state
    done < <(ask "$wanted" "states($1)")
}

recorded_step() {
    local row
    row=$(tail -n 1 "$out/estimates.csv" 2>/dev/null) || true
    [[ $row =~ ^[0-9]+ ]] && echo "${BASH_REMATCH[0]}" || echo 0
}

# False once the run has ended.
await_step() {
    until (($(recorded_step) >= $1)); do
        kill -0 "$coordd" 2>/dev/null || return 1
        sleep 0.05
    done
}

follow_schedule() {
    local step
    for step in $(ask "$wanted" changes); do
        ask "$wanted" "rules($step)" >/run/rules
        # A run starts only with every link up, so even the first faults wait for a step.
        await_step $((step > 1 ? step - 1 : 1)) || return 0
        nft -f /run/rules
        signal_sensors "$step"
        echo "$step,$(recorded_step)" >>"$out/kernel-faults.csv"
        say "made the faults of step $step after step $(recorded_step)"
    done
}

run_inside() {
    local out=$1 wanted=$1/experiment.json id coordd status=0
    local -A pids states
    trap 'exit 1' TERM
    mount -t tmpfs tmpfs /run
    sensorctl keygen "$out/scenario.json" --out /run/keys >/dev/null
    make_hosts
    echo "step,made_after_step" >"$out/kernel-faults.csv"
    # Without a limit, a cluster that a fault has stalled would hold the namespaces for ever.
    timeout --kill-after=10 "$(ask "$out/scenario.json" most_seconds)" \
        coordd "$out" --keys /run/keys 2>"$out/logs/coordd.log" &
    coordd=$!
    plantd "$out/scenario.json" --keys /run/keys 2>"$out/logs/plantd.log" &
    for id in $(ask "$wanted" '.sensors[].id'); do start_sensor "$id"; done
    trap 'status=1; kill "$coordd" 2>/dev/null || true' TERM
    follow_schedule || true
    while kill -0 "$coordd" 2>/dev/null; do sleep 0.1 || true; done
    wait "$coordd" || status=1
    nft -j list counters | jq -r '.nftables[].counter // empty
        | "Kernel:    dropped \(.packets) packets for faults[\(.name[5:])]"'
    ((status == 0)) || quit 1 "the run was cut short; see $out/logs/coordd.log"
    exit 0
}

[[ ${1:-} != --inside || $$ != 1 ]] || run_inside "$2"

scenario='' out='' lock_step=false overrides=()
while (($#)); do
    case $1 in
    -h | --help) exec sed -n '2,/^set /s/^# \?//p' "$self" ;;
    --lock-step) lock_step=true ;;
    --out=* | --steps=* | --seed=* | --set=*) set -- "" "${1%%=*}" "${1#*=}" "${@:2}" ;;
    --out | --steps | --seed | --set)
        (($# > 1)) || quit 2 "$1 needs a value"
        if [[ $1 == --out ]]; then out=$2; else overrides+=("$1" "$2"); fi
        shift
        ;;
    -*) quit 2 "unknown option '$1' (see --help)" ;;
    *)
        [[ -z $scenario ]] || quit 2 "'$1' is a second scenario"
        scenario=$1
        ;;
    esac
    shift
done
[[ -n $scenario ]] || quit 2 "SCENARIO is missing (see --help)"
out=${out:-runs/$(basename "$scenario" .json)-netns-$(date +%Y%m%d-%H%M%S)}
[[ $out != -* ]] || out=./$out
[[ ! -e $out || (-d $out && -z $(ls -A "$out")) ]] ||
    quit 2 "$out: is not empty, and results are never overwritten; choose another --out"
[[ $(realpath -m "$out") != /run/* ]] || quit 2 "$out: the namespaces have a /run of their own"

command -v sensorctl >/dev/null || quit 1 "sensorctl is missing; run make first"
for program in ip jq nft unshare; do
    command -v $program >/dev/null || quit 77 "skipped: $program is missing; it needs iproute2, jq and nftables"
done
unshare=(unshare --net --mount --pid --kill-child --mount-proc)
((EUID == 0)) || unshare+=(--map-root-user)
refusal=$("${unshare[@]}" sh -c 'ip link add type bridge && nft add table bridge faults' 2>&1) ||
    quit 77 "skipped: it needs root or user namespaces, and nftables for bridges: $refusal"

# The simulator checks the scenario, applies the overrides, and refuses a run with no end. Its
# warnings are about a simulation, and do not hold for the run that follows.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
sensorctl simulate "$scenario" "${overrides[@]}" --out "$scratch/run" >/dev/null 2>"$scratch/log" || {
    status=$?
    cat "$scratch/log" >&2
    exit $status
}
mkdir -p "$out/logs"
cp "$scratch/run/scenario.json" "$out/experiment.json"
ask "$out/experiment.json" "for_daemons($lock_step)" >"$out/scenario.json"
rm -rf "$scratch"

# Ctrl-C must reach coordd before the sensors, or it would record them as lost; hence the session.
# unshare passes no signal on, so its child is signalled.
setsid setpriv --pdeathsig KILL "${unshare[@]}" "$self" --inside "$out" &
keeper=$!
trap 'kill $(cat "/proc/$keeper/task/$keeper/children") 2>/dev/null || true' INT TERM HUP
while kill -0 "$keeper" 2>/dev/null; do wait "$keeper" || true; done
wait "$keeper"
