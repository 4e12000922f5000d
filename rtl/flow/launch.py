"""What a simulator needs to load cocotb, and with it the bench.

cocotb's runner knows the same, but it takes longer to import than a short run takes, and it heeds settings in
the environment that are meant for the user's own tests.
"""

import os
import sys
from importlib.machinery import PathFinder

from rtl.simulators import Simulator
from rtl.tools import LIBPYTHON, python_environment

_FOREIGN = ("COCOTB_", "GPI_USERS", "PYGPI_", "PYTEST_")


def vpi_library(simulator: Simulator) -> str:
    from cocotb_tools import config

    return config.lib_entry("vpi", simulator)


def bench_environment(simulator: Simulator, top: str) -> dict[str, str]:
    from cocotb_tools import config

    # Found without importing it, which would run the whole package's __init__.py.
    extension = PathFinder.find_spec("simulator", [str(config.libs_dir.parent)])
    assert extension
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_FOREIGN)}
    return (
        environment
        | python_environment()
        | {
            "PATH": os.pathsep.join([*os.get_exec_path(), str(config.libs_dir)]),
            "GPI_USERS": f"{LIBPYTHON.require()};{extension.origin},initialize",
            "PYGPI_PYTHON_BIN": sys.executable,
            "PYGPI_USERS": "rtl.testbenches.entry:main",
            "COCOTB_TOPLEVEL": top.lower() if simulator == Simulator.GHDL else top,
            "COCOTB_TRUST_INERTIAL_WRITES": "0" if simulator == Simulator.ICARUS else "1",
        }
    )
