"""The cocotb bench. It plays the script that rtl.flow left for it, and saves each trial."""

import gc
import pickle
import time
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time, time_precision
from cocotb.triggers import FallingEdge, First, RisingEdge, Timer

from rtl.testbenches.driver import Clocked, power_on
from rtl.testbenches.job import FINISHED, HEARTBEAT, JOB, RESULT, Job, Phase, announce, job_file
from rtl.testbenches.signals import CocotbPins
from rtl.testbenches.trials import Player, ScriptOverError

_LONGEST_SLEEP_CLOCKS = 2000


class _Clocking:
    """Runs a script's work against the simulator's clock."""

    def __init__(self, pins: CocotbPins, job: Job) -> None:
        self._pins, self._job = pins, job
        # At least ten of the simulator's steps, and an even number, so that parts of a period can be timed.
        self._period = 2 * max(5, round(job.period_s / 10.0**time_precision / 2))
        self._clock, self._falls = pins.port_of(job.ports.clock), job.wires[job.ports.clock].inverted
        self._edge = FallingEdge(self._clock) if self._falls else RisingEdge(self._clock)
        self._changes = list({pins.port_of(name).value_change for name in job.ports.watched})
        # Inputs change a while after the edge, so that a clock which is a little late samples the old ones.
        self._hold = Timer(self._period // 5, "step")
        self._edge_at = 0.0

    async def run(self, work: Clocked[object]) -> None:
        ports = self._job.ports
        clocks = next(work)
        await self._start()
        edges, beat_s = 0, 0.0
        while True:
            if edges == ports.start_clocks:
                await self._end_first_reset()
            passed = await self._wait(clocks)
            edges += max(passed, 1)
            if time.monotonic() > beat_s:
                beat_s = time.monotonic() + 0.2
                job_file(HEARTBEAT).touch()
            try:
                clocks = work.send(passed)
            except (StopIteration, ScriptOverError):
                await self._hold  # for the design's own checks of this last edge
                return

    async def _start(self) -> None:
        ports, tenth = self._job.ports, Timer(self._period // 10, "step")
        self._pins.flush()
        Clock(self._clock, self._period, "step", impl="gpi").start(start_high=self._falls)
        await tenth
        if self._job.fill_first:
            self._pins.fill_unknown_bits(self._job.registers, self._job.filling)
        if ports.reset:  # an asynchronous reset needs an edge, and one at time 0 may be missed
            announce(Phase.RESETTING)
            for level in (1 - ports.reset_level, ports.reset_level):
                self._pins.set(ports.reset, level)
                self._pins.flush()
                await tenth

    async def _end_first_reset(self) -> None:
        await self._leave_the_edge()
        announce(Phase.RUNNING)
        if self._job.filling:
            self._pins.fill_unknown_bits(self._job.registers, self._job.filling)

    async def _leave_the_edge(self) -> None:
        if get_sim_time("step") == self._edge_at:
            await self._hold

    async def _wait(self, clocks: int) -> int:
        """Wait as rtl.testbenches.driver.Clocked says, and return how many edges have passed."""
        if self._pins.changed:
            await self._leave_the_edge()
            self._pins.flush()
        if clocks == 1:
            await self._edge
            self._edge_at = get_sim_time("step")
            return 1
        wake_at = self._edge_at + (min(clocks, _LONGEST_SLEEP_CLOCKS) - 1) * self._period + self._period // 5
        if (steps := wake_at - get_sim_time("step")) > 0:
            await First(*self._changes, Timer(steps, "step"))
        passed = int(get_sim_time("step") - self._edge_at) // self._period
        self._edge_at += passed * self._period
        return passed


@cocotb.test()
async def play_script(dut: Any) -> None:
    gc.freeze()  # all that cocotb imported stays to the end, and collecting it takes a tenth of a short run
    job: Job = pickle.loads(job_file(JOB).read_bytes())
    with job_file(RESULT).open("wb") as results:

        def record(trial: object) -> None:
            pickle.dump(trial, results)
            results.flush()

        pins = CocotbPins(dut, job.wires, job.random_start)
        power_on(pins, job.ports)
        await _Clocking(pins, job).run(job.script(Player(pins, job.ports, record, job.last)))
        record(FINISHED)
