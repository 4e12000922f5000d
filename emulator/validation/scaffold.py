"""Writes a port map and a model to fill in, from the ports of a user's design."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from emulator.validation.port_map import VERSION
from emulator.validation.port_roles import Roles, Side, guess_roles
from firmware_model.block import Field
from firmware_model.files import StrPath, require_new_files, write_folder
from rtl.flow.design import BuildOptions, Design, Value
from rtl.flow.ghdl import top_entity
from rtl.flow.interface import Interface
from rtl.flow.sources import first_build, gather
from rtl.simulators import Simulator

PORT_MAP, MODEL = "ports.toml", "model.py"
_STAND_INS: dict[str, Value] = {"boolean": False, "real": 1.0, "string": "", "std_logic": 0, "time": "1 ns"}
_GUESSED_LATENCY = 1


@dataclass(frozen=True)
class Scaffold:
    port_map: Path
    model: Path
    top: str
    guesses: Sequence[str]
    """A sentence for each thing that the user should confirm."""


def write_scaffold(
    sources: Sequence[StrPath],
    folder: StrPath = ".",
    *,
    top: str | None = None,
    simulator: Simulator | None = None,
    options: BuildOptions = BuildOptions(),
) -> Scaffold:
    """Write ports.toml and model.py into `folder`. If either is there already, nothing is written."""
    require_new_files(folder, (PORT_MAP, MODEL))
    design = gather(sources, top, options)
    stand_ins = _stand_ins(design)
    design = replace(design, options=replace(design.options, generics={**stand_ins, **options.generics}))
    with first_build(design, simulator) as build:
        interface = build.interface
    options = replace(options, generics=design.options.generics, standard=build.design.options.standard)
    if simulator is None and build.simulator == Simulator.VERILATOR:
        simulator = build.simulator

    roles = guess_roles(interface)
    guesses = [f"{name} has no default, and is set to {_toml(value)}." for name, value in stand_ins.items()]
    guesses += roles.guesses
    if not roles.outputs.valids:
        guesses.append(
            f"latency_clocks is {_GUESSED_LATENCY}; if the words come at another time, `validate` says so."
        )
    name = re.sub(r"^[^a-z]*", "", interface.top.lower())[:60] or "model"
    lines = _port_map(name, sources, Path(folder), interface, options, simulator, roles)
    require_new_files(folder, (PORT_MAP, MODEL))
    files = write_folder(
        folder, {PORT_MAP: "\n".join([*lines, ""]), MODEL: _model(name, interface.top, roles)}
    )
    return Scaffold(files[0], files[1], interface.top, guesses)


def _stand_ins(design: Design) -> dict[str, Value]:
    """Values for the VHDL generics that have no default. Without them the ports would have no widths."""
    if design.language != "vhdl":
        return {}
    given = {name.lower() for name in design.options.generics}
    return {
        generic.name: _stand_in(generic.type_name.lower())
        for generic in top_entity(design).generics
        if generic.default is None and generic.name.lower() not in given
    }


def _stand_in(type_name: str) -> Value:
    """A value that a generic of this VHDL type can take. An unknown type is taken to be an integer."""
    if re.search("vector|signed", type_name):
        return "00000111"
    return _STAND_INS.get(type_name, 8)


def _toml(value: object) -> str:
    """JSON spells texts, numbers and lists as TOML does."""
    return json.dumps(value, ensure_ascii=False)


def _port_map(
    name: str,
    sources: Sequence[StrPath],
    folder: Path,
    interface: Interface,
    options: BuildOptions,
    simulator: Simulator | None,
    roles: Roles,
) -> Iterator[str]:
    def paths(files: Iterable[StrPath]) -> list[str]:
        return [
            Path(os.path.relpath(os.path.realpath(file), os.path.realpath(folder))).as_posix()
            for file in files
        ]

    keys = {
        "version": VERSION,
        "block": f"{MODEL}:{name.upper()}",
        "sources": paths(sources),
        "top": interface.top,
        "include_dirs": paths(options.include_dirs) or None,
        "standard": options.standard,
        "relaxed": options.relaxed or None,
        "simulator": simulator,
        "clock": roles.clock,
        "reset": roles.reset or "",
        "reset_level": roles.reset_level if roles.reset else None,
        "latency_clocks": None if roles.outputs.valids else _GUESSED_LATENCY,
    }
    yield f"# How to build {interface.top}, and where its streams are. The roles of its ports are guesses."
    yield from _assignments(keys)
    yield from _table("input", _stream(roles.inputs))
    yield from _table("output", _stream(roles.outputs))
    if interface.generics:
        chosen = {key.lower() for key in options.generics}
        yield from _table("generics", options.generics)
        for key, value in interface.generics.items():
            if key.lower() not in chosen:
                yield f"# {key} = {' '.join((value or '').split())}".rstrip()
    if options.defines:
        yield from _table("defines", options.defines)
    if options.libraries:
        yield from _table("libraries", {key: paths(files) for key, files in options.libraries.items()})
    for port, level in roles.ties.items():
        yield from _table("[tie]", {"port": port, "value": level})


def _assignments(values: Mapping[str, object]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in values.items() if value is not None]


def _table(name: str, values: Mapping[str, object]) -> list[str]:
    return ["", f"[{name}]", *_assignments(values)]


def _stream(side: Side) -> dict[str, object]:
    def one_or_list(names: list[str]) -> object:
        return names if len(names) > 1 else "".join(names)

    handshake = {"valid": one_or_list(side.valids), "ready": one_or_list(side.readies)}
    return handshake | {field.name: signal for field, signal in side.fields.items()}


def _model(name: str, top: str, roles: Roles) -> str:
    def listed(fields: Iterable[Field]) -> str:
        return (
            "".join(f'\n        Field("{f.name}", {f.bits}, signed={f.signed}),' for f in fields) + "\n    "
        )

    inputs, outputs = (
        ", ".join(field.name for field in side.fields) for side in (roles.inputs, roles.outputs)
    )
    return f'''"""The golden model of {top}. Write it from the specification, not from the design."""

from firmware_model.block import Field
from firmware_model.function_block import function_block


@function_block(
    inputs=[{listed(roles.inputs.fields)}],
    outputs=[{listed(roles.outputs.fields)}],
)
def {name.upper()}({inputs}):
    """What {top} must compute."""
    # Each argument is a numpy array of int64, with every word since the reset.
    raise NotImplementedError("write the model, which returns {outputs}")
'''
