# shellcheck shell=bash
# What the benchmark's sections share. They run from the project's root, and write under $work.
: "${work:?}"

calculate() { awk "BEGIN { print $1 }"; }

# The median of a column of a file.
median() { awk -v column="$2" '{ print $column }' "$1" | sort -g | awk '{ all[NR] = $1 } END { print all[int((NR + 1) / 2)] }'; }

# A number from the last run's summary.
summary() { sed -n "s/^  \"$1\": \([^,]*\),*/\1/p" "$work/run/summary.json"; }

row() { printf '%-58s %s\n' "$1" "$2"; }

# LABEL VALUE COMPARISON TARGET DETAIL
judge() {
    local verdict=MISSED
    [[ $(calculate "($2 $3 $4)") == 1 ]] && verdict=met
    row "$1" "$(printf '%.3g (%s; target %s %s: %s)' "$2" "$5" "$3" "$4" "$verdict")"
}

# Runs a cluster to its end in $work/run, under the usual soft limit of descriptors.
cluster() {
    rm -rf "$work/run"
    (ulimit -Sn 1024 && timeout 900 sensorctl run "$@" --out "$work/run" >/dev/null 2>"$work/errors") ||
        { cat "$work/errors" >&2 && return 1; }
}

last_step() { tail -n 1 "$work/run/estimates.csv" 2>/dev/null | awk -F, '{ step = $1 + 0 } END { print step + 0 }'; }

# STEP PID: until the run in $work/run has got there, or its process has ended.
await_step() {
    while (($(last_step) < $1)); do
        kill -0 "$2"
        sleep 0.1
    done
}

cpu_ns() { cut -d' ' -f1 "/proc/$1/schedstat"; }

stolen_ticks() { awk '/^cpu / { print $9 }' /proc/stat; }

# packets or bytes: how many have crossed loopback, from any process.
on_loopback() { cat "/sys/class/net/lo/statistics/tx_$1"; }

# PID...: the memory of those processes together, with each shared page counted by its share.
pss_kb() { printf '/proc/%s/smaps_rollup\n' "$@" | xargs cat | awk '/^Pss:/ { sum += $2 } END { print sum }'; }

# PID...: the last step, the time, the nanoseconds that those processes have run, and loopback's bytes.
usage() {
    local step now=$EPOCHREALTIME bytes
    step=$(last_step) bytes=$(on_loopback bytes)
    printf '/proc/%s/schedstat\n' "$@" | xargs cat |
        awk -v before="$step $now" -v after="$bytes" '{ sum += $1 } END { printf "%s %.0f %s", before, sum, after }'
}

# COMMAND...: how long it takes to fill $work/run.
seconds() {
    rm -rf "$work/run"
    local start=$EPOCHREALTIME
    "$@" --out "$work/run" >/dev/null 2>"$work/errors" || { cat "$work/errors" >&2 && return 1; }
    calculate "$EPOCHREALTIME - $start"
}

# SIZE [FILTER ROUNDS]: the path of a scenario with that many sensors on a random 4-regular graph.
regular() {
    local filter=${2:-saturation}
    local path=$work/regular-$1-$filter.json
    [[ -f $path ]] || sensorctl init --topology regular --size "$1" --degree 4 --set filter.rounds="${3:-5}" \
        --set filter.algorithm="$filter" --set filter.consensus=plain --out "$path" >/dev/null 2>&1
    echo "$path"
}

# The path of the paper's scenario under the guarded filter, with the 8 rounds that cross its graph.
guarded_paper() {
    sed 's/"saturation"/"guarded"/; s/"rounds": 5/"rounds": 8/' configs/paper.json >"$work/guarded.json"
    echo "$work/guarded.json"
}

# Writes $work/grid.json: a power grid, with one meter that is 50 MW off.
make_grid() {
    local case=${CASE:-$work/made_up.m}
    [[ -n ${CASE:-} ]] || /usr/bin/python3 test/bench/make_grid.py >"$case"
    row "the grid" "${CASE:-made up, with 118 buses and 186 branches; CASE=FILE names a real one}"
    sensorctl init --matpower "$case" --out "$work/grid.json" --force \
        --set 'attacks=[{"kind": "bias", "value": 50, "sensors": [123]}]' >/dev/null 2>"$work/errors" ||
        { cat "$work/errors" >&2 && return 1; }
}

# The path of the paper's scenario with a dense, stable A of that dimension.
widened() {
    /usr/bin/python3 test/bench/widen.py configs/paper.json "$1" >"$work/wide-$1.json"
    echo "$work/wide-$1.json"
}
