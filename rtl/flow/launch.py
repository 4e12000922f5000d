"""The command and the environment with which cocotb's runner would start a simulator.

The runner reads this process's environment, and pytest's with it, so it is asked in a process of its own.
That takes as long as a short run, and so the answer serves all builds that differ only in their folder.
"""

import functools
import json
import os
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_FOREIGN = ("COCOTB_", "PYTEST_", "WAVES", "GUI", "SIM_CMD_")
_ANY_FOLDER = "<the folder of the build>"


@dataclass(frozen=True)
class Launch:
    command: list[str]
    environment: dict[str, str]


def ask_runner(simulator: str, arguments: Mapping[str, Any]) -> Launch:
    """`arguments` are for the runner's `test`."""
    from rtl.tools import LIBPYTHON, python_environment

    environment = {name: value for name, value in os.environ.items() if not name.startswith(_FOREIGN)}
    environment |= python_environment() | {"LIBPYTHON_LOC": LIBPYTHON.require()}
    folder = _in_json(arguments["build_dir"])
    question = json.dumps([simulator, dict(arguments), environment]).replace(folder, _ANY_FOLDER)
    command, environment = json.loads(_asked(question).replace(_ANY_FOLDER, folder))
    return Launch(command, environment | {"PYGPI_USERS": "rtl.testbenches.entry:main"})


def _in_json(text: str) -> str:
    return json.dumps(text)[1:-1]


@functools.lru_cache(maxsize=64)
def _asked(question: str) -> str:
    """The runner's answer. It never looks into the build, so an empty folder stands in for it."""
    from rtl.tools import python_environment, run_tool

    with tempfile.TemporaryDirectory(prefix="doppler-hil-") as name:
        folder = Path(name).resolve()
        stand_in = _in_json(str(folder / "build"))
        (folder / "launch.json").write_text(question.replace(_ANY_FOLDER, stand_in))
        run_tool([sys.executable, "-P", __file__], folder, python_environment())
        return (folder / "launch.json").read_text().replace(stand_in, _ANY_FOLDER)


def _answer(file: Path) -> None:
    simulator, arguments, environment = json.loads(file.read_text())
    os.environ.clear()
    os.environ.update(environment)
    from cocotb_tools.runner import get_runner

    def note(commands: list[list[object]], cwd: object) -> None:
        file.write_text(json.dumps([list(map(str, commands[-1])), runner.env]))

    runner: Any = get_runner(simulator)
    runner._execute = note
    runner.test(test_module="rtl.testbenches.stream_bench", test_dir=Path.cwd(), **arguments)


if __name__ == "__main__":
    _answer(Path("launch.json"))
