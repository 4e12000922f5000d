#!/bin/sh
# Checks the hosted CI workflow with actionlint. If that is not on PATH, it is installed from conda-forge into $1.
set -eu

PATH="$PATH:$1/bin"
if ! command -v actionlint >/dev/null; then
    if ! installer=$(command -v micromamba || command -v conda); then
        echo "error: actionlint is not installed; put it on PATH, or install micromamba, which can fetch it." >&2
        exit 3
    fi
    "$installer" create --quiet --yes --prefix "$1" --override-channels --channel conda-forge actionlint >/dev/null
fi
exec actionlint .github/workflows/*.yml
