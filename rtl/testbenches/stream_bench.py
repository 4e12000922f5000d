"""The cocotb bench. It plays the script that rtl.flow left for it, and saves each trial.

The bench is one generator. Before each `yield` it asks the simulator for a callback, which resumes it.
cocotb's own tasks and triggers would do the same, but take several times as long in each clock.
"""

import operator
import os
import pickle
import time
from collections.abc import Callable, Generator
from typing import TypeAlias

from cocotb import simulator

from rtl.testbenches.driver import power_on
from rtl.testbenches.job import (
    ENDED_BY_DESIGN,
    FINISHED,
    HEARTBEAT,
    JOB,
    RESULT,
    Job,
    Phase,
    announce,
    job_file,
)
from rtl.testbenches.run import Clocked
from rtl.testbenches.signals import DEPOSIT, CocotbPins
from rtl.testbenches.trials import Player, ScriptOverError

Waiting: TypeAlias = Generator[None, None, None]

_LONGEST_SLEEP_CLOCKS = 2000
_BEAT_S = 0.2


def _now() -> int:
    """In the simulator's steps."""
    high, low = simulator.get_sim_time()
    return high << 32 | low


class _Bench:
    """Runs a script's work against the simulator's clock."""

    def __init__(self, pins: CocotbPins, job: Job) -> None:
        self._pins, self._job = pins, job
        # At least ten of the simulator's steps, and an even number, so that parts of a period can be timed.
        self._period = 2 * max(5, round(job.period_s / 10.0 ** simulator.get_precision() / 2))
        # Inputs change a while after the edge, so that a clock which is a little late samples the old ones.
        self._hold = self._period // 5
        self._clock, self._falls = pins.port_of(job.ports.clock), job.wires[job.ports.clock].inverted
        self._oscillator = simulator.clock_create(self._clock)
        self._watched = list(dict.fromkeys(map(pins.port_of, job.ports.watched)))
        # rtl.flow.launch says which simulators can take a write at any point of a time step. The others get
        # it once the design has settled.
        at_once = os.environ.get("COCOTB_TRUST_INERTIAL_WRITES") == "1"
        self._write: Callable[[Callable[[], None]], object] = (
            operator.call if at_once else simulator.register_rwsynch_callback
        )
        self._edge_at = 0
        self._steps = self._play()
        self._woken_by: int | None = None
        self._is_waiting = False

    def resume(self, woken_by: int | None = None) -> None:
        self._woken_by, self._is_waiting = woken_by, False
        self._is_waiting = next(self._steps, False) is None  # the generator yields None until it ends

    def notice_end(self) -> None:
        """Called if the simulation ends. If the bench is still waiting, the design has ended it."""
        if self._is_waiting:
            print(ENDED_BY_DESIGN, flush=True)

    def _play(self) -> Waiting:
        with job_file(RESULT).open("wb") as results:

            def record(trial: object) -> None:
                pickle.dump(trial, results)
                results.flush()

            power_on(self._pins, self._job.ports)
            yield from self._run(
                self._job.script(Player(self._pins, self._job.ports, record, self._job.last))
            )
            record(FINISHED)
        self._oscillator.stop()
        simulator.stop_simulator()

    def _run(self, work: Clocked[object]) -> Waiting:
        """Wait as `Clocked` says. This loop runs in every clock, so it calls as little as it can."""
        pins, resume, start_clocks = self._pins, self.resume, self._job.ports.start_clocks
        edge = simulator.FALLING if self._falls else simulator.RISING
        clocks = next(work)
        yield from self._start()
        edges, beat_s, is_at_edge = 0, 0.0, False
        while True:
            if is_at_edge and (pins.changed or edges == start_clocks):
                simulator.register_timed_callback(self._hold, resume)
                yield
            if edges == start_clocks:
                announce(Phase.RUNNING)
                self._fill()
            if pins.changed:
                self._write(pins.flush)
            if clocks == 1:
                simulator.register_value_change_callback(self._clock, resume, edge)
                yield
                self._edge_at, passed, is_at_edge = _now(), 1, True
            else:
                passed = yield from self._sleep(clocks)
                is_at_edge = _now() == self._edge_at
            edges += passed or 1
            if time.monotonic() > beat_s:
                beat_s = time.monotonic() + _BEAT_S
                job_file(HEARTBEAT).touch()
            try:
                clocks = work.send(passed)
            except (StopIteration, ScriptOverError):
                yield from self._pause(self._hold)  # for the design's own checks of this last edge
                return

    def _start(self) -> Waiting:
        """Give the inputs their first values, start the clock, and assert the reset."""
        pins, ports, tenth = self._pins, self._job.ports, self._period // 10
        self._write(pins.flush)
        self._oscillator.start(self._period, self._period // 2, self._falls, DEPOSIT)
        yield from self._pause(tenth)
        if self._job.fill_first:
            self._fill()
        if ports.reset:  # an asynchronous reset needs an edge, and one at time 0 may be missed
            announce(Phase.RESETTING)
            for level in (1 - ports.reset_level, ports.reset_level):
                pins.set(ports.reset, level)
                self._write(pins.flush)
                yield from self._pause(tenth)

    def _fill(self) -> None:
        if self._job.filling:
            self._write(self._pins.filler(self._job.registers, self._job.filling))

    def _pause(self, steps: int) -> Waiting:
        simulator.register_timed_callback(steps, self.resume)
        yield

    def _sleep(self, clocks: int) -> Generator[None, None, int]:
        """Let up to `clocks` - 1 edges go by unwatched, and return how many did.

        The sleep ends early if one of the design's valid and ready signals changes.
        """
        wake_at = self._edge_at + (min(clocks, _LONGEST_SLEEP_CLOCKS) - 1) * self._period + self._hold
        if (steps := wake_at - _now()) > 0:
            alarms = [
                simulator.register_value_change_callback(port, self.resume, simulator.VALUE_CHANGE, place)
                for place, port in enumerate(self._watched)
            ]
            alarms.append(simulator.register_timed_callback(steps, self.resume, len(alarms)))
            yield
            for place, alarm in enumerate(alarms):
                if place != self._woken_by:
                    alarm.deregister()
        passed = (_now() - self._edge_at) // self._period
        self._edge_at += passed * self._period
        return passed


def start() -> None:
    job: Job = pickle.loads(job_file(JOB).read_bytes())
    bench = _Bench(CocotbPins(_top(), job.wires, job.random_start), job)
    simulator.set_sim_event_callback(bench.notice_end)
    bench.resume()


def _top() -> simulator.sim_obj:
    name = os.environ["COCOTB_TOPLEVEL"]
    named = (
        top for top in simulator.root_iterate() or () if top.get_name_string().casefold() == name.casefold()
    )
    if (top := next(named, None) or simulator.get_root_handle(name)) is None:
        raise LookupError(f"the simulator shows no top level {name}")
    return top
