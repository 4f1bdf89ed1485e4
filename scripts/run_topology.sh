#!/usr/bin/env bash
# Runs a cluster on this machine; with no scenario, the paper's example. A front for sensorctl run.
#
#   run_topology.sh [SCENARIO] [--out DIR] [--steps N] [--seed N] [--replay FILE.csv] [--set KEY=VALUE]...
set -euo pipefail
root=$(dirname "$(dirname "$(readlink -f "$0")")")
bin=${SENSORD_BIN:-$root/build/bin}

if [[ ! -f $root/Makefile ]]; then # Installed: the root is PREFIX/share/sensord.
    bin=${SENSORD_BIN:-$root/../../bin}
elif [[ ! -x $bin/sensorctl ]]; then
    "$root/scripts/install_deps.sh" build
    make -s -C "$root" -j"$(nproc)" >&2
fi

# Every option takes a value, so a word that follows none is the scenario.
scenario=("$root/configs/paper.json")
previous=
for word in "$@"; do
    if [[ $previous == --* && $previous != *=* ]]; then
        previous=
        continue
    fi
    [[ $word == -* ]] || scenario=()
    previous=$word
done
exec "$bin/sensorctl" run "${scenario[@]}" "$@"
