"""Playing scripts on a core in MyHDL's simulator, which needs no other program."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from firmware_model.errors import DopplerHilError
from firmware_model.files import StrPath
from firmware_model.handover import pack
from rtl.core import Core
from rtl.flow.design import port_map
from rtl.flow.simulation import SILENCE_S, PowerOn, gathered, keep_waves
from rtl.testbenches.trials import Script
from rtl.tools import complaint, python_environment


class MyHdlSimulation:
    """A core in a process that runs rtl.testbenches.myhdl_bench. It keeps its state from script to script."""

    def __init__(self, core: Core[Any], parameters: Any, waves: StrPath | None = None) -> None:
        self._waves = waves
        self._folder = tempfile.TemporaryDirectory(prefix="doppler-hil-")
        self._log = Path(self._folder.name, "simulator.log")
        greeting = pack((core, parameters)), port_map(core, parameters), waves and self._folder.name
        with self._log.open("wb") as output:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "rtl.testbenches.myhdl_bench", str(SILENCE_S)],
                env=os.environ | python_environment(),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
            )
        self._send(greeting)

    def _send(self, message: object) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):  # the process has ended, and its replies or its log say why
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def _replies(self) -> Iterator[Any]:
        assert self._process.stdout
        with suppress(EOFError):
            while not isinstance(reply := pickle.load(self._process.stdout), DopplerHilError):
                yield reply
            raise reply

    def play(self, script: Script) -> PowerOn:
        self._send(script)
        played = gathered(self._replies())
        if played.ending:
            self._process.wait()
            said = self._log.read_text(errors="replace")
            if "Timeout (" in said:
                played.ending = f"did not advance a clock in {SILENCE_S:g} s; look for a combinational loop"
            else:
                played.ending += f": {complaint(said).removeprefix('error: ').rstrip('.')}"
        return played

    def close(self) -> None:
        if self._process.returncode is None:
            try:
                self._process.communicate(pickle.dumps(None), timeout=SILENCE_S if self._waves else 0)
            except subprocess.TimeoutExpired:
                self._process.terminate()
                self._process.communicate()
        if self._waves is not None:
            keep_waves(Path(self._folder.name), self._waves)
        self._folder.cleanup()
