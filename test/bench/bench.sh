#!/usr/bin/env bash
# Measures sensord against its baselines, interleaved and by medians. See docs/performance.md.
#
#   bench.sh BUILD_DIR [SECTION]
#
# REPEATS is the number of pairs, and SHORTEN divides the steps of each. CASE names a MATPOWER case
# for the power grid. OTHER names the folder of another build's programs, for the section `other`.
set -euo pipefail
export LC_ALL=C PATH=$1/bin:$1/test/bench:$PATH PYTHONDONTWRITEBYTECODE=1
export SENSORD_LIBRARY=$1/lib/libsensord.so.1 PYTHONPATH=python OPENBLAS_NUM_THREADS=1
work=$(mktemp -d)
# shellcheck source=test/bench/tools.sh
source test/bench/tools.sh
tidy() {
    jobs -p | xargs -r kill 2>/dev/null || true
    wait
    rm -rf "$work"
}
trap tidy EXIT
paper=configs/paper.json
repeats=${REPEATS:-7}
shorten=${SHORTEN:-1}

mpi_peer() {
    local as_root=()
    [[ $EUID -ne 0 ]] || as_root=(--allow-run-as-root)
    timeout 600 mpirun "${as_root[@]}" --oversubscribe --bind-to none -n 30 --mca pml ob1 \
        --mca btl tcp,self --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1 \
        /usr/bin/python3 test/bench/peer_mpi.py $paper "$1" </dev/null
}

# PAIRS SCENARIO STEPS BASELINE...: the cluster and the baseline take turns. Each line of $work/rates
# has their ratio, both rates, the degraded steps, and whatever else the baseline printed.
race() {
    local i ours theirs more
    for ((i = 0; i < $1; i++)); do
        # The order changes, or a load that comes every few seconds could always hit the same side.
        ((i % 2)) || cluster "$2" --steps "$3"
        theirs=$("${@:4}")
        ((i % 2 == 0)) || cluster "$2" --steps "$3"
        read -r theirs more <<<"$theirs"
        ours=$(summary steps_per_second)
        echo "$(calculate "$ours / $theirs") $ours $theirs $(summary degraded_steps) $more"
    done >"$work/rates"
}

race_floor() { race "$1" "$2" $(($3 / shorten)) floor "$2" $(($3 / shorten)); }

rates() {
    printf '%.1f against %.1f; pairs from %.2f to %.2f' "$(median "$work/rates" 2)" "$(median "$work/rates" 3)" \
        "$(sort -g "$work/rates" | awk 'NR == 1 { print $1 }')" "$(sort -g "$work/rates" | awk 'END { print $1 }')"
}

# LABEL TARGET
judge_race() { judge "$1" "$(median "$work/rates" 1)" '>=' "$2" "$(rates)"; }

section_speed() {
    local before between
    race_floor $((2 * repeats + 1)) $paper 2000
    judge_race "30 daemons: steps/s over the socket floor" 0.75
    race "$repeats" $paper $((2000 / shorten)) mpi_peer $((500 / shorten))
    judge_race "30 daemons: steps/s over mpi4py" 3
    row "mpi4py: the worst error at its last step" "$(median "$work/rates" 5)"
    before=$(on_loopback packets)
    floor $paper 1000 >/dev/null
    between=$(on_loopback packets)
    cluster $paper --steps 1000
    row "30 daemons: packets per step" "$((($(on_loopback packets) - between) / 1000)), against the floor's $(((between - before) / 1000))"
}

section_scale() {
    local size
    for size in 300 1000; do
        race_floor "$repeats" "$(regular $size)" $((30000 / size))
        judge_race "$size daemons: steps/s over the socket floor" 0.75
        judge "$size daemons: degraded steps" "$(awk '{ sum += $4 } END { print sum }' "$work/rates")" '==' 0 "in $repeats runs"
    done
}

# SCENARIO: fills $work/starts with milliseconds to the first step, in all and after the eigenvalues.
time_starts() {
    local i launched started designed
    for ((i = 0; i < repeats; i++)); do
        launched=$EPOCHREALTIME
        cluster "$1" --steps "$2"
        started=$(date -d "$(sed -n 's/ coordd: starting the run//p' "$work/run/logs/coordd.log")" +%s.%N)
        designed=$(date -r "$work/run/scenario.json" +%s.%N)
        echo "$(calculate "1000 * ($started - $launched)") $(calculate "1000 * ($started - $designed)") $(summary steps_per_second)"
    done >"$work/starts"
}

section_launch() {
    local size total
    time_starts $paper 300
    total=$(median "$work/starts" 1)
    judge "30 daemons: launch to first step, in steps" "$(calculate "$total * $(median "$work/starts" 3) / 1000")" '<=' 100 "$total ms"
    for size in 100 300 1000; do
        time_starts "$(regular $size)" 1
        row "$size daemons: launch, ms per daemon, eigenvalues aside" \
            "$(calculate "$(median "$work/starts" 2) / $size") ($(median "$work/starts" 1) ms in all)"
    done
}

section_daemon() {
    local launcher pid first before steps=${LONG_STEPS:-100000}
    rm -rf "$work/run"
    sensorctl run $paper --steps $((steps + 2000)) --set recording.max_mb=20 --out "$work/run" >/dev/null 2>&1 &
    launcher=$!
    await_step 1000 $launcher
    pid=$(<"$work/run/pids/sensor-22.pid")
    first=$(pss_kb "$pid")
    judge "sensord: threads" "$(awk '/^Threads/ { print $2 }' "/proc/$pid/status")" '==' 1 "sensor 22, with five links"
    judge "sensord: PSS in MB" "$(calculate "$first / 1000")" '<' 2 "at step 1000"
    await_step "$steps" $launcher
    row "sensord: PSS at step $steps over that at step 1000" "$(calculate "$(pss_kb "$pid") / $first")"
    kill -STOP "$(<"$work/run/pids/coordd.pid")"
    sleep 1
    before=$(cpu_ns "$pid")
    sleep 10
    row "sensord: share of a core while idle" "$(calculate "($(cpu_ns "$pid") - $before) / 1e10")"
    kill -KILL "$pid"
    kill -CONT "$(<"$work/run/pids/coordd.pid")"
    sensord "$work/run" --id 22 2>/dev/null &
    pid=$!
    await_step $((steps + 1000)) $launcher
    judge "sensord: PSS in MB, started by hand" "$(calculate "$(pss_kb "$pid") / 1000")" '<' 2 "from the scenario"
    wait $launcher
}

section_simulate() {
    local i start ours peer
    for ((i = 0; i < repeats; i++)); do
        rm -rf "$work/run"
        start=$EPOCHREALTIME
        sensorctl simulate $paper --runs 1000 --out "$work/run" >/dev/null
        ours=$(calculate "$EPOCHREALTIME - $start")
        peer=$(/usr/bin/python3 test/bench/peer_numpy.py $paper 1000)
        echo "$(calculate "${peer% *} / $ours") $ours $peer"
    done >"$work/times"
    judge "simulate --runs 1000: speed over numpy" "$(median "$work/times" 1)" '>=' 5 \
        "$(median "$work/times" 2) s against $(median "$work/times" 3) s; numpy ends at an error of $(median "$work/times" 4)"
}

section_dimension() {
    local dimension i
    for dimension in 64 256; do
        for ((i = 0; i < repeats; i++)); do predict $dimension; done >"$work/times"
        row "dimension $dimension: a sensor's update, BLAS over a plain loop" \
            "$(calculate "$(median "$work/times" 2) / $(median "$work/times" 1)") ($(median "$work/times" 1) ns against $(median "$work/times" 2) ns)"
        race_floor "$repeats" "$(widened $dimension)" 900
        judge_race "dimension $dimension: steps/s over the socket floor" 0.65
    done
}

# LABEL
time_steps() {
    cluster $paper --steps $((1500 / shorten)) --set network.period_ms=20
    row "$1: median and 99th-percentile latency" \
        "$(printf '%.1f ms, %.1f ms; %s degraded steps of %s' "$(summary latency_median_ms)" "$(summary latency_p99_ms)" "$(summary degraded_steps)" "$(summary steps)")"
}

section_latency() {
    local before core loops=()
    before=$(on_loopback bytes)
    time_steps "real time at 20 ms"
    row "bytes per step on loopback, IP headers included" $((($(on_loopback bytes) - before) / (1500 / shorten)))
    # A virtual core that halts can take milliseconds to get its turn again.
    for ((core = 0; core < $(nproc); core++)); do
        timeout 60 chrt --idle 0 sh -c 'while :; do :; done' &
        loops+=($!)
    done
    time_steps "with cores kept awake"
    kill "${loops[@]}"
}

section_coordinator() {
    local launcher pid step before
    rm -rf "$work/run"
    sensorctl run "$(regular 1000)" --steps $((50 + 150 / shorten)) --out "$work/run" >/dev/null 2>&1 &
    launcher=$!
    await_step 20 $launcher
    pid=$(<"$work/run/pids/coordd.pid") step=$(last_step) before=$(cpu_ns "$pid")
    await_step $((20 + 130 / shorten)) $launcher
    row "coordd: µs of CPU per sensor and step, at 1000" "$(calculate "($(cpu_ns "$pid") - $before) / ($(last_step) - $step) / 1e6")"
    wait $launcher
}

section_replay() {
    local rows
    for rows in 10000 1000000; do
        seq $rows | awk 'BEGIN { print "step,1,2,3,4" } { print $1 ",20,20.1,19.9,20" }' >"$work/long.csv"
        rm -rf "$work/run"
        /usr/bin/time -f %M -o "$work/peak-$rows" sensorctl simulate test/data/small.json --set plant=null \
            --replay "$work/long.csv" --out "$work/run" >/dev/null 2>&1
    done
    row "replay: peak memory for 1,000,000 rows over 10,000" "$(calculate "$(<"$work/peak-1000000") / $(<"$work/peak-10000")")"
}

section_guarded() {
    race_floor $((2 * repeats + 1)) "$(guarded_paper)" 1500
    judge_race "guarded, 30 daemons, L = 8: steps/s over the socket floor" 0.7
}

# NAME SCENARIO STEPS TARGET
race_kalman() {
    local i steady late network allocations bounded plain module
    for ((i = 0; i < repeats; i++)); do
        step "$2" "$3" >"$work/ours"
        /usr/bin/python3 test/bench/peer_kalman.py "$2" "$3" >"$work/theirs"
        read -r steady late network allocations bounded <"$work/ours"
        read -r plain module <"$work/theirs"
        calculate "$plain / $steady, $late / $steady, $plain / $network, $plain / $module,
            $plain, $steady, $late, $network, $module, $allocations, $bounded"
    done >"$work/times"
    judge "$1: a sensor's step, speed over numpy's Kalman" "$(median "$work/times" 1)" '>=' "$4" \
        "$(median "$work/times" 6) µs against $(median "$work/times" 5) µs"
    judge "$1: with a fifth late, time over that step" "$(median "$work/times" 2)" '<=' 5 "$(median "$work/times" 7) µs"
    row "$1: the whole network, speed over numpy's" "$(median "$work/times" 3) ($(median "$work/times" 8) µs)"
    row "$1: the same through the Python module" "$(median "$work/times" 4) ($(median "$work/times" 9) µs)"
    judge "$1: allocations" "$(median "$work/times" 10)" '==' 0 "the part of the steps with a bound is $(median "$work/times" 11)"
}

section_step() {
    race_kalman "paper" "$(guarded_paper)" 5000 5
    make_grid
    race_kalman "grid" "$work/grid.json" 300 2
}

# LABEL FROM TO SCENARIO: what the mean sensor costs between two steps of a cluster.
watch_sensors() {
    local launcher pids before after began=$EPOCHREALTIME started memory
    rm -rf "$work/run"
    sensorctl run "$4" --steps 1000000 --out "$work/run" >/dev/null 2>&1 &
    launcher=$!
    await_step 1 $launcher
    started=$(calculate "$EPOCHREALTIME - $began")
    await_step "$2" $launcher
    mapfile -t pids < <(awk 1 "$work"/run/pids/sensor-*.pid)
    before=$(usage "${pids[@]}")
    await_step $(($(last_step) + $3 - $2)) $launcher
    after=$(usage "${pids[@]}")
    memory=$(pss_kb "${pids[@]}")
    kill $launcher
    wait $launcher || true
    row "$1" "$(awk -v n=${#pids[@]} -v memory="$memory" -v started="$started" '{ steps = $5 - $1
        printf "%.0f µs and %.0f bytes a step, %.2f MB; %.1f steps/s, the first after %.1f s",
            ($7 - $3) / steps / n / 1000, ($8 - $4) / steps / n, memory / n / 1000, steps / ($6 - $2), started }' <<<"$before $after")"
}

section_size() {
    local size
    for size in 30 100 300; do
        watch_sensors "$size sensors, guarded: each one takes" 10 $((10 + 30000 / size / shorten)) "$(regular $size guarded null)"
        watch_sensors "$size sensors, Algorithm 1: each one takes" 10 $((10 + 45000 / size / shorten)) "$(regular $size)"
    done
}

section_grid() {
    make_grid
    row "grid: seconds to simulate and record 300 steps" \
        "$(seconds sensorctl simulate "$work/grid.json" --steps 300) ($(du -sm "$work/run" | cut -f1) MB of files)"
    row "grid: the same as a study, which records no estimates" "$(seconds sensorctl simulate "$work/grid.json" --steps 300 --runs 1)"
    watch_sensors "grid, as daemons: each one takes" 2 $((2 + 12 / shorten)) "$work/grid.json"
}

# LABEL SCENARIO ARGUMENT...
race_cores() {
    local i one all
    for ((i = 0; i < repeats; i++)); do
        one=$(seconds sensorctl simulate "${@:2}" --threads 1)
        cat "$work"/run/*.csv >"$work/on-one"
        all=$(seconds sensorctl simulate "${@:2}")
        cat "$work"/run/*.csv | cmp - "$work/on-one"
        calculate "$one / $all, $one"
    done >"$work/times"
    row "$1: $(nproc) cores over one, with equal results" "$(median "$work/times" 1) ($(median "$work/times" 2) s on one)"
}

section_study() {
    race_cores "guarded" "$(guarded_paper)" --runs 200
    race_cores "LFRE" $paper --runs 100 --set filter.algorithm=lfre
    race_cores "Algorithm 1, n = 256" "$(widened 256)" --runs 6
}

# SCENARIO STEPS: steps per second under the other build.
other_cluster() {
    mv "$work/run" "$work/our-run" 2>/dev/null || true
    PATH=$OTHER:$PATH cluster "$1" --steps "$2"
    summary steps_per_second
    rm -rf "$work/run"
    mv "$work/our-run" "$work/run" 2>/dev/null || true
}

# LABEL ARGUMENT...
race_other_command() {
    local i ours theirs
    for ((i = 0; i < 4 * repeats + 1; i++)); do
        ((i % 2)) || ours=$(seconds sensorctl "${@:2}")
        theirs=$(seconds "$OTHER/sensorctl" "${@:2}")
        ((i % 2 == 0)) || ours=$(seconds sensorctl "${@:2}")
        calculate "$theirs / $ours, $ours, $theirs"
    done >"$work/times"
    row "$1: speed over the other build" "$(median "$work/times" 1) ($(median "$work/times" 2) s against $(median "$work/times" 3) s)"
}

section_other() {
    if [[ -z ${OTHER:-} ]]; then
        row "another build" "none is named in OTHER"
        return
    fi
    race $((2 * repeats + 1)) $paper $((2000 / shorten)) other_cluster $paper $((2000 / shorten))
    row "30 daemons: steps/s over the other build" "$(median "$work/rates" 1) ($(rates))"
    local size steps
    for size in 300 1000; do
        steps=$((30000 / size / shorten))
        race "$repeats" "$(regular $size)" $steps other_cluster "$(regular $size)" $steps
        row "$size daemons: steps/s over the other build" "$(median "$work/rates" 1) ($(rates))"
    done
    race_other_command "a cluster of 30 for one step" run $paper --steps 1
    race_other_command "simulate, 5,000 steps" simulate $paper --steps 5000
    race_other_command "simulate --runs 1000" simulate $paper --runs 1000
    watch_sensors "this build: a sensor takes" 10 500 $paper
    PATH=$OTHER:$PATH watch_sensors "the other build: a sensor takes" 10 500 $paper
}

sections=(speed scale launch daemon simulate dimension latency coordinator replay guarded step size grid study other)
if [[ -n ${2:-} && " ${sections[*]} " != *" $2 "* ]]; then
    echo "bench.sh: no section '$2'; the sections are: ${sections[*]}" >&2
    exit 2
fi
echo "$(nproc) cores of$(sed -n '/^model name/ { s/.*://p; q }' /proc/cpuinfo); medians of $repeats or more"
for section in ${2:-"${sections[@]}"}; do
    stolen=$(stolen_ticks) began=$EPOCHREALTIME
    "section_$section"
    row "  meanwhile the hypervisor took" "$(printf '%.0f%% of the cores' \
        "$(calculate "100 * ($(stolen_ticks) - $stolen) / $(getconf CLK_TCK) / ($EPOCHREALTIME - $began) / $(nproc)")")"
done
