#!/usr/bin/env bash
# Usage: check_layers.sh [ROOT]
#
# Checks the layers that docs/architecture.md describes: a folder of common/ includes only those
# before it, and uses nothing that its layer must do without. It reads the text of the sources, so
# it sees what a file names itself and not what it reaches through other folders.
set -euo pipefail
cd "${1:-$(dirname "$0")/..}"

library=(core filter design paper guarded library)
formats=(text scenario recording import)
simulation=(step analysis plant fault record simulation)
protocol=(wire protocol)
order=("${library[@]}" base "${formats[@]}" "${simulation[@]}" "${protocol[@]}" io)

calls() { local IFS='|' && echo "(^|[^a-zA-Z_.>])($*) *\("; }
includes() { local IFS='|' && echo "#include [<\"](common/)?($*)[/.]"; }

json=$(includes jansson)
files=$(calls fopen fdopen open openat opendir mkdir unlink rename stat 'file_[a-z_]+')
logs=$(calls 'log_(note|warning|error|write)' printf fprintf puts fputs perror)
clocks=$(calls 'clock_(now|utc[a-z_]*|gettime)' gettimeofday time sleep usleep nanosleep)
exits=$(calls exit _exit abort)
sockets="$(includes uv sys/socket netinet netdb arpa microhttpd)|$(calls socket)"
# A variable outside a function, or a static one inside, that is not const.
globals='^(static |[a-z])[^(=]*[]a-z_0-9]( =.*|;)$|^ +static [^(]*[;=]'
mathematics=$(includes cblas lapacke design paper guarded analysis)

faults=0
complain() {
    [[ -n $2 ]] || return 0
    awk -F: -v why="$1" '{ print $1 ":" $2 ": " why }' <<<"$2" >&2
    faults=1
}

# Lines of code that match a pattern, in the given folders of common/.
lines() {
    local folder
    for folder in "${@:2}"; do
        [[ ! -d common/$folder ]] || grep -rnE --include='*.[ch]' -e "$1" "common/$folder" || true
    done | grep -vE '^[^:]*:[0-9]+: *(/?\*)' || true
}

never() { complain "this layer must do without $1" "$(lines "${@:2}")"; }

for folder in common/*/; do
    [[ " ${order[*]} " == *" $(basename "$folder") "* ]] ||
        complain "give this folder a place in test/check_layers.sh" "$folder:1"
done
for ((i = 0; i < ${#order[@]}; i++)); do
    later=("${order[@]:i+1}" daemon test)
    complain "includes a folder that comes after ${order[i]}" \
        "$(lines "$(includes "${later[@]}")|#include \"plant/" "${order[i]}" | grep -F '#include "' || true)"
done

never JSON "$json" "${library[@]}"
never files "$files" "${library[@]}" "${protocol[@]}"
never logs "$logs" "${library[@]}" "${protocol[@]}"
never clocks "$clocks" "${library[@]}" "${protocol[@]}"
never exit "$exits" "${library[@]}"
complain "this layer must do without globals" \
    "$(lines "$globals" "${library[@]}" | grep -vE '^common/core/blas.c|\bconst\b|typedef|:(struct|enum|union) [a-z_]+;' || true)"
never sockets "$sockets" "${library[@]}" "${formats[@]}" "${simulation[@]}" "${protocol[@]}"
never "the simulator" "$(includes plant record simulation recording)" "${protocol[@]}"
never mathematics "$mathematics" io
exit $faults
