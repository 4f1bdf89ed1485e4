#!/usr/bin/env bash
# Installs the Debian packages that are missing from the named groups, and says so.
set -euo pipefail

declare -A groups=(
    [build]="gcc make libc6-dev pkg-config libuv1-dev libjansson-dev libopenblas-serial-dev
             liblapacke-dev libsodium-dev libmicrohttpd-dev libmatio-dev
             zlib1g-dev libexpat1-dev libutf8proc-dev"
    [report]="python3 python3-matplotlib python3-numpy"
    [test]="check strace"
    [lint]="clang-format clang-tidy shellcheck flake8 mypy"
    [bench]="python3-numpy python3-mpi4py openmpi-bin time"
    [package]="binutils dpkg-dev"
    [netns]="iproute2 jq nftables"
    [deploy]="ansible-core curl mandoc mosquitto mosquitto-clients munge openmpi-bin openssh-client
              openssh-server prometheus python3-apt slurm-client slurmctld slurmd socat systemd"
    [fuzz]="clang libclang-rt-dev"
)

missing=()
for group in "$@"; do
    if [[ -z ${groups[$group]:-} ]]; then
        echo "install_deps.sh: no group '$group'; the groups are: ${!groups[*]}" >&2
        exit 2
    fi
    for package in ${groups[$group]}; do
        state=$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) || true
        [[ $state == installed ]] || missing+=("$package")
    done
done
[[ ${#missing[@]} -gt 0 ]] || exit 0

if ! command -v apt-get >/dev/null; then
    echo "This is not Debian; make sure that you have the equivalents of: ${missing[*]}" >&2
    exit 0
fi
as_root=()
if [[ $EUID -ne 0 ]]; then
    if ! command -v sudo >/dev/null; then
        echo "There is no sudo here. As root, run: apt-get install ${missing[*]}" >&2
        exit 1
    fi
    as_root=(sudo)
fi
echo "Installing missing packages${as_root[*]:+ through sudo}: ${missing[*]}" >&2
apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
"${apt[@]}" update >&2
"${apt[@]}" install -y --no-install-recommends "${missing[@]}" >&2
