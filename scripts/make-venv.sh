#!/bin/sh
# Makes the virtual environment $1 with the first Python that pyproject.toml allows, or with the one named in $2.
set -eu

fits='import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))'
folder=$1
if [ -n "${2:-}" ]; then set -- "$2"; else set -- python3 python3.14 python3.13 python3.12 python3.11; fi
for python in "$@"; do
    "$python" -c "$fits" 2>/dev/null || continue
    if ! "$python" -c 'import ensurepip, venv' 2>/dev/null; then
        incomplete=$python
        continue
    fi
    exec "$python" -m venv "$folder"
done

if [ -n "${incomplete:-}" ]; then
    echo "error: $incomplete cannot make a virtual environment; on Debian and Ubuntu, \`apt install python3-venv\`." >&2
else
    echo "error: doppler-hil needs Python 3.11 to 3.14; install one, or name it with PYTHON=/path/to/python." >&2
fi
exit 3
