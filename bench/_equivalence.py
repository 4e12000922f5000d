"""Proving, with Yosys and its ABC, that a mutant behaves as the original does.

Equivalent means that from any power-on state, after one clock of reset, and for all words, stalls and further
resets, the two have the same `s_ready` and `m_valid` at every clock, and the same fields while `m_valid` is
high.
"""

import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

from bench._miter import Detail, miter
from bench._netlist import Netlist, read_netlist
from firmware_model.errors import CheckError
from rtl.flow import Design
from rtl.tools import ABC

ATTEMPT_S = 8
_STATE_BITS, _COUNTER_BITS = 5, 9
# Each is sound by itself, so they differ only in what they can prove, and how soon.
QUICK_ATTEMPTS = (
    Detail(register_bits=_STATE_BITS, reach=0),  # the changed logic gives what it gave
    Detail(_COUNTER_BITS, _COUNTER_BITS, _COUNTER_BITS, reach=1),  # a register is overwritten before its use
)
SLOW_ATTEMPTS = (
    Detail(_STATE_BITS, _STATE_BITS, _STATE_BITS, reach=3),  # a few stages are overwritten in turn
    Detail(reach=0),  # the data never get to where it differs
    Detail(register_bits=_STATE_BITS, reach=2),  # the arithmetic that follows hides it
    Detail(arithmetic_bits=_STATE_BITS, reach=1),  # the data are still constants when it is used
    Detail(_STATE_BITS, _STATE_BITS, _STATE_BITS),  # it passes through a pipeline while that is empty
    Detail(),
)
_SEARCH = "strash; scleanup; &get; &scorr; &put; dc2; pdr"
"""Merge the signals that induction shows equal, then try property-directed reachability."""


def proved_equivalent(
    original: Design, mutant: Design, attempts: Iterable[Detail] = QUICK_ATTEMPTS + SLOW_ATTEMPTS
) -> bool:
    """False says only that no proof was found in time."""
    with tempfile.TemporaryDirectory(prefix="doppler-hil-") as name:
        folder = Path(name)
        ours = read_netlist(original, folder)
        try:
            theirs = read_netlist(mutant, folder)
            return any(_proved(ours, theirs, detail, folder) for detail in attempts)
        except CheckError:  # Yosys cannot read the mutant, or it is not a synchronous circuit
            return False


def _proved(original: Netlist, mutant: Netlist, detail: Detail, folder: Path) -> bool:
    circuit, told_apart = miter(original, mutant, detail)
    circuit.write_gates(told_apart, folder / "miter.aig")
    command = [ABC.require(), "-c", f"read_aiger miter.aig; {_SEARCH}"]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, timeout=ATTEMPT_S, check=False)
    except subprocess.TimeoutExpired:
        return False
    return b"Property proved" in done.stdout
