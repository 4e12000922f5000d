"""Finding the tones in a screen, and painting them out.

A tone is a ridge three or four bins wide. Flow can be as narrow, but it is speckled, where a tone's level
holds from line to line. So each place where a ridge holds its level is a sighting, and sightings that lead on
from one another make a track. The track is carried through the parts of each beat in which flow covers it.

A tone that is too faint or too rough for that is still found if it keeps to one frequency, because its bin is
then brighter than its neighbours in the quiet part of every beat.
"""

import functools
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from firmware_model.array_types import Floats, Integers
from firmware_model.sonogram.levels import QUIETEST, amplitudes_of, median, quantile
from firmware_model.sonogram.lines import BASELINE, BINS, TOP_BIN, Screen

_LOOK_LINES, _LOOK_EVERY = 7, 4  # a look is the mean of 7 lines, and one is taken every 4 lines
_SHOULDER = 3  # bins from a ridge's crest to where its lobe has ended
_RIDGE = 2.2  # how many times as bright as its shoulders a sighting is
_STEADY = 0.2  # the most that its level varies, as a fraction. Speckle varies by 0.52.
_LONE_RIDGE, _SWEPT = 5.0, 0.3  # a ridge this clear may vary this much, as a sweeping tone does
_FAINTEST = 6.0

_LONGEST_GAP = 40  # looks: 1.6 s, for a slow beat to uncover the tone again
_DRIFT, _WIDEST_JUMP = 0.9, 8  # in bins: from one look to the next, and across a gap
_SLOW_FLOW_BINS = 24
_LEAST_SIGHTINGS = 4
_LEAST_STEADY_SHARE = 0.55  # the share of a track's looks on a ridge that must be sightings
_COAST_LINES = 50  # a track is taken to go on this far before its first sighting and after its last

_FIXED_RIDGE = 1.5
_LOWEST_BINS = 6  # a tone down here must stand out even in systole


@dataclass(frozen=True)
class Tone:
    first_line: int
    bins: Floats
    """The tone's frequency, in bins, in each line from `first_line` on."""
    amplitude: float

    def lines(self) -> Integers:
        return self.first_line + np.arange(len(self.bins))

    def shoulders(self) -> tuple[Integers, Integers]:
        """For each line, the bins under and over it at which its lobe has sunk into black."""
        reach = np.interp(self.amplitude / QUIETEST, (2, 6, 15, 30, 50), (1.5, 1.9, 2.2, 2.4, 3.3))
        return np.floor(self.bins - reach).astype(np.int64), np.ceil(self.bins + reach).astype(np.int64)

    def covered(self) -> Integers:
        """A row for each line, with the bins between the shoulders. A row may name a bin twice."""
        under, over = (each[:, None] for each in self.shoulders())
        return np.minimum(under + np.arange(1, (over - under).max()), over - 1).clip(0, BINS - 1)


@dataclass
class _Track:
    looks: list[int] = field(default_factory=list)
    bins: list[float] = field(default_factory=list)
    amplitudes: list[float] = field(default_factory=list)


def without_tones(screen: Screen) -> tuple[Screen, list[Tone]]:
    """The screen as it would be without its tones, and the tones that were found."""
    if len(screen) < _LOOK_LINES * _LEAST_SIGHTINGS or screen.max() + BASELINE <= _FAINTEST:
        return screen, []
    amplitudes = amplitudes_of(screen)
    means = _look_means(amplitudes)
    spread = np.sqrt(np.abs(_look_means(amplitudes**2) / means**2 - 1))  # as a fraction of the mean
    if tones := _tracked_tones(means, spread, len(screen)):
        screen = _painted_out(screen, tones)
        means = _look_means(amplitudes_of(screen))
    if fixed := _fixed_tones(means, len(screen)):
        screen = _painted_out(screen, fixed)
    return screen, tones + fixed


def _look_means(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Every few lines, the mean of each bin over the next few. Each such row is a look."""
    last = len(values) - _LOOK_LINES + 1
    shifted = (values[start : last + start : _LOOK_EVERY] for start in range(_LOOK_LINES))
    return np.divide(functools.reduce(np.add, shifted), _LOOK_LINES, dtype=np.float32)


def _prominence(means: NDArray[np.float32]) -> NDArray[np.float32]:
    """For each crest in each row, how many times as bright as its shoulders it is. Any other bin has 0."""
    padded = np.ones((len(means), BINS + 2 * _SHOULDER), dtype=means.dtype)
    padded[:, _SHOULDER:-_SHOULDER] = means

    def at(offset: int) -> NDArray[np.float32]:
        return padded[:, _SHOULDER + offset : _SHOULDER + offset + BINS]

    shoulders = np.maximum(np.minimum(at(-2), at(-3)), np.minimum(at(2), at(3)))
    is_crest = (means >= at(-1)) & (means > at(1)) & (means > _FAINTEST)
    return np.divide(means * is_crest, shoulders, dtype=np.float32)


def _crest(means: NDArray[np.float32], rows: Integers, bins: Integers) -> tuple[Floats, Floats]:
    """The true bin and amplitude of a tone under a Hann window, from the bins around its crest."""
    below, middle, above = (
        means[rows, np.clip(bins + step, 0, BINS - 1)].astype(np.float64) for step in (-1, 0, 1)
    )
    return bins + 2 * (above - below) / (below + 2 * middle + above), np.maximum(middle, below + above)


def _tracked_tones(means: NDArray[np.float32], spread: NDArray[np.float32], lines: int) -> list[Tone]:
    prominence = _prominence(means)
    ridges = prominence > _RIDGE
    looks, crests = np.nonzero(ridges & (spread < np.where(prominence > _LONE_RIDGE, _SWEPT, _STEADY)))
    tones = []
    for track in _linked(looks, *_crest(means, looks, crests)):
        if not _is_a_tone(track, means, ridges):
            continue
        at_lines = np.multiply(track.looks, _LOOK_EVERY) + _LOOK_LINES // 2
        span = np.arange(max(0, at_lines[0] - _COAST_LINES), min(lines, at_lines[-1] + _COAST_LINES))
        amplitude = float(quantile(np.array(track.amplitudes), 0.75))
        tones.append(Tone(int(span[0]), np.interp(span, at_lines, track.bins), amplitude))
    return tones


def _is_a_tone(track: _Track, means: NDArray[np.float32], ridges: NDArray[np.bool_]) -> bool:
    """Whether a track is a tone. Speckle is steady now and then too, and so is flow that burns out white."""
    if len(track.looks) < _LEAST_SIGHTINGS:
        return False
    along = np.arange(track.looks[0], track.looks[-1] + 1)
    path = np.interp(along, track.looks, track.bins).round().astype(np.intp)
    around = along[:, None], np.clip(path[:, None] + (-1, 0, 1), 0, BINS - 1)
    if len(track.looks) < _LEAST_STEADY_SHARE * ridges[around].any(axis=1).sum():
        return False
    return median(path) > _SLOW_FLOW_BINS or (
        len(along) > _LONGEST_GAP / 2 and _outlasts_systole(means[along], path)
    )


def _outlasts_systole(means: NDArray[np.float32], path: Integers) -> bool:
    """Whether a ridge stays bright in systole, as a tone does. Slow flow is a ridge too, but dims then."""
    looks = np.arange(len(path))[:, None]
    ridge = means[looks, np.clip(path[:, None] + (-1, 0, 1), 0, BINS - 1)].max(axis=1)
    above = means[looks, path[:, None] + np.arange(5, 15)].mean(axis=1)
    ranked = ridge[above.argsort()]
    return bool(ranked[-len(ranked) // 5 :].mean() > 0.93 * ranked[: len(ranked) // 2].mean())


def _linked(looks: Integers, bins: Floats, amplitudes: Floats) -> list[_Track]:
    """Each sighting joins the nearest track that could have drifted to it, or else starts one."""
    tracks: list[_Track] = []
    alive: list[_Track] = []
    for look, place, amplitude in zip(looks.tolist(), bins.tolist(), amplitudes.tolist(), strict=True):
        nearest, least = None, math.inf
        for track in alive:
            gap, distance = look - track.looks[-1], abs(place - track.bins[-1])
            if (
                0 < gap <= _LONGEST_GAP
                and distance < 1 + min(_DRIFT * gap, _WIDEST_JUMP)
                and distance + 0.1 * gap < least
            ):
                nearest, least = track, distance + 0.1 * gap
        if nearest is None:
            nearest = _Track()
            tracks.append(nearest)
            alive = [*(track for track in alive if look - track.looks[-1] <= _LONGEST_GAP), nearest]
        nearest.looks.append(look)
        nearest.bins.append(place)
        nearest.amplitudes.append(amplitude)
    return tracks


def _is_a_fixed_tone(means: NDArray[np.float32], crest: int) -> bool:
    """Whether a ridge that keeps to one bin is a tone. Lower ones face more tests, as slow flow lies low."""
    if crest > _SLOW_FLOW_BINS:
        return True
    if crest < _LOWEST_BINS:
        loud = means[means[:, crest + 5 : crest + 15].sum(axis=1).argsort()[-len(means) // 3 :]].mean(axis=0)
        if loud[crest] < 1.3 * loud[crest + 3]:
            return False
    return _outlasts_systole(means, np.full(len(means), crest))


def _fixed_tones(means: NDArray[np.float32], lines: int) -> list[Tone]:
    quiet = quantile(means, 0.12)[None]
    _, crests = np.nonzero(_prominence(quiet) > _FIXED_RIDGE)
    is_tone = [_is_a_fixed_tone(means, crest) for crest in crests.tolist()]
    crests = crests[np.array(is_tone, dtype=np.bool_)]
    bins, amplitudes = _crest(quiet, np.zeros_like(crests), crests)
    return [
        Tone(0, np.full(lines, place), 1.5 * level) for place, level in zip(bins, amplitudes, strict=True)
    ]


def _painted_out(screen: Screen, tones: list[Tone]) -> Screen:
    """Under a tone, each pixel is made no brighter than the first one beside the tone, on its own side."""
    screen = screen.copy()
    for tone in sorted(tones, key=lambda each: -each.bins.mean()):
        rows, covered = tone.lines()[:, None], tone.covered()
        under, over = (each[:, None] for each in tone.shoulders())
        lower_half = (covered < tone.bins[:, None] - 0.5) | (over > TOP_BIN)
        beside = screen[rows, np.where(lower_half, under, over).clip(0, TOP_BIN)]
        screen[rows, covered] = np.minimum(screen[rows, covered], beside)
    return screen
