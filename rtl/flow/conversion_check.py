"""Whether a core's Verilog or VHDL does what its MyHDL does, since MyHDL converts some code wrongly."""

from dataclasses import dataclass
from typing import Any

from firmware_model.doubt import Doubt, warn
from firmware_model.errors import CheckError, InputError, MissingToolError
from rtl.core import Core, is_stock
from rtl.flow.audit.source_check import LANGUAGE_NAMES, SourceCheck, check_source
from rtl.flow.audit.transcript import Finding, Transcript, load_transcript
from rtl.flow.conversion import convert
from rtl.flow.design import Design, Language
from rtl.flow.trial_run import run_converted
from rtl.simulators import Simulator
from rtl.tools import GHDL, IVERILOG, LIBPYTHON, can_bench_on_verilator

PASSED, DOUBTFUL, NOT_RUN = "passed", "doubtful", "not run"
_MOST_SHOWN = 3
_CAUSES = ("converts_wrongly", "illegal_text", "bad_name", "initial_value")
"""The kinds of finding that may explain a refusal. They are listed with it even if they are not certain."""


@dataclass(frozen=True)
class ConversionCheck:
    design: Design
    """The text that was checked."""
    verdicts: dict[str, str]
    """For `source` and for `simulation`: passed, doubtful or not run."""
    warnings: tuple[Doubt, ...]
    transcript: Transcript
    source: SourceCheck


def check_conversion(
    core: Core[Any], parameters: Any = None, language: Language = "verilog", *, force: bool = False
) -> ConversionCheck:
    """Convert the core, compare each statement with its Python, and run the text on full-scale words.

    It raises `CheckError` if the text is illegal, or gives other words than the MyHDL. A fault that may never
    be reached, and a check that could not run, are logged as warnings and returned. With `force` there is no
    run, and every fault is a warning. A stock core is run only if the comparison finds something.
    """
    parameters = core.block.configure({}) if parameters is None else parameters
    design = convert(core, parameters, language)
    transcript = load_transcript(design.sources[-1])
    source = check_source(transcript)
    findings = list(source.findings)
    verdicts = {"source": verdict_of(findings), "simulation": NOT_RUN}
    if force:
        findings.append(_not_run(language, "--force leaves that out."))
    elif not any(each.certain for each in findings) and (findings or not is_stock(core)):
        ran = _run(core, parameters, design, transcript, findings)
        verdicts["simulation"], findings = verdict_of(ran), ran + findings
    if not force and any(each.certain for each in findings):
        raise CheckError(_refusal(core.name, language, findings))
    return ConversionCheck(design, verdicts, logged(findings), transcript, source)


def verdict_of(findings: list[Finding]) -> str:
    if not findings:
        return PASSED
    return NOT_RUN if all(each.kind == "check_not_run" for each in findings) else DOUBTFUL


def logged(findings: list[Finding]) -> tuple[Doubt, ...]:
    for each in findings:
        warn(each.kind, "%s", each)
    return tuple(Doubt(each.kind, str(each)) for each in findings)


def _run(
    core: Core[Any], parameters: Any, design: Design, transcript: Transcript, suspects: list[Finding]
) -> list[Finding]:
    try:
        LIBPYTHON.require()
        if design.language == "vhdl":
            GHDL.require()
            simulator = Simulator.GHDL
        elif not IVERILOG.find() and can_bench_on_verilator():
            simulator = Simulator.VERILATOR
        else:
            IVERILOG.require()
            simulator = Simulator.ICARUS
        return run_converted(core, parameters, design, simulator, transcript, suspects)
    except (MissingToolError, InputError) as error:
        return [_not_run(design.language, str(error))]


def _not_run(language: Language, why: str) -> Finding:
    message = f"The {LANGUAGE_NAMES[language]} was not run, so a wrong conversion may have gone unseen. {why}"
    return Finding("check_not_run", None, message)


def _refusal(name: str, language: Language, findings: list[Finding]) -> str:
    faults = [each for each in findings if each.certain or each.kind in _CAUSES]
    said = [str(each) for each in faults[:_MOST_SHOWN]]
    if len(faults) > _MOST_SHOWN:
        said.append(f"There are {len(faults) - _MOST_SHOWN} more; `rtl export --force` lists them all.")
    if not any(each.place for each in faults):
        said.append(
            "No statement was found to blame; compare the waves of `rtl test` with those of --sim myhdl."
        )
    return f"MyHDL does not convert {name} to sound {LANGUAGE_NAMES[language]}. {' '.join(said)}"
