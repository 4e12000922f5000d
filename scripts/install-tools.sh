#!/bin/sh
# Installs the programs that the tests need: with apt where there is one, otherwise by naming them.
set -eu

programs=""
packages=""
for pair in g++:g++ sdcc:sdcc s51:sdcc-ucsim iverilog:iverilog ghdl:ghdl yosys:yosys \
    nextpnr-ice40:nextpnr-ice40 icepack:fpga-icestorm picocom:picocom socat:socat chromium:chromium chromedriver:chromium-driver \
    sigrok-cli:sigrok-cli screen:screen setpriv:util-linux kermit:ckermit node:nodejs npm:npm; do
    if ! command -v "${pair%%:*}" >/dev/null; then
        programs="$programs ${pair%%:*}"
        packages="$packages ${pair##*:}"
    fi
done
# icetime reads its chips from a package that has no program in it.
if ! command -v icetime >/dev/null || { command -v dpkg && ! dpkg -s fpga-icestorm-chipdb; } >/dev/null 2>&1; then
    programs="$programs icetime"
    packages="$packages fpga-icestorm-chipdb"
fi
# cocotb loads Python as a shared library, which Debian packages separately.
library=$(python3 -c 'import sys, find_libpython as f
if not f.find_libpython(): print(f" libpython3.{sys.version_info.minor}")' 2>/dev/null || true)
programs="$programs$library"
packages="$packages$library"
[ -n "$programs" ] || exit 0

if ! command -v apt-get >/dev/null; then
    echo "The tests need these programs on PATH:$programs. Install them with your package manager." >&2
    exit 3
fi

sudo=""
[ "$(id -u)" -eq 0 ] || sudo="sudo"
echo "Installing with ${sudo:+sudo }apt-get:$packages"
$sudo apt-get update -qq
# shellcheck disable=SC2086  # one word a package
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $packages >/dev/null
