#!/usr/bin/env bash
# Runs test programs from the project's root and counts them. Usage: run.sh FILTER PROGRAM...
# A program that exits with 77 was skipped, and has said why.
set -u
filter=$1
shift
passed=0 skipped=0 failed=()
for program in "$@"; do
    [[ $program == *"$filter"* ]] || continue
    command=("$program")
    [[ $program == *.py ]] && command=(/usr/bin/python3 "$program")
    timeout --kill-after=10 600 "${command[@]}" </dev/null
    case $? in
    0) passed=$((passed + 1)) ;;
    77) skipped=$((skipped + 1)) ;;
    *) failed+=("$program") ;;
    esac
done
for program in "${failed[@]}"; do
    echo "FAILED: $program"
done
echo "$passed passed, ${#failed[@]} failed, $skipped skipped"
[[ ${#failed[@]} -eq 0 && $((passed + skipped)) -gt 0 ]]
