"""MyHDL to Verilog and VHDL, byte for byte the same on every run.

MyHDL's output depends on the hash seed and on what the process converted before, so each conversion runs in a
fresh process, which has this file as its main program.
"""

import functools
import json
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from myhdl import ResetSignal, SignalType, block

import firmware_model
import rtl
from firmware_model.block import settings_of
from firmware_model.cache import cached, digest
from firmware_model.errors import DopplerHilError, InputError
from firmware_model.files import StrPath
from firmware_model.handover import pack, unpack
from firmware_model.loader import users_code
from rtl.core import Core, Stream, flag, is_stock
from rtl.flow.audit.recording import record_conversions
from rtl.flow.design import Design, Language, port_map
from rtl.instrument import Clocking, Instrument, Pins
from rtl.introspection import hasten_elaboration, restore_ast_str
from rtl.periphery.bus import core_on_bus
from rtl.tools import complaint, python_environment, tool_output

INSTRUMENT_MODULE = "instrument"
_JOB, _MESSAGE = "job.pickle", "message.txt"


def convert(core: Core[Any], parameters: Any = None, language: Language = "verilog") -> Design:
    """The core as source files in the cache folder."""
    parameters = core.block.configure({}) if parameters is None else parameters
    ports = port_map(core, parameters)
    folder = _converted("core", core, parameters)
    if (refusal := _refusal_file(folder, language)).exists():
        raise InputError(refusal.read_text("utf-8"))
    if language == "verilog":
        sources = [folder / f"{core.name}.v"]
    else:
        sources = [*folder.glob("pck_myhdl_*.vhd"), folder / f"{core.name}.vhd"]
    return Design(tuple(sources), core.name, ports)


def _refusal_file(folder: Path, language: str) -> Path:
    """If a core converts to only one language, this file says why the other one failed."""
    return folder / f"no_{language}.txt"


def convert_on_bus(core: Core[Any], parameters: Any) -> Path:
    """The Verilog of the core behind its bus interface, as a file in the cache folder."""
    return _converted("on a bus", core, parameters) / f"{core.name}_bus.v"


def _converted(form: str, core: Core[Any], parameters: Any) -> Path:
    """The cache folder that holds the converted files. `form` is a key of `_WRITERS`."""
    if is_stock(core):
        key = digest(core.name, json.dumps(settings_of(parameters)), _sources_digest(), form)
        return cached("hdl", key, lambda scratch: _convert(scratch, form, core, parameters))
    # A user's core may read any file or variable, so it is converted each time, and filed by its text.
    with tempfile.TemporaryDirectory(prefix="doppler-hil-") as name:
        _convert(Path(name), form, core, parameters)
        key = digest(*(path.read_bytes() for path in sorted(Path(name).iterdir())))
        return cached("hdl", key, lambda scratch: shutil.copytree(name, scratch, dirs_exist_ok=True))


def convert_instrument(instrument: Instrument[Any], clocking: Clocking, parameters: Any) -> str:
    """The Verilog of the module `instrument`, whose ports are clk, rst and pins_NAME for each pin."""
    with tempfile.TemporaryDirectory(prefix="doppler-hil-") as name:
        _convert(Path(name), "instrument", instrument, clocking, parameters)
        return Path(name, f"{INSTRUMENT_MODULE}.v").read_text("utf-8")


@functools.cache
def _sources_digest() -> str:
    folders = [Path(package.__path__[0]) for package in (firmware_model, rtl)]
    return digest(version("myhdl"), *(path.read_bytes() for f in folders for path in sorted(f.rglob("*.py"))))


def _convert(folder: Path, form: str, *arguments: object) -> None:
    """Have a fresh process call one of `_WRITERS`."""
    (folder / _JOB).write_bytes(pack((form, *arguments)))
    # The working folder stays, since a core may read a table from it.
    # MyHDL writes in Python's default encoding, which must not depend on the locale.
    command: list[StrPath] = [sys.executable, "-P", "-X", "utf8", __file__, folder]
    status, said = tool_output(command, Path.cwd(), python_environment())
    if status:
        message = folder / _MESSAGE
        raise InputError(
            message.read_text("utf-8") if message.exists() else f"MyHDL failed: {complaint(said)}"
        )
    (folder / _JOB).unlink()


def _main(folder: Path) -> None:
    hasten_elaboration()
    restore_ast_str()
    warnings.simplefilter("ignore")
    warnings.filterwarnings("error", "Signal is not driven")
    try:
        form, subject, *rest = unpack((folder / _JOB).read_bytes())
        with users_code(f"Converting the {'core' if isinstance(subject, Core) else form} {subject.name}"):
            _WRITERS[form](subject, *rest, folder)
    except DopplerHilError as error:
        (folder / _MESSAGE).write_text(str(error), "utf-8")
        sys.exit(error.status)


def _header(comment: str, title: str, parameters: Any) -> str:
    """The comment at the top of a file. MyHDL takes it for a template, in which a $ must be doubled."""
    lines = [title, *(f"  {name} = {value}" for name, value in settings_of(parameters).items())]
    return "\n".join(f"{comment} {line}" for line in "\n".join(lines).splitlines()).replace("$", "$$")


def _write_hdl(core: Core[Any], parameters: Any, folder: Path) -> None:
    record_conversions()
    title = f"{core.name}: {core.block.summary}.\nWritten by `doppler-hil rtl export` with these parameters:"

    # MyHDL searches a top level's arguments for ports, and never comes back from an enum in the parameters.
    @block
    def ports_only(clk: SignalType, rst: SignalType, s: Stream, m: Stream) -> Any:
        return core.build(clk, rst, s, m, parameters)

    for hdl, comment, options in (("Verilog", "//", {"testbench": False}), ("VHDL", "--", {})):
        header = _header(comment, title, parameters)
        top = ports_only(*core.signals(parameters))
        try:
            top.convert(hdl, name=core.name, path=str(folder), header=header, no_myhdl_header=True, **options)
        except Exception as error:
            # Such a block often marks its outputs as `driven`, and then MyHDL cannot convert its Python.
            language = hdl.lower()
            if not (name := _block_for_other_language(top, language)):
                raise
            _refusal_file(folder, language).write_text(
                f"MyHDL cannot convert {core.name} to {hdl}: {' '.join(str(error).split()).rstrip('.')}. "
                f"The block {name} has its own text only in the other language; give it `{language}_code`.",
                "utf-8",
            )


def _block_for_other_language(instance: Any, language: str) -> str | None:
    """The name of a block that has `verilog_code` or `vhdl_code`, but not the one for `language`."""
    if not hasattr(instance, "subs") or getattr(instance, f"{language}_code"):
        return None
    if instance.verilog_code or instance.vhdl_code:
        return str(instance.func.__name__)
    return next(filter(None, (_block_for_other_language(each, language) for each in instance.subs)), None)


def _write_on_bus(core: Core[Any], parameters: Any, folder: Path) -> None:
    record_conversions()
    header = _header("//", f"The core {core.name} on an 8-bit bus, with these parameters:", parameters)
    options = {"header": header, "no_myhdl_header": True, "testbench": False}
    core_on_bus(core, parameters).convert("Verilog", name=f"{core.name}_bus", path=str(folder), **options)


def _write_instrument(instrument: Instrument[Any], clocking: Clocking, parameters: Any, folder: Path) -> None:
    @block
    def ports_only(clk: SignalType, rst: SignalType, pins: Pins) -> Any:
        return instrument.build(clk, rst, pins, clocking, parameters)

    top = ports_only(flag(), ResetSignal(0, active=1, isasync=False), Pins(instrument.pins))
    top.convert("Verilog", name=INSTRUMENT_MODULE, path=str(folder), no_myhdl_header=True, testbench=False)


_WRITERS: dict[str, Callable[..., None]] = {
    "core": _write_hdl,
    "on a bus": _write_on_bus,
    "instrument": _write_instrument,
}

if __name__ == "__main__":
    _main(Path(sys.argv[1]))
