# shellcheck shell=bash
# What the deployment tests share. A test sources this and calls isolate; it then has a network,
# mounts and processes of its own, which all end with it, and an empty working directory.
set -euo pipefail
root=$(readlink -f "$(dirname "${BASH_SOURCE[0]}")/../..")
test_name=$(basename "$0" .sh)
export SENSORD_BIN=${SENSORD_BIN:-$root/build/bin} LC_ALL=C.UTF-8
PATH=$SENSORD_BIN:/usr/sbin:/usr/bin:/sbin:/bin

pass() { echo "$test_name: $* (${SECONDS}s)"; }

skip() {
    echo "$test_name: skipped: $*"
    exit 77
}

fail() {
    echo "$test_name: FAILED: $*" | tee -a "$work/failure" >&2
    exit 1
}

need() {
    local program
    for program in "$@"; do
        command -v "$program" >/dev/null || skip "$program is missing; run: make test-deploy"
    done
}

# A failure shows the end of every *.log; KEEP_SCRATCH=1 keeps the working directory.
tidy_up() {
    local status=$?
    if ((status != 0 && status != 77)); then
        declare -F on_failure >/dev/null && on_failure
        find "$work" -maxdepth 1 -name '*.log' -size +0 -exec tail -v -n 25 {} + >&2
        cat "$work/failure" >&2 || true
    fi
    declare -F on_end >/dev/null && on_end
    if [[ -n ${KEEP_SCRATCH:-} ]]; then echo "kept $work"; else rm -rf "$work"; fi
}

# Runs the test again inside the namespaces, and returns only there.
isolate() {
    if [[ -n ${SENSORD_TEST_WORK:-} ]]; then
        work=$SENSORD_TEST_WORK
        cd "$work"
        set -E
        trap 'echo "$test_name: line $LINENO failed: $BASH_COMMAND" >>"$work/failure"' ERR
        ip link set lo up
        mount -t tmpfs tmpfs /run
        return
    fi
    need ip unshare jq
    local unshare=(unshare --net --mount --uts --ipc --pid --kill-child --mount-proc) refusal
    ((EUID == 0)) || unshare+=(--map-root-user)
    refusal=$("${unshare[@]}" true 2>&1) || skip "it may not make namespaces: $refusal"
    work=$(mktemp -d -t sensord-deploy.XXXXXX)
    trap tidy_up EXIT
    # Process 1 is deaf to most signals, so the test is its child.
    SENSORD_TEST_WORK=$work "${unshare[@]}" timeout --foreground 570 "$(readlink -f "$0")"
    exit
}

# Runs a command until it succeeds, for two minutes at most.
await() {
    local deadline=$((SECONDS + 120))
    until "$@" >"$work/await.log" 2>&1; do
        ((SECONDS < deadline)) || fail "waited in vain for: $*"
        sleep 0.2
    done
}

assert_equal() { [[ $1 == "$2" ]] || fail "${3:-a value} is \"$1\", not \"$2\""; }
assert_has() { grep -qF -- "$2" "$1" || fail "$1 lacks \"$2\": $(tail -n 5 "$1")"; }
assert_json() { jq -e "$2" "$1" >/dev/null || fail "$1 is not so: $2: $(head -c 1500 "$1")"; }

# assert_refused STATUS TEXT COMMAND...
assert_refused() {
    local status=0
    "${@:3}" >"$work/refusal.log" 2>&1 || status=$?
    assert_equal "$status" "$1" "the status of ${*:3}"
    assert_has "$work/refusal.log" "$2"
}

# The first shell example under a heading of a page in docs/, so that tests run what readers copy.
recipe() {
    awk -v heading="$2" '
        inside && /^```$/ { exit }
        inside { print; found = 1 }
        !inside && /^#+ / { sub(/^#+ /, ""); below = $0 == heading }
        below && /^```sh$/ { inside = 1 }
        END { exit !found }' "$root/docs/$1" || fail "docs/$1 has no example under \"$2\""
}

follow() {
    local commands
    commands=$(recipe "$@")
    bash -euo pipefail -c "$commands"
}

last_step() { tail -n 1 "$1/estimates.csv" | cut -d, -f1; }
has_reached() { [[ $(last_step "$1") =~ ^[0-9]+$ && $(last_step "$1") -ge $2 ]]; }

# Prints "STEP WORST_ERROR ROWS" for each step of a run with a two-entry state, where truth is known.
worst_errors() {
    awk -F, '
        FNR == 1 { next }
        NR == FNR { x1[$1] = $2; x2[$1] = $3; next }
        $1 in x1 {
            error = sqrt(($3 - x1[$1]) ^ 2 + ($4 - x2[$1]) ^ 2)
            if (error > worst[$1]) worst[$1] = error
            rows[$1]++
        }
        END { for (step in rows) print step, worst[step], rows[step] }
    ' "$1/truth.csv" "$1/estimates.csv" | sort -n
}

# has_recovered RUN AFTER LIMIT: after that step, 20 steps in a row have all 30 sensors within LIMIT.
has_recovered() {
    worst_errors "$1" | awk -v after="$2" -v limit="$3" '
        $1 > after { streak = $2 <= limit && $3 == 30 ? streak + 1 : 0; if (streak == 20) good = 1 }
        END { exit !good }'
}
