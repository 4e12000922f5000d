"""From lines to beats, indices and a verdict, in the steps of Hoskins (1990), section 9.2.2.

As section 9.4 advises, quality is judged on the raw envelope and PI is read from the filtered one. Long
recordings are taken in sections of 12 s, each of which starts just before the last beat of the one before.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from firmware_model.array_types import Integers
from firmware_model.doubt import Doubt
from firmware_model.sonogram import indices
from firmware_model.sonogram.beats import LONGEST_BEAT
from firmware_model.sonogram.flaws import flaw_of
from firmware_model.sonogram.levels import median
from firmware_model.sonogram.lines import LINES_PER_S, Sonogram, no_lines
from firmware_model.sonogram.rate import NO_SIGNAL, RateTally
from firmware_model.sonogram.results import Analysis, Beat, Channel, Follower, PackedBeats, Trace
from firmware_model.sonogram.section import Method, Section

TRACE_LINES = 1200
"""How much of the sonogram an `Analysis` keeps."""

_SECTION_LINES = 1200
_MOST_TONES_NAMED = 6
_MARGIN_LINES = 30  # beat starts nearer than this to a cut are left to the section on its other side


class _Step(NamedTuple):
    """A section, with the lines and the beats that no earlier one gave."""

    section: Section
    trace: Trace
    beats: list[Beat]
    flaw: Doubt | None


def _beat(first_line: int, raw: Integers, filtered: Integers, before: Integers | None, bin_hz: float) -> Beat:
    heights = indices.timed_heights(filtered)
    return Beat(
        start_s=first_line / LINES_PER_S,
        length_s=(len(raw) - 1) / LINES_PER_S,
        peak_hz=heights.peak * bin_hz,
        trough_hz=heights.trough * bin_hz,
        mean_hz=heights.mean * bin_hz,
        pi=heights.pi,
        ri=heights.ri,
        ab=heights.ab,
        qi1=None if before is None else indices.qi1(before, raw),
        qi2=indices.qi2(raw),
        qi3=indices.qi3(raw),
    )


def _steps(sonogram: Sonogram, method: Method) -> Iterator[_Step]:
    """Cut the sonogram into sections that overlap, and analyse each."""
    held, first_line, next_beat = no_lines(), 0, 0
    before: Integers | None = None  # the raw envelope of the beat before, which QI1 compares with
    before_ends = 0
    for block in itertools.chain(sonogram.blocks(), [None]):
        held = held if block is None else np.concatenate([held, block])
        # Enough is always left over for the last section to have a rate of its own.
        while (more := len(held) >= 1.5 * _SECTION_LINES) or (block is None and len(held)):
            lines = held[:_SECTION_LINES] if more else held
            section = Section(lines, method)
            end = len(lines) - _MARGIN_LINES if more else len(lines)
            spans = [(a, b) for a, b in section.beats() if next_beat <= first_line + a and b < end]
            beats = []
            for start, stop in spans:
                if abs(first_line + start - before_ends) > _MARGIN_LINES // 2:
                    before = None  # a beat was missed, or the signal was lost
                raw, filtered = section.raw[start : stop + 1], section.filtered[start : stop + 1]
                beats.append(_beat(first_line + start, raw, filtered, before, sonogram.bin_hz))
                before, before_ends = raw, first_line + stop
            cut = len(lines)
            if more:
                resume = max(spans[-1][1] if spans else 0, end - LONGEST_BEAT)
                cut, next_beat = resume - _MARGIN_LINES, first_line + resume - _MARGIN_LINES // 2
            raw_hz, filtered_hz = (
                sonogram.bin_hz * each[:cut] * 1.0 for each in (section.raw, section.filtered)
            )
            trace = Trace(first_line, lines[:cut], raw_hz, filtered_hz, section.discounted()[:cut])
            yield _Step(section, trace, beats, flaw_of(section, spans, sonogram))
            held, first_line = held[cut:], first_line + cut


def analyse(
    sonogram: Sonogram, method: Method = Method(), each_trace: Callable[[Trace], object] | None = None
) -> Analysis:
    """Analyse any number of lines. `each_trace` is given all of them in turn, with their envelopes.

    For a sliding window of recent lines, pass `Sonogram.from_lines(lines)` as often as needed.
    """
    beats, rate, tally = PackedBeats(), RateTally(), _Tally()
    kept = [Trace(0, no_lines(), np.zeros(0), np.zeros(0), no_lines() > 0)]
    for step in _steps(sonogram, method):
        if tally.lines < TRACE_LINES:
            kept.append(step.trace)
        beats.extend(step.beats)
        rate.add(step.section.rhythm, len(step.trace.lines), int(np.count_nonzero(step.trace.filtered_hz)))
        tally.add(step, sonogram.bin_hz)
        if each_trace:
            each_trace(step.trace)

    verdict = rate.verdict()
    if verdict.bpm is None:
        beats = PackedBeats()
    flaw = tally.flaw()
    names = "lines", "raw_hz", "filtered_hz", "discounted"
    start = Trace(
        0, *(np.concatenate([getattr(trace, name) for trace in kept])[:TRACE_LINES] for name in names)
    )
    channel, follower = tally.choices.most_common(1)[0][0] if tally.choices else ("upper", "threshold")
    return Analysis(
        beats,
        tally.lines / LINES_PER_S,
        sonogram.range_hz,
        channel,
        follower,
        start,
        method.qi2_limit,
        NO_SIGNAL if verdict.reason == NO_SIGNAL else None,
        masked=tally.masked > len(beats) / 2,
        rate=verdict,
        flaw=flaw,
        notes=(*sonogram.warnings, *tally.discounted()),
    )


class _Tally:
    """What the sections had in common, in constant memory."""

    def __init__(self) -> None:
        self.lines = self.masked = 0
        self.choices: Counter[tuple[Channel, Follower]] = Counter()
        self._beats = self._coloured_lines = 0
        self._flaws: dict[str, Doubt] = {}
        self._flawed_beats: Counter[str] = Counter()
        self._flawed_lines: Counter[str] = Counter()
        self._tone_lines: Counter[int] = Counter()

    def add(self, step: _Step, bin_hz: float) -> None:
        section, lines = step.section, len(step.trace.lines)
        self.lines += lines
        self._beats += len(step.beats)
        self.choices[section.channel, section.follower] += len(step.beats)
        if section.coloured:
            self.masked += sum(beat.trough_hz <= 0 for beat in step.beats)
        if section.follower == "floor" and section.rhythm is not None:
            self._coloured_lines += lines
        for tone in section.tones:
            self._tone_lines[10 * round(median(tone.bins) * bin_hz / 10)] += len(tone.bins)
        if flaw := step.flaw:
            self._flaws.setdefault(flaw.kind, flaw)
            self._flawed_beats[flaw.kind] += len(step.beats)
            self._flawed_lines[flaw.kind] += lines

    def flaw(self) -> Doubt | None:
        """The commonest flaw, if enough beats have one to move the means."""
        if self._flawed_beats.total() > self._beats / 5:
            return self._flaws[self._flawed_beats.most_common(1)[0][0]]
        if self._flawed_lines.total() > self.lines / 2:
            return self._flaws[self._flawed_lines.most_common(1)[0][0]]
        return None

    def discounted(self) -> Iterator[Doubt]:
        """Notes that tell the user which tones and which noise were not counted as flow."""
        named: list[int] = []
        for hz, lines in self._tone_lines.most_common():
            if lines > min(self.lines, _SECTION_LINES) / 5 and all(abs(hz - each) > 100 for each in named):
                named.append(hz)
        named = sorted(named[:_MOST_TONES_NAMED])
        if named:
            places = ", ".join(f"{hz:.0f}" for hz in named)
            what = "A tone near" if len(named) == 1 else "Tones near"
            yield Doubt(
                "steady_tones", f"{what} {places} Hz {'was' if len(named) == 1 else 'were'} discounted."
            )
        if self._coloured_lines > self.lines / 5:
            yield Doubt(
                "coloured_noise",
                "Steady noise is louder at some frequencies than at others, and was discounted.",
            )
