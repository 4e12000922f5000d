"""FPGA projects have a folder `rtl` of their own, and it may be a Python package."""

import os
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from emulator.cli.hdl_options import SimulatorName
from rtl.simulators import Simulator

ROOT = Path(__file__).parent.parent
DEVICE = """
from emulator.devices.device import Line
from emulator.devices.kind import DeviceKind
from rtl.constants import GREETING

class Greeter:
    line = Line(9600)
    def receive(self, data): pass
    def run_until(self, t_s):
        said, self.said = getattr(self, "said", GREETING), b""
        return said

GREETER = DeviceKind("greeter", Greeter)
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "rtl").mkdir()
    (tmp_path / "rtl/__init__.py").touch()
    (tmp_path / "rtl/constants.py").write_text("GREETING = b'hello'")
    (tmp_path / "greeter.py").write_text(DEVICE)
    return tmp_path


def python(folder, *arguments, first=()):
    """Run Python in `folder`, with `first` on its path before our packages."""
    path = os.pathsep.join(map(str, [*first, ROOT]))
    command, env = [sys.executable, *arguments], os.environ | {"PYTHONPATH": path}
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=False)


def test_a_url_imports_neither_typer_nor_rtl(tmp_path):
    program = """
import sys, serial, emulator.transports
assert serial.serial_for_url("hil://fhr?speed=0", 2400, timeout=5).readline().startswith(b"FHR")
print(*{name.partition(".")[0] for name in sys.modules}, "emulator.cli" in sys.modules)
"""
    loaded = set(python(tmp_path, "-c", program).stdout.split())
    assert {"serial", "False"} <= loaded
    assert not {"typer", "click", "rtl", "myhdl"} & loaded


def test_a_program_talks_to_devices_and_is_told_what_cannot_work(project):
    program = """
import rtl.constants, serial
from emulator.validation.fixtures import Rig
assert Rig("hil://fhr?on=model").wait_for_line("FHR 140")
assert Rig("hil://greeter.py:GREETER").port.read(5) == b"hello"
for attempt in ["Rig('hil://fhr?on=rtl')", "from emulator.validation import HdlDut"]:
    try:
        exec(attempt)
    except ValueError as error:
        print(error)
"""
    ran = python(project, "-c", program)
    assert ran.stderr == ""
    assert ran.stdout.count(f"needs doppler-hil's package rtl, and {project / 'rtl'} has taken its name") == 2


def test_commands_work_in_such_a_folder(project):
    assert "fhr_meter" in python(project, "-m", "emulator", "rtl", "list").stdout
    monitored = python(
        project, "-m", "emulator", "monitor", "hil://greeter.py:GREETER?speed=0", "--device=raw"
    )
    assert "68 65 6c 6c 6f" in monitored.stdout


@pytest.mark.parametrize("content", ["", "raise RuntimeError('ours was wanted')"])
def test_with_that_folder_on_the_path_a_command_works_or_says_why_not(project, content):
    (project / "rtl/__init__.py").write_text(content)
    served = [
        "serve",
        "replay",
        ROOT / "tests/emulator/devices/conversation_v1.jsonl",
        "--tcp=0",
        "--seconds=.01",
    ]
    assert python(project, "-m", "emulator", *served, first=[project]).returncode == 0
    for command in (["rtl", "list"], ["doctor"]):
        refused = python(project, "-m", "emulator", *command, first=[project])
        assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
        assert f"{project / 'rtl'} has taken its name" in refused.stderr


def test_a_file_that_needs_its_own_rtl_where_ours_is_loaded_is_told_so(cli, project):
    cli("serve", f"{project}/greeter.py:GREETER").assert_refused("imports rtl.constants", "rename yours")


def test_the_command_line_knows_every_simulator_without_importing_rtl():
    assert get_args(SimulatorName) == tuple(Simulator)
