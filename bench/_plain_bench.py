"""The bench as an ordinary cocotb test: under cocotb's runner, awaiting its triggers, writing to `value`.

It plays the same scripts as rtl.testbenches.stream_bench, and is the baseline for that one's speed and the
peer for its timing. It gives registers no power-on values, and cannot look inside a design.
"""

import pickle
import time
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time, time_precision
from cocotb.triggers import FallingEdge, First, RisingEdge, Timer

from rtl.testbenches.driver import power_on
from rtl.testbenches.job import FINISHED, HEARTBEAT, JOB, RESULT, Job, job_file
from rtl.testbenches.run import Clocked
from rtl.testbenches.signals import CocotbPins
from rtl.testbenches.trials import Player

_LONGEST_SLEEP_CLOCKS = 2000


class _Pins(CocotbPins):
    def flush(self) -> None:
        top: Any = cocotb.top
        for port in sorted(self.changed):
            top[port].value = self._values[port]
        self.changed.clear()


async def _run(dut: Any, pins: _Pins, job: Job, work: Clocked[object]) -> None:
    ports, period = job.ports, 2 * max(5, round(job.period_s / 10.0**time_precision / 2))
    clock, falls = dut[job.wires[ports.clock].port], job.wires[ports.clock].inverted
    edge = FallingEdge(clock) if falls else RisingEdge(clock)
    changes = {dut[job.wires[name].port].value_change for name in ports.watched}
    hold, tenth = Timer(period // 5, "step"), Timer(period // 10, "step")

    clocks = next(work)
    pins.flush()
    Clock(clock, period, "step", impl="gpi").start(start_high=falls)
    await tenth
    if ports.reset:
        for level in (1 - ports.reset_level, ports.reset_level):
            pins.set(ports.reset, level)
            pins.flush()
            await tenth

    edge_at = beat_s = 0.0
    while True:
        if pins.changed:
            if get_sim_time("step") == edge_at:
                await hold
            pins.flush()
        if clocks == 1:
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
        except StopIteration:
            return


@cocotb.test()
async def play_script(dut: Any) -> None:
    job: Job = pickle.loads(job_file(JOB).read_bytes())
    with job_file(RESULT).open("wb", buffering=0) as results:
        pins = _Pins(dut._handle, job.wires, job.random_start)
        power_on(pins, job.ports)
        player = Player(pins, job.ports, lambda trial: results.write(pickle.dumps(trial)))
        await _run(dut, pins, job, job.script(player))
        results.write(pickle.dumps(FINISHED))
