"""From the files that a user names to a design that a simulator has built."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from firmware_model.errors import CheckError, InputError
from firmware_model.files import StrPath, input_file
from firmware_model.progress import log
from rtl.flow.build import Build
from rtl.flow.design import BuildOptions, Design, checked_standard, language_of
from rtl.flow.file_lists import FileList
from rtl.flow.simulation import building
from rtl.flow.vhdl_entity import code_of
from rtl.simulators import Simulator
from rtl.testbenches.ports import PortMap
from rtl.tools import IVERILOG, can_bench_on_verilator

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,127}")
_VERILOG_COMMENT_OR_STRING = re.compile(r'//[^\n]*|/\*.*?\*/|"[^"\n]*"', re.DOTALL)
_NO_PORTS = PortMap((), (), 1)


def checked_name(name: object, what: str) -> str:
    """Return the name if it is a plain identifier. Nothing else is safe in the tools' scripts."""
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"{what} is {str(name)[:40]!r}; use a name of letters, digits and underscores, in quotes."
        )
    return name


def gather(names: Sequence[StrPath], top: str | None, options: BuildOptions) -> Design:
    """The design that sources and file lists make up, as yet with no port map."""
    listed = FileList()
    for name in names:
        listed.add(Path(name))
    options = replace(
        options,
        include_dirs=tuple(map(_folder, (*options.include_dirs, *listed.include_dirs))),
        defines={**listed.defines, **options.defines},
        libraries={
            checked_name(name, "A library"): _files(files) for name, files in options.libraries.items()
        },
    )
    design = Design(_files(listed.sources), "", _NO_PORTS, options)
    if not design.files:
        raise InputError(f"{names[0] if names else 'It'} names no source file.")
    if len(set(map(language_of, design.files))) > 1:
        raise InputError("No simulator here mixes Verilog with VHDL; give files of one language.")
    _check_options(design)
    standard = options.standard and checked_standard(options.standard, design.language)
    top = checked_name(top or _likely_top(design), "The top module (--top)")
    return replace(design, top=top, options=replace(options, standard=standard))


def _files(paths: Sequence[Path]) -> tuple[Path, ...]:
    return tuple({path.resolve(): path.absolute() for path in map(input_file, paths)}.values())


def _folder(path: Path) -> Path:
    if not path.is_dir():
        raise InputError(f"The include folder {path} does not exist; check the path.")
    return path.absolute()


def _check_options(design: Design) -> None:
    """Refuse an option that the language has no use for, which would otherwise be dropped in silence."""
    options = design.options
    if design.language == "vhdl" and options.defines:
        raise InputError("VHDL has no defines; set its generics instead.")
    if design.language == "verilog" and (options.libraries or options.relaxed):
        raise InputError("Libraries and relaxed rules belong to VHDL; leave them out for Verilog.")
    for noun, values in (("A generic", options.generics), ("A define", options.defines)):
        for name, value in values.items():
            checked_name(name, noun)
            if not str(value).isprintable():
                raise InputError(f"The value of {name} must be one line of text.")


def _likely_top(design: Design) -> str:
    """The module that is named after the last file, or else the only one that no other uses."""
    is_vhdl = design.language == "vhdl"
    code = "\n".join(
        code_of(file).lower()
        if is_vhdl
        else _VERILOG_COMMENT_OR_STRING.sub(" ", file.read_text(errors="replace"))
        for file in design.files
    )
    declared = re.findall(r"\bentity\s+(\w+)\s+is\b" if is_vhdl else r"\bmodule\s+(\w+)", code)
    last = design.files[-1].stem
    uses = r"(?:\bentity\s+\w+\.|:\s*(?:component\s+)?){}\b" if is_vhdl else r"\b{}\s*(?:#|\w+\s*[(\[])"
    code = re.sub(r"\bmodule\s+\w+", "", code)
    unused = [name for name in dict.fromkeys(declared) if not re.search(uses.format(name), code)]
    if not declared or (last.lower() if is_vhdl else last) in declared:
        return last
    if len(unused) != 1:
        raise InputError(
            f"Say which is the top module, with `top` or --top: {', '.join(unused or declared)}."
        )
    return unused[0]


@contextmanager
def first_build(design: Design, simulator: Simulator | None, vigilant: bool = False) -> Iterator[Build]:
    """Build with the first simulator and standard that will take it, where the user has left those open."""
    complaints: dict[Simulator, str] = {}
    with ExitStack() as stack:
        for each, standard in _attempts(design, simulator):
            attempt = replace(design, options=replace(design.options, standard=standard))
            try:
                build = stack.enter_context(building(attempt, each, vigilant=vigilant))
                break
            except CheckError as error:
                complaints.setdefault(each, str(error))
        else:
            raise InputError(f"{design.top} cannot be built; " + "\n".join(complaints.values()))
        if build.simulator != Simulator.ICARUS and Simulator.ICARUS in complaints:
            cause = complaints[Simulator.ICARUS].partition("\n")[0]
            log.info("Using Verilator, as %s", cause)
        yield build


def _attempts(design: Design, simulator: Simulator | None) -> Iterator[tuple[Simulator, str | None]]:
    """Each simulator and language standard to try, best first. A standard of None is the default one."""
    if simulator is not None:
        simulators = [simulator]
    elif design.language == "vhdl":
        simulators = [Simulator.GHDL]
    elif not can_bench_on_verilator():
        simulators = [Simulator.ICARUS]  # if that is missing too, its build says how to get it
    elif IVERILOG.find():
        simulators = [Simulator.ICARUS, Simulator.VERILATOR]
    else:
        simulators = [Simulator.VERILATOR]
    # A .v file may hold SystemVerilog, or use its keywords as names. VHDL-2008 has new keywords too.
    second_guess = {Simulator.ICARUS: "2012", Simulator.VERILATOR: "2005", Simulator.GHDL: "1993"}
    for each in simulators:
        yield each, design.options.standard
        if design.options.standard is None:
            yield each, second_guess[each]
