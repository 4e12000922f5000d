"""What the analysis of a sonogram gives, and the verdict on it (Hoskins 1990, chapter 9)."""

import math
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from firmware_model.doubt import Doubt
from firmware_model.sonogram.lines import LINES_PER_S, Lines
from firmware_model.sonogram.rate import NO_PULSE, Rate

Channel = Literal["upper", "lower"]
Follower = Literal["threshold", "percentile", "floor"]

QI2_LIMIT = 2.57
"""A rougher envelope is rejected. In the clinical trial, this caught 90 % of the poor ones (Table 9.4)."""
MIN_BEATS = 3
MAX_PI_VARIATION = 0.15
"""The most that PI's standard deviation may be, over its mean. Fetal breathing makes it larger.

Section 9.4 advises such a limit, but the figure is ours.
"""
_IRREGULAR = 0.12


@dataclass(frozen=True, slots=True)
class Beat:
    """Heights and PI, RI and A/B are from the filtered envelope, and quality from the raw one."""

    start_s: float
    length_s: float
    peak_hz: float
    trough_hz: float
    mean_hz: float
    pi: float | None
    ri: float | None
    ab: float | None
    """None without end-diastolic flow."""
    qi1: float | None
    """How much this beat differs from the one before, or None if there is none."""
    qi2: float
    qi3: float


_BEAT_FIELDS = tuple(each.name for each in fields(Beat))


class PackedBeats(Sequence[Beat]):
    """Beats as bare numbers, in a quarter of the memory of a list, since a night has 70,000 of them."""

    def __init__(self) -> None:
        self._numbers = array("d")

    def extend(self, beats: Iterable[Beat]) -> None:
        values = (getattr(beat, name) for beat in beats for name in _BEAT_FIELDS)
        self._numbers.extend(math.nan if value is None else value for value in values)

    def __len__(self) -> int:
        return len(self._numbers) // len(_BEAT_FIELDS)

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]  # a range deals with slices, negative indices and IndexError
        if isinstance(chosen, range):
            return [self[each] for each in chosen]
        row = self._numbers[chosen * len(_BEAT_FIELDS) : (chosen + 1) * len(_BEAT_FIELDS)]
        values: list[Any] = [None if math.isnan(value) else value for value in row]
        return Beat(*values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def column(self, name: str) -> NDArray[np.float64]:
        """One field of the beats that have it."""
        values = np.array(self._numbers[_BEAT_FIELDS.index(name) :: len(_BEAT_FIELDS)])
        return values[~np.isnan(values)]


@dataclass(frozen=True, eq=False)
class Trace:
    """A stretch of lines with their envelopes. Flow against the artery's own direction is negative."""

    first_line: int
    lines: Lines
    raw_hz: NDArray[np.float64]
    filtered_hz: NDArray[np.float64]
    discounted: NDArray[np.bool_] | None = None
    """In the shape of `lines`: the pixels that were taken for tones or for steady noise."""

    @property
    def times_s(self) -> NDArray[np.float64]:
        return (self.first_line + np.arange(len(self.lines), dtype=np.float64)) / LINES_PER_S


@dataclass(frozen=True, eq=False)
class Analysis:
    """Indices are means over the beats, and None where there is no beat to give them."""

    beats: PackedBeats = field(repr=False)
    seconds: float
    range_hz: int
    channel: Channel
    """Where the artery was found."""
    follower: Follower
    trace: Trace = field(repr=False)
    """The start of the sonogram, for a picture."""
    qi2_limit: float = QI2_LIMIT
    fault: str | None = None
    """What is wrong with the lines, whatever the beats say."""
    masked: bool = False
    """Most beats end at 0 Hz under coloured noise. Slow flow there looks like none, and QI2 cannot tell."""
    rate: Rate | None = None
    """The verdict on the rate, from the rhythm of the whole spectrum. Without it, the beats give the rate."""
    flaw: Doubt | None = None
    """Why the envelope is wrong, however smooth it is."""
    notes: tuple[Doubt, ...] = ()
    """What was amiss with the source, and what was discounted."""

    def _mean(self, index: str) -> float | None:
        values = self.beats.column(index)
        if not self.beats or 2 * len(values) < len(self.beats):  # at least half the beats must have it
            return None
        return float(np.mean(values))

    @property
    def pi(self) -> float | None:
        return self._mean("pi")

    @property
    def ri(self) -> float | None:
        return self._mean("ri")

    @property
    def ab(self) -> float | None:
        return self._mean("ab")

    @property
    def qi1(self) -> float | None:
        return self._mean("qi1")

    @property
    def qi2(self) -> float | None:
        return self._mean("qi2")

    @property
    def qi3(self) -> float | None:
        return self._mean("qi3")

    @property
    def rate_bpm(self) -> float | None:
        """The heart rate, or None if it cannot be trusted. It may be sound when the indices are not."""
        of_the_beats = self._rate_of_the_beats()
        if not self.rate:
            return of_the_beats
        # The feet of a good envelope are timed more sharply than the systoles of the spectrum.
        agree = of_the_beats and self.rate.bpm and abs(of_the_beats / self.rate.bpm - 1) < 0.003
        return of_the_beats if agree else self.rate.bpm

    def _rate_of_the_beats(self) -> float | None:
        """The rate of the beats within a fifth of the median length, so that an early one does not count."""
        if not self.beats:
            return None
        lengths = np.sort(self.beats.column("length_s"))
        return float(60 / lengths[np.abs(lengths / lengths[len(lengths) // 2] - 1) <= 0.2].mean())

    @property
    def rate_reason(self) -> str:
        """Why the rate can be trusted, or why there is none."""
        if self.rate:
            return self.rate.reason
        return f"it is that of {len(self.beats)} beats" if self.beats else NO_PULSE

    @property
    def warnings(self) -> list[Doubt]:
        """The notes, and each verdict that went against the recording."""
        doubts, rate = list(self.notes), self.rate
        if self.rate_bpm is None:
            return [*doubts, Doubt("no_rate", f"There is no rate and no index: {self.rate_reason}.")]
        if rate and rate.irregularity > _IRREGULAR:
            spread = f"{100 * rate.irregularity:.0f} %"
            doubts.append(Doubt("irregular", f"The beats' lengths vary by {spread}; the rate is their mean."))
        if rate and rate.share < 0.5 and self.seconds > 4 * 60 / self.rate_bpm + 1:
            share = f"{100 * rate.share:.0f} %"
            doubts.append(
                Doubt("partial", f"Only {share} of the recording has a pulse; the figures are for that.")
            )
        if objection := self._objection():
            doubts.append(Doubt("indices_rejected", f"PI, RI and A/B cannot be trusted: {objection}."))
        return doubts

    @property
    def acceptable(self) -> bool:
        return self._objection() is None

    @property
    def reason(self) -> str:
        """Why the waveforms are accepted or rejected."""
        return self._objection() or f"QI2 is {self.qi2:.2f}, within the limit of {self.qi2_limit:g}"

    def _objection(self) -> str | None:
        if self.fault:
            return self.fault
        if self.flaw and self.flaw.kind.startswith("beyond"):
            return self.flaw.message
        if self.rate_bpm is None:
            return self.rate_reason
        if self.pi is None or self.qi2 is None:
            return "the envelope does not follow the pulse"
        if len(self.beats) < MIN_BEATS:
            return f"there are too few whole beats: {len(self.beats)}, where {MIN_BEATS} are needed"
        if self.qi2 > self.qi2_limit:
            return f"the envelope is noisy: QI2 is {self.qi2:.2f}, over the limit of {self.qi2_limit:g}"
        # An envelope that sinks into noise and rises out of it looks like a second wave.
        if self.flaw and not (self.masked and self.flaw.kind == "second_wave"):
            return self.flaw.message
        if self.masked:
            return "the envelope sinks into noise between pulses, so PI and RI may be too high"
        spread = float(np.std(self.beats.column("pi")))
        if spread > MAX_PI_VARIATION * abs(self.pi):
            return (
                f"PI varies by {spread:.2f} from beat to beat, over {100 * MAX_PI_VARIATION:g} % of its mean"
            )
        return None

    def as_json(self) -> dict[str, Any]:
        """The figures as plain JSON values."""
        names = (
            "pi ri ab rate_bpm rate_reason qi1 qi2 qi3 acceptable reason seconds range_hz channel follower"
        )
        figures = {name: getattr(self, name) for name in names.split()}
        return {"beats": len(self.beats), **figures, "warnings": list(map(asdict, self.warnings))}
