"""Runs a core's converted text, to see whether it gives the words that its MyHDL gives.

The golden model is the quick judge. Only where the text departs from the model does MyHDL's simulator run
too, since a core that is wrong in both forms was converted rightly.
"""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from firmware_model.block import Case, Words, rows_of, word_count
from firmware_model.errors import CheckError, InputError
from firmware_model.general_cases import general_cases
from rtl.core import Core
from rtl.flow.audit.transcript import Finding, Transcript, every_step
from rtl.flow.check import MyHdlBench
from rtl.flow.design import Design
from rtl.flow.examination import CocotbBench, examine_quickly, stream_of
from rtl.flow.simulation import building
from rtl.simulators import Simulator
from rtl.testbenches.trials import Trial

_STOCK_WORDS = 5000
_GENERAL_WORDS = 256
_GENERAL_CASES = ("noise", "sizes", "corners", "rails")


@dataclass(frozen=True)
class AnsweredCase:
    name: str
    stimulus: Words
    expected: Words
    is_stock: bool = True


def short_cases(core: Core[Any], parameters: Any, most_words: int) -> list[AnsweredCase]:
    """The shortest stock cases that give a word: as many as `most_words` allows, and at least one."""
    chosen: list[AnsweredCase] = []
    for case in sorted(core.block.stock_cases(parameters), key=lambda case: word_count(case.stimulus)):
        if chosen and word_count(case.stimulus) > most_words:
            break
        if word_count(case.stimulus) and word_count(expected := core.block.answer(parameters, case.stimulus)):
            chosen.append(AnsweredCase(case.name, case.stimulus, expected))
            most_words -= word_count(case.stimulus) + word_count(expected)
    if not chosen:
        raise InputError(f"No case makes {core.name} give a word; give its block a longer one.")
    return chosen


def _hard_cases(core: Core[Any], parameters: Any, words: int, suspects: Iterable[Finding]) -> Iterator[Case]:
    """Full-scale and negative words, and those with which the source was seen to convert wrongly."""
    inputs, _ = core.block.fields(parameters)
    general = [case for case in general_cases(inputs, words, seed=1) if case.name in _GENERAL_CASES]
    yield from general
    examples = [dict(finding.example) for finding in suspects]
    examples = [each for each in examples if any(f"s_{field.name}" in each for field in inputs)]
    if examples:
        # The words take the examples in turn. A field that an example does not name keeps a general value.
        stimulus = {}
        for field in inputs:
            pairs = zip(itertools.cycle(examples), general[0].stimulus[field.name])
            values = [example.get(f"s_{field.name}", usual) for example, usual in pairs]
            stimulus[field.name] = np.array(values)
        yield Case("suspect values", "boundary", "", stimulus)


def run_converted(
    core: Core[Any],
    parameters: Any,
    design: Design,
    simulator: Simulator,
    transcript: Transcript,
    suspects: list[Finding],
) -> list[Finding]:
    """Run the converted text on short stock cases and on hard ones, and return what is wrong with it.

    A finding is certain if the text is at fault beyond doubt.
    """
    findings = []
    cases = short_cases(core, parameters, _STOCK_WORDS)
    shortest = word_count(cases[0].stimulus)  # a whole number of frames, if the input has any
    hard_words = shortest * math.ceil(_GENERAL_WORDS / shortest)
    for case in _hard_cases(core, parameters, hard_words, suspects):
        with suppress(InputError):  # the model may refuse words that break its rules
            cases.append(
                AnsweredCase(case.name, case.stimulus, core.block.answer(parameters, case.stimulus), False)
            )
    if cases[-1].is_stock:
        message = (
            "The golden model refuses full-scale words, so the converted text ran on its stock cases alone."
        )
        findings.append(Finding("check_not_finished", None, message))
    streams = [stream_of(case.stimulus, case.expected, seed) for seed, case in enumerate(cases)]
    try:
        with building(design, simulator) as build:
            examination = examine_quickly(CocotbBench(build, design.ports), streams)
    except CheckError as error:
        return [_rejection(str(error), design, simulator, transcript)]
    converted = [each.trial for each in examination.findings]
    if not (departure := _departure(converted, cases, core.block.fields(parameters)[1])):
        return findings
    source = [each.trial for each in examine_quickly(MyHdlBench(core, parameters), streams).findings]
    return [
        *findings,
        _judged(converted, source, cases, core.block.fields(parameters)[1], simulator, departure),
    ]


def _rejection(said: str, design: Design, simulator: Simulator, transcript: Transcript) -> Finding:
    """The compiler's first complaint, at the line of Python that it is about."""
    name = design.sources[-1].name
    found = re.search(rf"{re.escape(name)}:(\d+):(?:\d+:)? *(.*)", said)
    steps = (step for routine in transcript.routines() for step in every_step(routine.steps))
    place = next((step.place for step in steps if found and step.hdl_line == int(found[1])), None)
    complaint = found[2] if found else " ".join(said.split())
    # Text of the user's own may name a vendor's cells, and Verilator reads everything as SystemVerilog.
    certain = bool(found) and not transcript.verbatim and simulator != Simulator.VERILATOR
    message = f"{simulator} does not compile {name}: {complaint.rstrip('.')}."
    return Finding("illegal_text" if certain else "check_not_run", place, message, certain)


def _first_difference(given: list[list[int]], wanted: list[list[int]], fields: Any) -> tuple[str, int] | None:
    """The first field that differs in the words that both lists have: a phrase, and the value wanted."""
    for index, words in enumerate(zip(given, wanted, strict=False)):
        for field, one, other in zip(fields, *words, strict=True):
            if one != other:
                return f"output word {index} has {field.name} = {one}", other
    return None


def _departure(
    trials: list[Trial], cases: list[AnsweredCase], fields: Any
) -> tuple[AnsweredCase, str] | None:
    """The first case in which a run leaves the golden model, and how."""
    for trial in trials:
        case, seen = cases[trial.stream], trial.seen
        if difference := _first_difference(seen.rows, rows_of(case.expected).tolist(), fields):
            return case, f"{difference[0]}, and the model gives {difference[1]}"
        if seen.fault:
            return case, seen.fault
        if len(seen.rows) != word_count(case.expected) and not seen.partial:
            return case, f"{len(seen.rows)} words come, and the model gives {word_count(case.expected)}"
    return None


def _judged(
    converted: list[Trial],
    source: list[Trial],
    cases: list[AnsweredCase],
    fields: Any,
    simulator: Simulator,
    departure: tuple[AnsweredCase, str],
) -> Finding:
    """Whose fault it is, given the same trials of the converted text and of the MyHDL."""
    for theirs, ours in zip(converted, source, strict=False):
        if difference := _first_difference(theirs.seen.rows, ours.seen.rows, fields):
            what = f"{difference[0]} on {simulator}, and {difference[1]} in MyHDL"
            return Finding(
                "converts_wrongly", None, f"In the case {cases[theirs.stream].name}, {what}.", True
            )
    case, how = departure
    if not (own := _departure(source, cases, fields)):
        # An X on words that break the core's rules, as from a RAM that they never filled, does no harm.
        is_certain = case.is_stock or not any(each.seen.fault for each in converted)
        message = f"The case {case.name} passes in MyHDL, and fails on {simulator}: {how.rstrip('.')}."
        # A simulator that ends without a word about the design may itself be broken.
        if how.startswith(f"{simulator} ") and not how.startswith(f"{simulator} reported"):
            return Finding("check_not_finished", None, message)
        return Finding("converts_wrongly", None, message, is_certain)
    case, how = own
    if case.is_stock:
        message = f"The core fails its case {case.name} in MyHDL too: {how.rstrip('.')}. Run `rtl test`."
        return Finding("core_fails", None, message)
    return Finding(
        "check_not_finished",
        None,
        f"The core leaves its model on words beyond its own cases, in MyHDL too "
        f"({case.name}: {how.rstrip('.')}). Its conversion is not fully checked for such words.",
    )
