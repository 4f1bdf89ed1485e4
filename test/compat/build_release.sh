#!/usr/bin/env bash
# Builds a commit of this repository in a folder of its own.
# Usage: build_release.sh COMMIT FOLDER [MAKE_ARGUMENT...]
set -euo pipefail
commit=$1 folder=$2
shift 2

if ! git cat-file -e "$commit^{commit}" 2>/dev/null; then
    echo "The release is built from commit $commit, which is not in this copy's history." >&2
    echo "Use a full clone (git fetch --unshallow), or set RELEASE_DIR to a built tree of it." >&2
    exit 1
fi
mkdir -p "$folder"
git archive "$commit" | tar -x -C "$folder"
echo "Building the release in $folder"
# The options of the make that called us, such as SANITIZE and BUILD, are not for the release.
env -u MAKEFLAGS -u MFLAGS -u SANITIZE -u BUILD make -s -C "$folder" "$@" >/dev/null
