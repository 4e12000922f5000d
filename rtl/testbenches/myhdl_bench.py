"""Plays scripts on a core in MyHDL's own simulator.

MyHDL allows only one simulation in a process, so this module runs as a process of its own. Scripts come
pickled on standard input, and their trials go back on standard output.
"""

import faulthandler
import math
import os
import pickle
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from myhdl import SignalType, StopSimulation, block, delay, instance, traceSignals

from firmware_model.errors import DopplerHilError
from firmware_model.handover import unpack
from firmware_model.loader import users_code
from rtl.core import Core
from rtl.introspection import hasten_elaboration
from rtl.testbenches.job import FINISHED, WAVES
from rtl.testbenches.ports import PortMap
from rtl.testbenches.trials import Player, ScriptOverError

_HALF_PERIOD_NS = 5


class _Pins:
    random_start = False

    def __init__(self, signals: dict[str, SignalType]) -> None:
        self._signals = signals

    def bits(self, name: str) -> int:
        return len(self._signals[name])

    def get(self, name: str) -> int:
        return int(self._signals[name]) % (1 << self.bits(name))

    def set(self, name: str, value: int) -> None:
        signal = self._signals[name]
        signal.next = value - (1 << len(signal)) if signal.max and value >= signal.max else int(value)

    def state(self) -> dict[str, str]:
        return {}


class _Watchdog:
    """Ends this process if the simulator stays within one clock, as it does in a combinational loop."""

    def __init__(self) -> None:
        self._fed_s = -math.inf

    def feed(self) -> None:
        if time.monotonic() > self._fed_s + 1:
            self._fed_s = time.monotonic()
            faulthandler.dump_traceback_later(float(sys.argv[1]) + 1, exit=True)

    def rest(self) -> None:
        faulthandler.cancel_dump_traceback_later()
        self._fed_s = -math.inf


@block
def _bench(core: Core[Any], parameters: object, ports: PortMap, requests: BinaryIO, replies: BinaryIO) -> Any:
    clk, rst, s, m = core.signals(parameters)
    signals = {"rst": rst}
    for side, stream in (("s", s), ("m", m)):
        signals |= {f"{side}_{name}": signal for name, signal in vars(stream).items()}
    pins = _Pins(signals)

    watchdog = _Watchdog()

    @instance
    def play() -> Iterator[Any]:
        while script := pickle.load(requests):
            work = script(Player(pins, ports, lambda trial: _reply(replies, trial)))
            try:
                clocks = next(work)
                while True:
                    watchdog.feed()
                    if clocks == 1:
                        yield delay(_HALF_PERIOD_NS)
                        clk.next = False
                        yield delay(_HALF_PERIOD_NS)
                        clk.next = True
                        yield clk.posedge
                    clocks = work.send(int(clocks == 1))  # this simulator never sleeps
            except (StopIteration, ScriptOverError):
                watchdog.rest()
                _reply(replies, FINISHED)
        raise StopSimulation

    return core.build(clk, rst, s, m, parameters), play


def _reply(replies: BinaryIO, message: object) -> None:
    pickle.dump(message, replies)
    replies.flush()


def main() -> None:
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what the core prints goes to standard error, so that it cannot garble the replies
    hasten_elaboration()
    packed, ports, waves_folder = pickle.load(requests)
    try:
        core, parameters = unpack(packed)
        with users_code(f"Building the core {core.name}"):
            bench = _bench(core, parameters, ports, requests, replies)
    except DopplerHilError as error:
        _reply(replies, error)
        return
    if waves_folder:
        traceSignals.directory = waves_folder
        traceSignals.filename = Path(WAVES).stem
        bench.config_sim(trace=True)
    try:
        with users_code("The core"):
            bench.run_sim()
    except DopplerHilError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
