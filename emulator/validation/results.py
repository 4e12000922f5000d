"""What a validation found, as data, as text and as JSON."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from emulator.validation.dut import Coverage, Response, printable
from firmware_model.block import word_count
from firmware_model.doubt import Doubt
from firmware_model.errors import CheckError, DeviceError
from firmware_model.vectors import Divergence, Suite, Vector

Level = Literal["exact", "behaviour"]
MARK = " A report of doppler-hil validate "
"""A comment near the top of each report file. It tells a later run that it may delete that file."""


def as_opening(divergence: Divergence) -> str:
    """The divergence in words, with a capital letter to start a sentence."""
    text = str(divergence)
    return text[0].upper() + text[1:]


@dataclass(frozen=True)
class Moment:
    """The point in the stimulus at which the golden model gives the word that went wrong."""

    input_words: int
    t_s: float | None
    inputs_before: Mapping[str, list[int]]
    """The last few input words up to there."""


@dataclass(frozen=True)
class Outcome:
    """The verdict on one response. It holds no vector, so it is cheap to send back from a cluster."""

    response: Response
    divergence: Divergence | None = None
    moment: Moment | None = None
    evidence: Mapping[str, str] = field(default_factory=dict)
    host_seconds: float = 0.0
    unanswered: bool = False
    """The device stopped answering, in this case or in an earlier one."""


@dataclass(frozen=True)
class CaseResult:
    suite: Suite
    vector: Vector
    outcome: Outcome
    repeat: str | None = None
    """The command that runs this case alone."""
    launch: Mapping[str, Any] | None = None
    """For firmware that failed, the configuration that opens this case in an editor's debugger."""

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def failures(self) -> list[str]:
        """A sentence for each thing that went wrong."""
        divergence, faults = self.outcome.divergence, [printable(f) for f in self.outcome.response.faults]
        if divergence is None or (faults and divergence.actual is None):  # the fault is why no word came
            return faults
        return [f"{as_opening(divergence)}.", *faults]

    @property
    def details(self) -> dict[str, str]:
        """The evidence on a failure, under headings for a person."""
        outcome, details = self.outcome, {}
        if outcome.divergence and (moment := outcome.moment):
            when = [f"after {moment.input_words:,} input {'word' if moment.input_words == 1 else 'words'}"]
            when += [f"{moment.t_s:g} s into the case"] if moment.t_s is not None else []
            if outcome.divergence.index < len(outcome.response.times):
                when.append(outcome.response.times[outcome.divergence.index])
            details["when"] = ", ".join(when)
            lines = (f"{name}: {' '.join(map(str, values))}" for name, values in moment.inputs_before.items())
            details["inputs before"] = "\n".join(lines)
        for key, text in outcome.evidence.items():
            details[{"pc": "PC", "lcd": "LCD"}.get(key, key.replace("_", " "))] = text
        if outcome.response.transcript:
            details["last output"] = "\n".join(outcome.response.transcript[-8:])
        if self.repeat:
            details["repeat"] = self.repeat
        if self.launch:
            details["debug"] = json.dumps(self.launch)
        return {heading: printable(text) for heading, text in details.items()}

    def explanation(self) -> str:
        """The failures and their evidence, as plain text."""
        lines = list(self.failures)
        for heading, text in self.details.items():
            first, *rest = text.split("\n")
            lines.append(f"  {heading:<14} {first}")
            lines += [f"  {'':<14} {line}" for line in rest]
        return "\n".join(lines)

    def as_json(self) -> dict[str, Any]:
        outcome = self.outcome
        divergence = outcome.divergence and asdict(outcome.divergence)
        if divergence:
            unknown = dict.fromkeys(("input_words", "t_s", "inputs_before"))
            divergence |= asdict(outcome.moment) if outcome.moment else unknown
        return {
            "block": self.suite.block,
            "name": self.vector.name,
            "kind": self.vector.kind,
            "passed": self.passed,
            "words_in": word_count(self.vector.stimulus),
            "words_out": word_count(outcome.response.words),
            "failures": self.failures,
            "divergence": divergence,
            "evidence": dict(outcome.evidence),
            "measures": dict(outcome.response.measures),
            "transcript": list(outcome.response.transcript),
            "repeat": self.repeat,
            "launch": self.launch and dict(self.launch),
            "engine": outcome.response.engine,
        }


@dataclass(frozen=True)
class Report:
    target: str
    level: Level
    cases: Sequence[CaseResult]
    coverage: Coverage | None = None
    left_out: Sequence[str] = ()
    """The names of the cases that are not for this level."""

    @property
    def failed(self) -> list[CaseResult]:
        return [case for case in self.cases if not case.passed]

    @property
    def passed(self) -> bool:
        return bool(self.cases) and not self.failed

    @property
    def measures(self) -> dict[str, int]:
        """The worst of each figure over all cases."""
        worst: dict[str, int] = {}
        for case in self.cases:
            for name, value in case.outcome.response.measures.items():
                worst[name] = max(value, worst.get(name, value))
        return worst

    @property
    def unchecked(self) -> list[str]:
        """The output fields that the target does not show, or that the level leaves out."""
        return list(
            dict.fromkeys(
                each.name
                for case in self.cases
                for each in case.suite.outputs
                if each.name not in case.outcome.response.words
                or (self.level == "behaviour" and case.suite.tolerances.counts.get(each.name, 0) is None)
            )
        )

    @property
    def warnings(self) -> list[Doubt]:
        """Reasons to trust the verdict less, each given once."""
        doubts = (doubt for case in self.cases for doubt in case.outcome.response.warnings)
        return [Doubt(doubt.kind, printable(doubt.message)) for doubt in dict.fromkeys(doubts)]

    @property
    def facts(self) -> dict[str, str]:
        """What holds for the whole run, under headings for a person."""
        facts, worst = {}, self.measures
        if self.level == "behaviour":
            facts["Allowed"] = "; ".join(dict.fromkeys(_allowance(case.suite) for case in self.cases))
        if self.unchecked:
            facts["Not checked"] = ", ".join(self.unchecked)
        if self.left_out:
            facts["Left out"] = f"{', '.join(self.left_out)} (exact level only)"
        for engine, count in Counter(case.outcome.response.engine for case in self.cases).items():
            if engine:
                facts["Long cases"] = f"{count:,} ran whole in {engine}"
        if "worst_cycles" in worst:
            deadline = f" of {worst['deadline_cycles']:,} allowed" if "deadline_cycles" in worst else ""
            facts["Longest busy spell"] = f"{worst['worst_cycles']:,} machine cycles{deadline}"
        if "stack_bytes" in worst:
            facts["Stack"] = f"at most {worst['stack_bytes']} bytes"
        if "lcd_violations" in worst:
            violations = worst["lcd_violations"]
            facts["LCD violations"] = f"{violations:,} in a case" if violations > 0 else f"{violations:,}"
        if self.coverage:
            facts["Code that ran"] = str(self.coverage)
        return facts

    @property
    def verdict(self) -> str:
        count = f"{len(self.cases) - len(self.failed):,} of {len(self.cases):,} cases passed"
        return printable(f"{count} at the {self.level} level, on {self.target}")

    def require_pass(self) -> None:
        """Raise `CheckError` with the first failure's evidence, or `DeviceError` if the device was lost."""
        for case in self.cases:
            if case.outcome.unanswered:
                raise DeviceError(case.failures[0])
        for case in self.failed:
            raise CheckError(f"{self.verdict}.\n{case.vector.name}: {case.explanation()}")

    def as_json(self) -> dict[str, Any]:
        """The same for any number of jobs, on any machine: it holds no host time."""
        return {
            "passed": self.passed,
            "target": self.target,
            "level": self.level,
            "unchecked": self.unchecked,
            "left_out": list(self.left_out),
            "measures": self.measures,
            "coverage": self.coverage and asdict(self.coverage),
            "warnings": [asdict(doubt) for doubt in self.warnings],
            "cases": [case.as_json() for case in self.cases],
        }


def _allowance(suite: Suite) -> str:
    counts, latency = suite.tolerances.counts, suite.tolerances.latency_words
    errors = [f"{f.name} ±{limit}" for f in suite.outputs if (limit := counts.get(f.name, 0)) is not None]
    timing = f", up to {latency} words early or late" if latency > 0 else ""
    return ", ".join(errors) + timing
