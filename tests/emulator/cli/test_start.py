"""A command loads only what it needs, and its short cuts change nothing."""

import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from emulator.cli import commands
from emulator.cli.app import build_app
from emulator.cli.plain_values import read_plain_values
from firmware_model.fhr import FIRMWARE_HEX

ROOT = Path(__file__).parents[3]
HEAVY = {"cocotb", "h5py", "matplotlib", "myhdl", "numba", "pydantic", "rtl", "scipy.signal", "serial"}
TEXTS = ["", " ", "0", "7", "-3", "-0", "007", "1_0", "+4", " 5", "1.0", "2.5", "6e6", "1e-3", "1.", "9" * 30]
TEXTS += ["nan", "inf", "0x10", "٣", "true", "exact", "EXACT", "rtl", "-", ".", "a//b/", "a\0b", __file__]


def loaded_by(*arguments):
    program = f"""
import contextlib, sys
from emulator.cli import main
with contextlib.redirect_stdout(sys.stderr):
    assert main({list(map(str, arguments))}) == 0
print(*sys.modules)
"""
    return set(subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).split())


def test_a_warm_mcu_run_imports_nothing_heavy(cli):
    arguments = "mcu", "run", FIRMWARE_HEX, "--max-cycles", "1000", "--clock", "6MHz"
    assert cli(*arguments).status == 0  # fills the cache
    loaded = loaded_by(*arguments)
    assert "emulator.mcs51.mcu" in loaded
    assert not loaded & {*HEAVY, "rich", "scipy", "soundfile", "vcd", "emulator.cli.commands.serve"}


def test_a_warm_validation_of_a_hex_imports_nothing_heavy(cli):
    arguments = "validate", FIRMWARE_HEX, "--case", "silence"
    assert cli(*arguments).status == 0  # fills the cache
    loaded = loaded_by(*arguments)
    assert "firmware_model.fhr.golden" in loaded
    assert not loaded & {*HEAVY, "firmware_model.wall"}


@pytest.mark.parametrize("name", [module.name for module in pkgutil.iter_modules(commands.__path__)])
def test_each_module_of_commands_holds_the_one_command_of_its_name(name):
    assert list(typer.main.get_command(build_app(name)).commands) == [name]


@pytest.mark.parametrize("package", ["emulator.mcs51", "emulator.validation", "firmware_model.recordings"])
def test_a_package_that_loads_on_request_gives_and_lists_its_names(package):
    module = importlib.import_module(package)
    assert set(module.__all__) <= set(dir(module))
    assert all(getattr(module, name) is not None for name in module.__all__)
    assert not hasattr(module, "no_such_name")


def parameters_under(command):
    yield from ((typer.Context(command), parameter) for parameter in command.params)
    for each in getattr(command, "commands", {}).values():
        yield from parameters_under(each)


def outcome(parameter, context, value):
    try:
        return repr(parameter.process_value(context, value))
    except Exception as error:
        return type(error), str(error)


def test_every_option_takes_and_refuses_what_typer_alone_does():
    checked = 0
    for context, parameter in parameters_under(typer.main.get_command(build_app())):
        if parameter.is_eager:  # it prints and ends the command
            continue
        is_list = parameter.multiple or parameter.nargs == -1
        values = [None, parameter.default, *([(), *([text, "1"] for text in TEXTS)] if is_list else TEXTS)]
        by_typer = [outcome(parameter, context, value) for value in values]
        read_plain_values(parameter)
        assert [outcome(parameter, context, value) for value in values] == by_typer, parameter.name
        checked += 1
    assert checked > 200
