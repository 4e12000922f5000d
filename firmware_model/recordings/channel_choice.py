"""Which of a file's channels to listen to: those that the user names, or the one that holds sound."""

import re
from collections.abc import Sequence

import numpy as np

from firmware_model.array_types import Complexes, Floats
from firmware_model.errors import InputError

# A channel's number or letter, as in "2", "ch2", "channel 2" or "kanal b".
_NUMBERED = re.compile(r"(?:ch(?:an(?:nel)?)?|c|kanal|canal)?[ _]*(\d+(?![\d.])|[a-h](?![a-z\d]))")
_PAIRS = (
    ({"i", "re", "real", "inphase"}, {"q", "im", "imag", "imaginary", "quadrature"}),
    ({"l", "left"}, {"r", "right"}),
    ({"forward", "fwd"}, {"reverse", "rev"}),
)
_FRAME_S = 0.04
_LEAST_FRAMES = 12
_LOWEST_SOUND_HZ = 80
_MOST_SAMPLES_JUDGED = 2**20


def named_channels(file: object, wanted: str, names: Sequence[str]) -> list[int]:
    """Where `wanted` is in `names`. It is one name, or several with commas between them."""
    parts = [wanted] if _matches(wanted, names) and "," in "".join(names) else wanted.split(",")
    found = [_matches(part, names) for part in parts]
    for part, matches in zip(parts, found, strict=True):
        if len(matches) != 1:
            fault = "several columns called" if matches else "no column of samples called"
            raise InputError(f"{file} has {fault} {part!r}; give --column one of {listed(names)}.")
    return [matches[0] for matches in found]


def listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names)


def _matches(wanted: str, names: Sequence[str]) -> list[int]:
    """The places of the names that `wanted` may mean, by the strictest of four tests that any name passes.

    "CH2" matches the whole name "CH2", then "CH2 (V)" with its unit, then the first word of "CH2 probe", and
    last the channel's number in "Channel 2 (V)". Letter case does not count.
    """
    wanted, names = wanted.strip().casefold(), [name.casefold() for name in names]
    channel = _NUMBERED.fullmatch(wanted)
    tests = (
        lambda name: name == wanted,
        lambda name: re.match(rf"{re.escape(wanted)} ?[(\[]", name),
        lambda name: wanted and re.match(rf"{re.escape(wanted)}(?![^\W_])", name),
        lambda name: channel and (own := _NUMBERED.match(name)) and own[1] == channel[1],
    )
    results = ([at for at, name in enumerate(names) if test(name)] for test in tests)
    return next(filter(None, results), [])


def headed_pair(names: Sequence[str]) -> list[int]:
    """The two columns that are headed I and Q, left and right, or forward and reverse, in that order."""
    words = [set(re.findall(r"[^\W\d_]+", name.lower().replace("in-phase", "i"))) for name in names]
    for pair in _PAIRS:
        first, second = ([at for at, own in enumerate(words) if own & side] for side in pair)
        if len(first) == len(second) == 1 and first != second:
            return first + second
    return []


def is_logic(samples: Floats) -> bool:
    """Whether the samples stay near their lowest and highest values, as a square wave or a trigger does."""
    low, high = samples.min(), samples.max()
    between = np.abs(samples - (low + high) / 2) < 0.3 * (high - low)
    return bool(high > low and between.mean() < 0.03)


def holding_sound(channels: Sequence[Floats], rate_hz: float) -> list[int]:
    """The channels that may be Doppler audio.

    Flat and logic channels are not. Of several others, only those count whose sound swells and fades, which
    an open input's noise, a test tone and a slow trace such as an ECG do not.
    """
    live = [at for at, samples in enumerate(channels) if np.ptp(samples) > 0 and not is_logic(samples)]
    if len(live) < 2:
        return live
    return [at for at in live if _swells(channels[at], rate_hz)] or live


def in_quadrature(first: Floats, second: Floats, rate_hz: float) -> bool:
    """Whether two channels are I and Q: as strong as each other, and a quarter of a turn apart."""
    frames = min(len(first), len(second))
    i, q = _spectra(first[:frames], rate_hz), _spectra(second[:frames], rate_hz)
    apart = 2 * np.abs((i * q.conj()).imag.sum(axis=0)).sum()
    together = 2 * np.abs((i * q.conj()).real.sum(axis=0)).sum()
    return bool(
        len(i) >= _LEAST_FRAMES and apart > max(2 * together, 0.4 * np.sum(np.abs(i) ** 2 + np.abs(q) ** 2))
    )


def _swells(samples: Floats, rate_hz: float) -> bool:
    powers = (np.abs(_spectra(samples, rate_hz)) ** 2).sum(axis=1)
    if len(powers) < _LEAST_FRAMES:
        return False
    quiet, loud = np.percentile(powers, [20, 95])
    return bool(loud > 3 * quiet and powers.mean() > 0.03 * samples[:_MOST_SAMPLES_JUDGED].var())


def _spectra(samples: Floats, rate_hz: float) -> Complexes:
    """Frames by frequencies of sound, scaled so that the squares of a frame add up to its power."""
    length = max(round(_FRAME_S * rate_hz), 4)
    count = min(len(samples), _MOST_SAMPLES_JUDGED) // length
    frames = samples[: count * length].reshape(count, length)
    window = np.hanning(length)
    spectra = np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * window)
    scale = np.sqrt(2 / (length * np.sum(window**2)))
    return scale * spectra[:, np.fft.rfftfreq(length, 1 / rate_hz) >= _LOWEST_SOUND_HZ]
