"""The checks of a conversion that need no simulator: each statement's values, names, and initial values."""

from collections.abc import Iterator
from dataclasses import dataclass

from rtl.flow.audit.comparison import compare
from rtl.flow.audit.cures import cure
from rtl.flow.audit.names import name_findings
from rtl.flow.audit.statements import Statement
from rtl.flow.audit.storage import storage_findings
from rtl.flow.audit.transcript import Finding, Transcript

LANGUAGE_NAMES = {"verilog": "Verilog", "vhdl": "VHDL"}


@dataclass(frozen=True)
class SourceCheck:
    findings: list[Finding]
    """The findings that are certain come first."""
    statements: list[Statement]


def check_source(transcript: Transcript) -> SourceCheck:
    language = LANGUAGE_NAMES[transcript.language]
    failure = transcript.failure
    try:
        statements = [] if failure else compare(transcript)
    except Exception as error:  # a design that MyHDL converts must still export, with a warning
        statements, failure = [], f"{type(error).__name__}: {error}"
    if failure:
        message = f"The source could not be compared with its {language} ({failure}). Rely on `rtl test`."
        return SourceCheck([Finding("check_not_run", None, message)], [])
    findings = [
        *name_findings(transcript),
        *_differences(statements, language),
        *storage_findings(transcript, statements),
        *_gaps(transcript, statements, language),
    ]
    # A block that is used many times has the same fault in each copy, with other values.
    # Only the first is kept. But one line may have several bad names, so their messages tell them apart.
    distinct = {(f.kind, f.place, f.message if f.kind == "bad_name" else ""): f for f in reversed(findings)}
    ordered = [finding for finding in dict.fromkeys(findings) if finding in distinct.values()]
    return SourceCheck(sorted(ordered, key=lambda finding: not finding.certain), statements)


def _differences(statements: list[Statement], language: str) -> Iterator[Finding]:
    for each in statements:
        if not (difference := each.evidence.difference):
            continue
        place = each.step.place
        if difference.is_illegal:
            message = f"The {language} of `{place.text}` is not legal: it {difference.hdl}."
            yield Finding("illegal_text", place, f"{message} {cure(each, difference)}")
            continue
        operands = ", ".join(f"{name} = {value}" for name, value in difference.operands.items())
        message = (
            f"`{place.text}` gives {difference.python}{' with ' if operands else ''}{operands}, "
            f"but its {language} {difference.hdl}. {cure(each, difference)}"
        )
        values = ((name, each.evidence.signals.get(name, ())) for name in sorted(each.roots))
        example = tuple((name, int(value)) for name, value in values if hasattr(value, "__int__"))
        yield Finding("converts_wrongly", place, message, example=example)


def _gaps(transcript: Transcript, statements: list[Statement], language: str) -> Iterator[Finding]:
    """A finding for each block or statement that was not compared, so that it cannot count as passed."""
    for place in transcript.verbatim:
        message = (
            f"The block gives its own {language}, which was not compared with its Python. Rely on `rtl test`."
        )
        yield Finding("check_not_run", place, message)
    for each in statements:
        never_ran = each.step.kind == "assign" and not each.evidence.compared and not each.is_dead
        if each.unreadable or never_ran:
            why = each.unreadable or "MyHDL's simulator would stop at it with every value that was tried"
            message = f"`{each.step.place.text}` was not compared with its {language}: {why}."
            yield Finding("check_not_run", each.step.place, message)
