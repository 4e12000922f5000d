"""Compiling VHDL with GHDL, and reading what it says."""

import itertools
import re
import tempfile
from collections.abc import Iterable
from pathlib import Path

from firmware_model.errors import CheckError, InputError
from rtl.flow.build import Build, Reported, shortened
from rtl.flow.data_files import DataFiles
from rtl.flow.design import Design, Value
from rtl.flow.interface import Direction, HdlPort, Interface
from rtl.flow.launch import vpi_library
from rtl.flow.vhdl_entity import Declared, Entity, find_entity, is_record, text_of
from rtl.simulators import Simulator
from rtl.testbenches.job import WAVES, Phase
from rtl.tools import GHDL, complaint, run_tool, tool_output

_DIRECTIONS: dict[str, Direction] = {"in": "in", "out": "out", "buffer": "out", "inout": "inout"}
_ERROR = re.compile(r":\((?:psl )?(?:assertion|report) (?:error|failure)\)")
_METAVALUE = re.compile(r"(NUMERIC_STD\.\S+): metavalue detected")
_PSL_COMMENT = re.compile(r"(?i)--\s*psl\s+(\w+\s*:\s*)?assert\b")
_LOWEST_INTEGERS = {"integer": -(2**31), "natural": 0, "positive": 1}
_HIGHEST_INTEGER = 2**31 - 1
_VECTORS = ("std_logic_vector", "std_ulogic_vector", "bit_vector", "unsigned", "signed")
_ELABORATION_S = 60


def top_entity(design: Design) -> Entity:
    if (entity := find_entity(design.top, design.files)) is None:
        raise InputError(f"No source has an entity {design.top}; name the top one with `top` or --top.")
    return entity


def build(design: Design, folder: Path, waves: bool = False, metavalues: bool = False) -> Build:
    """Compile in `folder`. With `metavalues`, a U or X that a numeric package takes for 0 raises a doubt."""
    entity, options = top_entity(design), design.options
    generics = {generic.name: generic.default for generic in entity.generics}
    Interface(entity.name, (), generics, ignores_case=True).check_generics(options.generics)
    with_values = _with_generics(entity, design, folder)

    def with_own_path(text: str) -> str:
        return text.replace(str(with_values), str(entity.file))

    libraries = _libraries(design)
    home = [name for name, files in libraries.items() if entity.file.resolve() in files][-1]
    common = [f"--std={(options.standard or '2008')[2:]}", "-fsynopsys", f"--workdir={folder}", f"-P{folder}"]
    if options.relaxed:
        common.append("-frelaxed")
    if any(_PSL_COMMENT.search(text_of(file)) for file in design.files):
        common.append("-fpsl")
    top, data_files = design.top.lower(), DataFiles(design, design.files)
    try:
        for name, files in libraries.items():
            sources = [with_values if file == entity.file.resolve() else file for file in files]
            run_tool([GHDL.require(), "-i", *common, f"--work={name}", *sources], folder)
        run_tool([GHDL.require(), "-m", *common, f"--work={home}", top], folder)
        programs = (folder / top,) if (folder / top).is_file() else ()  # GHDL's LLVM and GCC kinds make one
        run = [GHDL.require(), "-r", *common, f"--work={home}", top]
        ranges = _port_ranges(run, data_files, programs)
    except CheckError as error:
        can_relax = not options.relaxed and re.search(r"-frelaxed|must be a protected type", str(error))
        cure = "\nTry relaxed = true in the port map, or --relaxed." if can_relax else ""
        raise CheckError(with_own_path(str(error)) + cure) from None

    ports = tuple(_port(port, ranges, design) for port in entity.ports)
    run_options = [] if metavalues else ["--ieee-asserts=disable"]
    if waves:
        run_options.append(f"--vcd={WAVES}")
    return Build(
        design,
        Simulator.GHDL,
        Interface(entity.name, ports, generics, ignores_case=True),
        data_files,
        [*run, f"--vpi={vpi_library(Simulator.GHDL)}", *run_options],
        lambda lines: _read_log(map(with_own_path, lines)),
        programs=programs,
    )


def _libraries(design: Design) -> dict[str, list[Path]]:
    """The files of each VHDL library. A source that no library lists goes into the library `work`."""
    libraries = {
        name.lower(): [f.resolve() for f in files] for name, files in design.options.libraries.items()
    }
    placed = {file for files in libraries.values() for file in files}
    libraries.setdefault("work", []).extend(f.resolve() for f in design.sources if f.resolve() not in placed)
    return {name: files for name, files in libraries.items() if files}


def _with_generics(entity: Entity, design: Design, folder: Path) -> Path:
    """A copy of the entity's file, line for line, whose generics have the chosen values as their defaults.

    GHDL's own -g takes no real, time or array, and leaves a generic that has no value to crash the run.
    """
    chosen = {name.lower(): value for name, value in design.options.generics.items()}
    if unset := [g.name for g in entity.generics if g.default is None and g.name.lower() not in chosen]:
        raise InputError(
            f"{entity.name} has no default for {', '.join(unset)}; give it in [generics], or with --generic."
        )
    if not chosen:
        return entity.file.resolve()
    text = text_of(entity.file)
    for (start, end), sharing in itertools.groupby(reversed(entity.generics), lambda generic: generic.span):
        group = list(sharing)[::-1]
        if any(generic.name.lower() in chosen for generic in group):
            values = (
                _literal(chosen[g.name.lower()], g) if g.name.lower() in chosen else g.default for g in group
            )
            new = "; ".join(f"{g.name} : {g.type} := {value}" for g, value in zip(group, values, strict=True))
            lost_lines = text.count("\n", start, end) - new.count("\n")
            text = text[:start] + new + "\n" * lost_lines + text[end:]
    copy = folder / "with_generics" / entity.file.name
    copy.parent.mkdir()
    copy.write_bytes(text.encode("latin-1", errors="replace"))
    return copy


def _literal(value: Value, generic: Declared) -> str:
    """A generic's value as VHDL. A `str` is quoted for a string or a vector of bits, and otherwise kept."""
    kind = generic.type_name.lower()
    if kind == "string":
        return '"' + str(value).replace('"', '""') + '"'
    if kind in ("std_logic", "std_ulogic", "bit") and value in (0, 1, "0", "1"):
        return f"'{int(value)}'"
    if isinstance(value, bool) or (kind == "boolean" and value in (0, 1)):
        return str(bool(value)).lower()
    if kind == "real" and isinstance(value, int | float):
        return f"{value:.17e}"
    if kind in _VECTORS and isinstance(value, int):
        raise InputError(
            f'{generic.name} is a {kind}, and a number has no width; give its bits, as in "0111".'
        )
    if kind not in _LOWEST_INTEGERS and re.fullmatch(r"[01]+", str(value)) and isinstance(value, str):
        return f'"{value}"'
    if ";" in str(value):
        raise InputError(f"The value of {generic.name} has a semicolon; give one VHDL expression.")
    return str(value)


def _port_ranges(
    run: list[str], data_files: DataFiles, programs: Iterable[Path]
) -> dict[str, tuple[int, int]]:
    """The top entity's plain signals with their bounds, from the head of a waveform that ends at once."""
    while True:
        with tempfile.TemporaryDirectory(prefix="doppler-hil-") as private:
            folder, waves = data_files.stage(Path(private)), Path(private, WAVES)
            for program in programs:
                (folder / program.name).symlink_to(program)
            command = [*run, "--stop-time=0ns", "--ieee-asserts=disable", f"--vcd={waves}"]
            _, said = tool_output(command, folder, timeout_s=_ELABORATION_S)
            if data_files.learn(said.splitlines(), folder):
                continue
            head = waves.read_text(errors="replace") if waves.exists() else ""
        break
    if not (scope := re.search(rf"(?s)\$scope module {run[-1]} \$end(.*?)\$(?:up)?scope", head)):
        raise CheckError(f"ghdl failed: {complaint(said)}")
    signals = re.findall(r"\$var (?:reg|integer) (\d+) \S+ (\w+)(?:\[(-?\d+):(-?\d+)\])?", scope[1])
    return {
        name: (int(left), int(right)) if left else (int(bits) - 1, 0) for bits, name, left, right in signals
    }


def _port(port: Declared, ranges: dict[str, tuple[int, int]], design: Design) -> HdlPort:
    direction, kind, has_default = _DIRECTIONS[port.mode], port.type_name.lower(), port.default is not None
    if (bounds := ranges.get(port.name.lower())) is None:
        what = "the record type" if is_record(port.type_name, design.files) else "the type"
        return HdlPort(
            port.name, direction, unusable_type=f"{what} {port.type_name}", has_default=has_default
        )
    values = _integer_range(port)
    is_signed = values[0] < 0 if values else kind in ("signed", "u_signed", "sfixed")
    return HdlPort(port.name, direction, *bounds, is_signed, has_default=has_default, values=values)


def _integer_range(port: Declared) -> tuple[int, int] | None:
    """The lowest and highest value of an integer port, or None for a port of another type.

    A bound that is no plain number is taken from the type, so `natural range 0 to N` gives 0 and 2**31 - 1.
    """
    if (lowest := _LOWEST_INTEGERS.get(port.type_name.lower())) is None:
        return None
    found = re.search(r"(?i)range (.+) (to|downto) (.+)", port.type.replace("_", ""))
    if found is None:
        return lowest, _HIGHEST_INTEGER
    left, direction, right = found.groups()
    low, high = (left, right) if direction.lower() == "to" else (right, left)
    return _number_or(low, lowest), _number_or(high, _HIGHEST_INTEGER)


def _number_or(text: str, default: int) -> int:
    return int(text) if re.fullmatch(r"-?\d+", text) else default


def _read_log(lines: Iterable[str]) -> list[Reported]:
    """Find the first failed assertion. GHDL goes on after one of severity error, so only its log tells."""
    is_running = False
    doubts: list[Reported] = []
    for line in lines:
        is_running |= Phase.RUNNING in line
        if _ERROR.search(line):
            return [*doubts, Reported(shortened(line))]
        if is_running and not doubts and (found := _METAVALUE.search(line)):
            text = f"that {found[1]} met a U or X after the reset, and took it for a value"
            doubts.append(Reported(text, excuse="metavalue"))
    return doubts
