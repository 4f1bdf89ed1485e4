#!/usr/bin/env bash
# Runs test programs from the project's root, JOBS at a time, and counts them.
# Usage: run.sh FILTER PROGRAM...
# A program that exits with 77 was skipped, and has said why.
set -u
filter=$1
shift
results=$(mktemp -d -t sensord-tests.XXXXXX) || exit
trap 'rm -rf "$results"' EXIT

# Prints the program's output in one piece, so that two programs' lines do not mix.
run_one() {
    local program=$1 command=("$1") output verdict
    [[ $program == *.py ]] && command=(/usr/bin/python3 "$program")
    output=$(mktemp "$results/output.XXXXXX")
    timeout --kill-after=10 600 "${command[@]}" </dev/null >"$output" 2>&1
    case $? in
    0) verdict=passed ;;
    77) verdict=skipped ;;
    *) verdict=failed ;;
    esac
    echo "$program: $verdict in $SECONDS s" >>"$output"
    flock "$results" cat "$output"
    echo "$program" >>"$results/$verdict"
}
export -f run_one
export results

chosen=()
for program in "$@"; do
    [[ $program == *"$filter"* ]] && chosen+=("$program")
done
touch "$results"/{passed,skipped}
# shellcheck disable=SC2016 # The inner shell expands it.
printf '%s\n' "${chosen[@]}" | xargs -r -P"${JOBS:-1}" -I{} bash -c 'run_one "$1"' - {}

passed=$(wc -l <"$results/passed")
skipped=$(wc -l <"$results/skipped")
failed=$((${#chosen[@]} - passed - skipped))
[[ -f $results/failed ]] && sed 's/^/FAILED: /' "$results/failed"
echo "$passed passed, $failed failed, $skipped skipped"
[[ $failed -eq 0 && ${#chosen[@]} -gt 0 ]]
