"""The cocotb bench. It plays the script that rtl.flow left for it, and saves each trial."""

import itertools
import pickle
import time
from collections.abc import Collection, Iterator
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.handle import ArrayObject, HierarchyArrayObject, HierarchyObject, ValueObjectBase
from cocotb.simtime import get_sim_time, time_precision
from cocotb.triggers import First, RisingEdge, Timer

from rtl.testbenches.driver import Clocked, power_on
from rtl.testbenches.job import FINISHED, HEARTBEAT, JOB, RESULT, Job, job_file
from rtl.testbenches.trials import Player, ScriptOverError

_LONGEST_SLEEP_CLOCKS = 2000
_MOST_SIGNALS = 20_000
_MOST_WORDS = 256
"""Of a memory. Small ones hold flags; an X from a large one is data, and shows at the output."""
_WEAK_LEVELS = str.maketrans("LH", "01")


class _Pins:
    """Gathers the signals into their ports. What is set waits until `flush`."""

    def __init__(self, dut: Any, job: Job) -> None:
        self.random_start = job.random_start
        self._dut, self._wires = dut, job.wires
        self.handles = {wire.port: dut._get(wire.port) for wire in job.wires.values()}
        self._driven: dict[str, int] = {}
        self._values: dict[str, int] = {}
        self.changed: set[str] = set()

    def bits(self, name: str) -> int:
        return self._wires[name].bits

    def get(self, name: str) -> int | None:
        wire = self._wires[name]
        levels = str(self.handles[wire.port].value)
        end = len(levels) - wire.low
        try:
            value = int(levels[end - wire.bits : end].translate(_WEAK_LEVELS).replace("-", "X"), 2)
        except ValueError:
            return None
        return value ^ (1 << wire.bits) - 1 if wire.inverted else value

    def set(self, name: str, value: int) -> None:
        if self._driven.get(name) == value:
            return
        self._driven[name] = value
        wire = self._wires[name]
        mask = (1 << wire.bits) - 1
        others = self._values.get(wire.port, 0) & ~(mask << wire.low)
        self._values[wire.port] = others | (value ^ mask if wire.inverted else value) << wire.low
        self.changed.add(wire.port)

    def flush(self) -> None:
        for port in sorted(self.changed):
            self.handles[port].value = self._values[port]
        self.changed.clear()

    def state(self) -> dict[str, str]:
        signals = (each for each in _values_in(self._dut) if not isinstance(each, ArrayObject))
        inner = (each for each in itertools.islice(signals, _MOST_SIGNALS) if each._name not in self.handles)
        return {signal._path.partition(".")[2]: str(signal.value) for signal in inner}


def _values_in(scope: Any) -> Iterator[Any]:
    """Every signal and memory under a module."""
    for child in scope:
        if isinstance(child, HierarchyObject | HierarchyArrayObject):
            yield from _values_in(child)
        elif isinstance(child, ValueObjectBase) and not child.is_const:
            yield child


def _fill_unknown_bits(dut: Any, registers: Collection[str], level: str) -> None:
    """An `if` takes an X for false, which hides a register that nothing sets. A chip's would be 0 or 1."""
    for register in (each for each in _values_in(dut) if each._path in registers):
        words = itertools.islice(register, _MOST_WORDS) if isinstance(register, ArrayObject) else [register]
        for word in words:
            if "X" in (bits := str(word.value)):
                word.value = bits.replace("X", level)


async def _run(dut: Any, work: Clocked[object], pins: _Pins, job: Job) -> None:
    # At least ten of the simulator's steps, and an even number, so that parts of a period can be timed.
    period = 2 * max(5, round(job.period_s / 10.0**time_precision / 2))
    clock = pins.handles[job.wires[job.ports.clock].port]
    edge = RisingEdge(clock)
    changes = [pins.handles[port].value_change for port in {job.wires[n].port for n in job.ports.watched}]
    # Inputs change a while after the edge, so a clock that is late by some delta cycles samples the old ones.
    hold = Timer(period // 5, "step")
    edge_at, beat_s = None, 0.0
    clocks = next(work)
    pins.flush()
    Clock(clock, period, "step", impl="gpi").start(start_high=False)
    if job.registers:
        await hold  # for the initial blocks to have run
        _fill_unknown_bits(dut, job.registers, "1" if job.random_start else "0")
    while True:
        if pins.changed:
            if get_sim_time("step") == edge_at:
                await hold
            pins.flush()
        if clocks == 1 or edge_at is None:
            await edge
            edge_at, passed = get_sim_time("step"), 1
        else:
            wake_at = edge_at + (min(clocks, _LONGEST_SLEEP_CLOCKS) - 1) * period + period // 5
            if (steps := wake_at - get_sim_time("step")) > 0:
                await First(*changes, Timer(steps, "step"))
            passed = int(get_sim_time("step") - edge_at) // period
            edge_at += passed * period
        if time.monotonic() > beat_s:
            beat_s = time.monotonic() + 0.2
            job_file(HEARTBEAT).touch()
        try:
            clocks = work.send(passed)
        except (StopIteration, ScriptOverError):
            await hold  # the design's own checks of this last edge
            return


@cocotb.test()
async def play_script(dut: Any) -> None:
    job: Job = pickle.loads(job_file(JOB).read_bytes())
    with job_file(RESULT).open("wb") as results:

        def record(trial: object) -> None:
            pickle.dump(trial, results)
            results.flush()

        pins = _Pins(dut, job)
        power_on(pins, job.ports)
        await _run(dut, job.script(Player(pins, job.ports, record, job.last)), pins, job)
        record(FINISHED)
