"""Port-map files: how to build a user's Verilog or VHDL, and where its streams are."""

import glob
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from firmware_model.block import Field, word_count
from firmware_model.errors import InputError, require_choice, require_range
from firmware_model.files import StrPath
from firmware_model.loader import relative_to
from firmware_model.recordings.toml import Section, reading_toml
from firmware_model.vectors import Suite
from rtl.flow.design import BuildOptions, Value
from rtl.flow.file_lists import FileList
from rtl.flow.interface import SIGNAL
from rtl.simulators import Simulator
from rtl.testbenches.ports import Lane, Port, PortMap

VERSION = 1
MAX_LANES = 16
_USUAL = PortMap((), (), patience_clocks=10_000)


@dataclass(frozen=True)
class PortMapFile:
    """What a port-map file says. The defaults describe the ports of our own cores."""

    block: str | None = None
    top: str | None = None
    sources: tuple[Path, ...] = ()
    parameters: Mapping[str, object] = field(default_factory=dict)
    handshake: PortMap = _USUAL
    inputs: Mapping[str, str] = field(default_factory=dict)
    outputs: Mapping[str, str] = field(default_factory=dict)
    """The signal of each field that is not at s_FIELD or m_FIELD. An empty name says that there is none."""
    options: BuildOptions = BuildOptions()
    simulator: Simulator | None = None

    def observed(self, suite: Suite) -> list[Field]:
        return [each for each in suite.outputs if self.outputs.get(each.name) != ""]

    def ports(self, suite: Suite) -> PortMap:
        for side, named, fields in (
            ("input", self.inputs, suite.inputs),
            ("output", self.outputs, suite.outputs),
        ):
            known = [each.name for each in fields]
            for name in named.keys() - known:
                raise InputError(f"{suite.block} has no {side} {name!r}; map {', '.join(known)} instead.")
        if not self.observed(suite):
            raise InputError(f"The port map leaves out every output of {suite.block}; map at least one.")
        ports = replace(
            self.handshake,
            inputs=tuple(
                Port(self.inputs.get(f.name, f"s_{f.name}"), f.bits, f.signed) for f in suite.inputs
            ),
            outputs=tuple(
                Port(self.outputs.get(f.name, f"m_{f.name}"), f.bits, f.signed) for f in self.observed(suite)
            ),
        )
        for name in (name for name in ports.names if ports.names.count(name) > 1):
            raise InputError(
                f'The port map names {name} twice; give each field its own bits, as in "{name}[7:0]".'
            )
        for vector in suite.vectors if ports.m_valid is None else ():
            if (given := word_count(vector.expected)) != (taken := word_count(vector.stimulus)):
                raise InputError(
                    f"With no output valid, the bench reads a word for each input word, but {suite.block} "
                    f"gives {given:,} for the {taken:,} of its case {vector.name}; name the design's valid."
                )
        return ports


def read_port_map(path: StrPath) -> PortMapFile:
    folder = Path(path).parent
    with reading_toml(path, VERSION) as top:
        s, m = top.section("input"), top.section("output")
        block, handshake = top.optional("block", str), _handshake(top, s, m)
        if (simulator := top.optional("simulator", str)) is not None:
            simulator = simulator.lower()
            require_choice("simulator", simulator, ("icarus", "verilator", "ghdl"))
        listed = FileList()
        for file in _paths(folder, top.texts("file_lists")):
            listed.read(file, (folder,))
        for file in _paths(folder, top.texts("sources")):
            listed.add(file, (folder,))
        return PortMapFile(
            block and relative_to(folder, block),
            top.optional("top", str),
            tuple(listed.sources),
            top.section("parameters").rest(),
            handshake,
            {key: _signal(name, f"input.{key}") for key, name in s.rest().items()},
            {key: name if name == "" else _signal(name, f"output.{key}") for key, name in m.rest().items()},
            _build_options(top, folder, listed),
            Simulator(simulator) if simulator else None,
        )


def _paths(folder: Path, names: Iterable[str]) -> tuple[Path, ...]:
    """A name with * in it stands for all files that match, in the order of their names."""
    paths: list[Path] = []
    for name in (name.replace("\\", "/") for name in names):
        if "*" not in name:
            paths.append(folder / name)
        elif matches := glob.glob(name, root_dir=folder, recursive=True):  # noqa: PTH207, as it may be absolute
            paths += [folder / match for match in sorted(matches)]
        else:
            raise InputError(f"no file matches {name}; check the path.")
    return tuple(paths)


def _build_options(top: Section, folder: Path, listed: FileList) -> BuildOptions:
    libraries = top.section("libraries")
    # A table's keys lose their letter case in a Section, and a Verilog name needs it.
    generics, defines = (_values(key, top.get(key, dict, {})) for key in ("generics", "defines"))
    undefined = {name for name, value in defines.items() if value is False}
    texts = listed.defines | {name: "1" if value is True else str(value) for name, value in defines.items()}
    standard = top.either("standard", (str, int))
    return BuildOptions(
        generics,
        {name: text for name, text in texts.items() if name not in undefined},
        (*_paths(folder, top.texts("include_dirs")), *listed.include_dirs),
        {name: _paths(folder, libraries.texts(name)) for name in libraries.names()},
        None if standard is None else str(standard),
        top.get("relaxed", bool, False),
        (folder.absolute(),),
    )


def _values(key: str, table: Mapping[str, Any]) -> dict[str, Value]:
    for name, value in table.items():
        if not isinstance(value, Value) or (isinstance(value, float) and not math.isfinite(value)):
            raise InputError(f"{key}.{name} must be a number, true or false, or text in quotes.")
    return dict(table)


def _signal(name: object, what: str) -> str:
    if not isinstance(name, str) or not SIGNAL.fullmatch(name):
        raise InputError(
            f"{what} is {str(name)[:40]!r}; use a port's name of letters, digits and underscores, in quotes, "
            'or some of its bits, as in "data[7:0]".'
        )
    return name


def _signal_or_none(name: object, what: str) -> str | None:
    return None if name == "" else _signal(name, what)


def _lanes(s: Section) -> list[Lane]:
    """`valid` and `ready` are each a signal, or a list of them for a design that joins several streams."""
    valid = s.either("valid", (str, list))
    if valid is None:
        valid = "s_valid"
    valids = [valid] if isinstance(valid, str) else valid
    ready = s.either("ready", (str, list))
    if ready is None:
        ready = "" if valids == [""] else "s_ready"
    if ready == "":  # no stream has a ready
        ready = [""] * len(valids)
    readies = [ready] if isinstance(ready, str) else ready
    if len(valids) != len(readies) or not 0 < len(valids) <= MAX_LANES or (len(valids) > 1 and "" in valids):
        raise InputError(
            f"input.valid and input.ready must each name a signal for each of 1 to {MAX_LANES} streams."
        )
    pairs = zip(valids, readies, strict=True)
    lanes = [Lane(_signal_or_none(v, "input.valid"), _signal_or_none(r, "input.ready")) for v, r in pairs]
    if len(lanes) > 1 and not all(lane.ready for lane in lanes) and any(lane.ready for lane in lanes):
        raise InputError("input.ready must name a signal for every stream, or for none.")
    return lanes


def _handshake(top: Section, s: Section, m: Section) -> PortMap:
    """The clock, reset and handshakes. `s` is the file's [input] section, and `m` is its [output]."""

    def number(key: str, low: int, high: int) -> Any:
        if (value := top.optional(key, int)) is None:
            return getattr(_USUAL, key)
        require_range(key, value, low, high)
        return value

    (s_valid, s_ready), *more_lanes = _lanes(s)
    latency = number("latency_clocks", 0, 1_000_000)
    m_valid = _signal_or_none(m.get("valid", str, "" if latency else "m_valid"), "output.valid")
    m_ready = _signal_or_none(m.get("ready", str, "m_ready" if m_valid else ""), "output.ready")
    if latency and m_valid:
        raise InputError(f"latency_clocks is for a design with no output valid; leave out it or {m_valid}.")
    if m_ready and not m_valid:
        raise InputError(f"output.ready needs a valid; name one, or hold {m_ready} high with a [[tie]].")
    period = top.get("clock_period_ns", float, _USUAL.clock_period_ns)
    require_range("clock_period_ns", period, 0.1, 1e6)
    return replace(
        _USUAL,
        clock=_signal(top.get("clock", str, "clk"), "clock"),
        clock_period_ns=period,
        reset=_signal_or_none(top.get("reset", str, "rst"), "reset"),
        reset_level=number("reset_level", 0, 1),
        reset_clocks=number("reset_clocks", 1, 100_000),
        recovery_clocks=number("recovery_clocks", 0, 1_000_000),
        patience_clocks=number("patience_clocks", 1, 10_000_000),
        clocks_per_word=number("clocks_per_word", 1, 1_000_000),
        latency_clocks=latency,
        skip_words=number("skip_words", 0, 1_000_000),
        flush_words=number("flush_words", 0, 1_000_000),
        waits_for_ready=top.get("waits_for_ready", bool, False),
        rough_words=top.get("rough_words", bool, True),
        s_valid=s_valid,
        s_ready=s_ready,
        more_lanes=tuple(more_lanes),
        m_valid=m_valid,
        m_ready=m_ready,
        ties=tuple(
            (_signal(tie.require("port", str), "tie.port"), tie.require("value", int))
            for tie in top.sections("tie")
        ),
    )
