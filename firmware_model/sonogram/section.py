"""The analysis of lines that are few enough to have one rate and one noise."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from firmware_model.array_types import Integers
from firmware_model.errors import require_choice, require_range
from firmware_model.sonogram import followers
from firmware_model.sonogram.background import Background, mean_power
from firmware_model.sonogram.beats import beat_starts
from firmware_model.sonogram.levels import running_mean
from firmware_model.sonogram.lines import BINS, LOWER, TOP_BIN, UPPER, Lines, Screen
from firmware_model.sonogram.results import QI2_LIMIT, Channel, Follower
from firmware_model.sonogram.rhythm import Rhythm, find_rhythm, rhythm_of_envelope
from firmware_model.sonogram.speckle import SPECKLE_FILTERS
from firmware_model.sonogram.tones import Tone, without_tones

CHANNELS: dict[Channel, int] = {"upper": UPPER, "lower": LOWER}


@dataclass(frozen=True)
class Method:
    """How to analyse. What is None is chosen from the lines."""

    follower: Follower | None = None
    """None picks the threshold follower where the noise is white, and otherwise the noise-floor follower."""
    percent: float = 95.0
    """For the percentile follower."""
    speckle: Literal["directional", "lee", "dwmtm"] | None = None
    """Filter the lines before PI is read from them. None does not."""
    channel: Channel | None = None
    """The direction of the artery's flow. None picks the channel that pulses more."""
    qi2_limit: float = QI2_LIMIT

    def __post_init__(self) -> None:
        require_choice("The follower", self.follower or "floor", get_args(Follower))
        require_choice("The speckle filter", self.speckle or "lee", SPECKLE_FILTERS)
        require_choice("The channel", self.channel or "upper", CHANNELS)
        require_range("The percentile", self.percent, 1, 100, "%")
        require_range("The limit of QI2", self.qi2_limit, 0, 1000)


class Section:
    """The rhythm, the noise and the envelopes of some lines.

    Tones are painted out first. The rhythm of what is left says which lines show the noise alone.
    """

    def __init__(self, lines: Lines, method: Method) -> None:
        self._method = method
        screens, tones = zip(*(without_tones(lines[:, channel]) for channel in (UPPER, LOWER)), strict=True)
        self.cleaned: Lines = np.stack(screens, axis=1)
        self.rhythm = find_rhythm(self.cleaned)
        self.channel = method.channel or _pulsing_channel(screens, self.rhythm)
        self.rhythm = self.rhythm or rhythm_of_envelope(
            followers.threshold_envelope(screens[CHANNELS[self.channel]])
        )
        index = CHANNELS[self.channel]
        self._all_tones = tones
        self.tones, ahead, back = tones[index], screens[index], screens[1 - index]

        self.background: Background | None = None
        if self.rhythm:
            self.background = Background.of(ahead, self.rhythm)
            if _is_a_beep(lines[:, index], self.rhythm) or _only_tones_pulse(self.background, self.tones):
                self.rhythm = self.background = None
        if self.background and self.background.is_steady:
            self.coloured, clear_from = self.background.is_coloured, self.background.clear_from
        else:
            self.coloured, clear_from = followers.noise_is_coloured(ahead), None
        self.follower = method.follower or ("floor" if self.coloured else "threshold")
        self.raw = _signed(self._follow(ahead, clear_from), self._follow(back))
        if method.speckle:
            ahead, back = map(SPECKLE_FILTERS[method.speckle], (ahead, back))
            smooth = _signed(
                self._follow(ahead, clear_from, smoothed=True), self._follow(back, smoothed=True)
            )
            self.filtered = followers.filter_envelope(smooth)
        else:
            self.filtered = followers.filter_envelope(self.raw)

    def _follow(self, screen: Screen, clear_from: int | None = None, *, smoothed: bool = False) -> Integers:
        if not screen.any():
            return np.zeros(len(screen), dtype=np.int64)
        if self.follower == "percentile":
            return followers.percentile_envelope(screen, self._method.percent)
        if self.follower == "floor":
            return followers.floor_envelope(screen, clear_from)
        return (followers.smoothed_threshold_envelope if smoothed else followers.threshold_envelope)(screen)

    def beats(self) -> list[tuple[int, int]]:
        """The first line of each beat and of the next, where the envelope and the rhythm agree on one."""
        if not self.rhythm:
            return []
        period, pairs = self.rhythm.period, self.rhythm.pairs
        starts = beat_starts(self.filtered, period)
        feet = {}
        for systole in np.unique(pairs).tolist():
            near = starts[(starts > systole - 0.55 * period) & (starts < systole + 0.15 * period)]
            if near.size:
                feet[systole] = int(near[-1])
        found = [(feet[one], feet[two]) for one, two in pairs.tolist() if one in feet and two in feet]
        found = [(start, stop) for start, stop in found if stop - start > 0.45 * period]
        return sorted([*found, *self._beats_like(found, starts)])

    def _beats_like(self, found: list[tuple[int, int]], starts: Integers) -> Iterator[tuple[int, int]]:
        """Further beats that look like those found. The rhythm misses any beside a cut-off systole."""
        if not found:
            return
        taken = np.zeros(len(self.raw), dtype=np.bool_)
        for start, stop in found:
            taken[start:stop] = True
        usual = self.filtered[slice(*found[len(found) // 2])]
        for start, stop in itertools.pairwise(starts.tolist()):
            if not taken[start:stop].any() and abs((stop - start) / len(usual) - 1) < 0.2:
                own = self.filtered[start:stop][: len(usual)]
                if np.abs(own - usual[: len(own)]).mean() < 0.12 * usual.max():
                    yield start, stop

    def discounted(self) -> NDArray[np.bool_]:
        """As lines by channels by bins: the pixels that were taken for tones, or for coloured noise."""
        marks = np.zeros(self.cleaned.shape, dtype=np.bool_)
        for channel, tones in enumerate(self._all_tones):
            for tone in tones:
                marks[tone.lines()[:, None], channel, tone.covered()] = True
        if self.background and self.follower == "floor":
            above = np.arange(BINS) > self.filtered[:, None] + 1
            marks[:, CHANNELS[self.channel]] |= above & self.background.stands_out()
        return marks

    def overflows(self, top_bin: int) -> bool:
        """Whether the flow reaches this bin, which is the last that can hold any."""
        screen = self.cleaned[:, CHANNELS[self.channel]]
        at_the_top = top_bin == TOP_BIN and followers.overflows_range(screen)
        return at_the_top or bool(self.background and self.background.reaches(top_bin))


def _pulsing_channel(screens: tuple[Screen, ...], rhythm: Rhythm | None) -> Channel:
    """The channel in which systole lights more, counting each bin by its frequency."""
    if not screens[LOWER].any():
        return "upper"
    if rhythm:
        quiet, loud = rhythm.quietest(), rhythm.loudest()
        upper, lower = (
            (np.sqrt(screen[loud].mean(axis=0) + 3) - np.sqrt(screen[quiet].mean(axis=0) + 3)).clip(0)
            @ np.arange(BINS)
            for screen in screens
        )
    else:
        upper, lower = (
            np.std(running_mean(followers.threshold_envelope(screen) * 1.0, 9)) for screen in screens
        )
    return "lower" if lower > 1.1 * upper else "upper"


def _is_a_beep(screen: Screen, rhythm: Rhythm) -> bool:
    """Whether nearly all that pulses lies within a tone's width, clear of the slowest flow."""
    added = (mean_power(screen[rhythm.loudest()]) - mean_power(screen[rhythm.quietest()])).clip(0)
    crest = int(added.argmax())
    return crest >= 6 and bool(added[crest - 2 : crest + 3].sum() > 0.8 * added.sum())


def _only_tones_pulse(background: Background, tones: list[Tone]) -> bool:
    """Whether all that pulses lies near tones. Painting out tones that cross leaves scraps that can pulse."""
    pulsing = np.flatnonzero(background.systolic > background.systolic.max() / 5)
    near_a_tone = np.zeros(BINS, dtype=np.bool_)
    for tone in tones:
        near_a_tone[max(0, int(tone.bins.min()) - 3) : int(tone.bins.max()) + 5] = True
    return bool(tones) and len(pulsing) <= BINS // 6 and bool(near_a_tone[pulsing].all())


def _signed(ahead: Integers, back: Integers) -> Integers:
    """One envelope from those of both directions, in which reverse flow is negative.

    Reverse flow counts only where there is no forward flow, and only if it is faster than any vein's.
    """
    vein = np.median(back[ahead > 0]) if ahead.any() else back.max()
    return np.where((ahead == 0) & (back > 1.3 * vein), -back, ahead)
