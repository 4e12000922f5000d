"""Setting the analyser as an operator would: layout, range and gain, from a first look at the audio."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from firmware_model.array_types import Floats
from firmware_model.errors import InputError
from firmware_model.recordings import Audio
from firmware_model.sonogram.analyser import MAX_GAIN_DB, Analyser, Layout, Spectrometer
from firmware_model.sonogram.digital import Build, DigitalAnalyser, peak_of
from firmware_model.sonogram.levels import median, percentiles
from firmware_model.sonogram.lines import (
    BINS,
    LINES_PER_S,
    LOWER,
    RANGES_HZ,
    UPPER,
    USUAL_RANGE_HZ,
    Lines,
    Sonogram,
)

_LINES_SURVEYED = 2000
_SURVEY_BIN_HZ = 100
_SLOW_FLOW_BINS = 8  # flow that stays under this is as narrow as a tone
_MOST_TONE_DB = 8  # beyond white; any more, and the window spreads it too widely to be painted out
_VEIN_OVER_ARTERY = 5  # a channel may be this much fainter than the other and still be judged on its own
_RAYLEIGH_SWING = math.sqrt(math.log(1 - 0.97) / math.log(1 - 0.3))  # the 97th percentile over the 30th


def sonogram_of(
    audio: Audio,
    layout: Layout | None = None,
    range_hz: int | None = None,
    gain_db: float | None = None,
    *,
    build: Build | None = None,
) -> Sonogram:
    """The lines of a recording. Settings that are None are chosen from the audio.

    With `build`, the lines come from the implementation of the block `doptek_analyser` that it makes.
    """
    chosen_layout = layout or choose_layout(audio)
    # This analyser is made only to refuse bad settings before the audio is surveyed.
    Analyser(audio.rate_hz, chosen_layout, USUAL_RANGE_HZ if range_hz is None else range_hz, gain_db or 0.0)
    chosen_range = range_hz or choose_range_hz(audio, chosen_layout)
    amplitudes = _survey(audio, chosen_layout, chosen_range / BINS)
    gain = _good_gain_db(amplitudes) if gain_db is None else gain_db
    edge_hz = _band_edge(amplitudes) * chosen_range / BINS
    band_hz = edge_hz if edge_hz < 0.95 * audio.rate_hz / 2 else audio.rate_hz / 2
    settings = audio.rate_hz, chosen_layout, chosen_range, gain
    digital = DigitalAnalyser(*settings, build=build, peak=peak_of(audio)) if build else None

    def blocks() -> Iterator[Lines]:
        if digital:  # in short pieces, so that a simulator does not hold up a device for long
            return map(digital.restarted().process, audio.blocks(math.ceil(audio.rate_hz / 10)))
        return map(Analyser(*settings).process, audio.blocks())

    return Sonogram(audio.name, chosen_range, blocks, gain, audio.seconds, band_hz=band_hz)


def _survey(audio: Audio, layout: Layout, bin_hz: float, bins: int = BINS) -> Floats:
    """Amplitudes from all through the audio, without the lines in which nothing is heard."""
    # An odd stride is less likely to keep step with a steady pulse.
    stride = int(audio.seconds * LINES_PER_S / _LINES_SURVEYED) | 1
    spectrometer = Spectrometer(audio.rate_hz, layout, bin_hz, bins, stride)
    amplitudes = np.concatenate([np.zeros((0, 2, bins)), *map(spectrometer.process, audio.blocks())])
    if not len(amplitudes):
        return amplitudes
    brightest = amplitudes.max(axis=(1, 2))
    return amplitudes[brightest > np.percentile(brightest, 98) / 30]


def choose_layout(audio: Audio) -> Layout:
    """Two channels are I and Q if they are in quadrature, which makes the two sidebands differ."""
    if audio.channels > 2:
        raise InputError(
            f"{audio.name} has {audio.channels} channels; keep one or two, or mix them with --layout mono."
        )
    if audio.channels == 1:
        return "mono"
    amplitudes = _survey(audio, "iq", _SURVEY_BIN_HZ)
    powers = ((_without_tones(amplitudes) if _has_tones(amplitudes) else amplitudes) ** 2).sum(axis=0)
    differences = (powers[UPPER] - powers[LOWER]) / (powers.sum() or 1)
    # Loud noise is alike in both sidebands, and leaves only a small difference, but one of one sign.
    one_sided = abs(differences.sum()) > max(0.07, 0.7 * np.abs(differences).sum())
    return "iq" if np.abs(differences).sum() > 0.3 or one_sided else "stereo"


def _sides(amplitudes: Floats) -> Floats:
    """For each bin, the mean of the brighter of its two sides. A tone is three times as bright."""
    padded, bins = np.pad(amplitudes, ((0, 0), (0, 0), (5, 5)), "edge"), amplitudes.shape[2]
    sums = padded[..., :-2] + padded[..., 1:-1] + padded[..., 2:]
    sides = np.maximum(sums[..., :bins], sums[..., -bins:]) / 3
    sides[..., :_SLOW_FLOW_BINS] = np.inf
    return sides


def _has_tones(amplitudes: Floats) -> bool:
    """Whether many lines have a tone that is bright enough to show. About 60 lines are looked at."""
    some = amplitudes[:: len(amplitudes) // 60 + 1]
    tones = (some > 3 * _sides(some)) & (some > some.max(axis=(1, 2), keepdims=True) / 15)
    return len(some) > 0 and bool(tones.any(axis=(1, 2)).mean() > 0.25)


def _without_tones(amplitudes: Floats) -> Floats:
    sides, bins = _sides(amplitudes), amplitudes.shape[2]
    ceilings = np.pad(np.where(amplitudes > 3 * sides, sides, np.inf), ((0, 0), (0, 0), (2, 2)), "edge")
    for shift in range(5):  # the tone's lobe
        amplitudes = np.minimum(amplitudes, ceilings[..., shift : shift + bins])
    return amplitudes


def _pulsing_bins(amplitudes: Floats) -> NDArray[np.bool_]:
    """As channels by bins, where the flow comes and goes in a bin and in the next.

    Noise of any colour is steady, so that a bin's amplitude swings only as a Rayleigh variable does. The
    bins near the systolic peak swing more. Those too faint to show beside the strongest do not count.
    """
    low, high = percentiles(amplitudes, 30, 97)
    strongest = np.maximum(high.max(axis=1, keepdims=True), high.max() / _VEIN_OVER_ARTERY)
    pulsing = (high > 1.4 * _RAYLEIGH_SWING * low) & (high > strongest / 12)
    return pulsing[:, 1:] & pulsing[:, :-1]


def _top_of_systole(amplitudes: Floats, pulsing_to: int) -> int:
    """The highest bin that the flow reaches, which may lie above `pulsing_to`, the highest that pulses.

    A brief peak hardly moves a bin's percentiles. But it lights the bins above along with those below.
    """
    energies = amplitudes[:, :, pulsing_to // 2 : pulsing_to + 1].sum(axis=2)
    channel = int(np.ptp(np.percentile(energies, [50, 98], axis=0), axis=0).argmax())
    screen, energy = amplitudes[:, channel], energies[:, channel]
    loud = screen[energy >= np.percentile(energy, 96)].mean(axis=0)
    lit = (loud > 1.8 * screen.mean(axis=0)) & (loud > loud.max() / 4)
    return pulsing_to + int(np.r_[lit[pulsing_to + 1 :], False].argmin())


def choose_range_hz(audio: Audio, layout: Layout) -> int:
    """The narrowest range that leaves its top bins clear of the flow."""
    amplitudes = _survey(audio, layout, _SURVEY_BIN_HZ, RANGES_HZ[-1] // _SURVEY_BIN_HZ)
    if not len(amplitudes):
        return USUAL_RANGE_HZ
    if _has_tones(amplitudes):
        amplitudes = _without_tones(amplitudes)
    bands = np.flatnonzero(_pulsing_bins(amplitudes).any(axis=0))
    if not bands.size:
        return USUAL_RANGE_HZ
    top_hz = _top_of_systole(amplitudes, int(bands[-1]) + 1) * _SURVEY_BIN_HZ
    return next((range_hz for range_hz in RANGES_HZ if top_hz < 0.88 * range_hz), RANGES_HZ[-1])


def choose_gain_db(audio: Audio, layout: Layout, range_hz: int) -> float:
    """The gain at which the brightest pixel is white in a third of the lines.

    It is less if short, loud pulses would then be more than twice too bright. A channel that is always
    lit and hardly pulses is left out, so that a loud vein does not dim the artery. A loud tone is
    let burn out, for the same reason.
    """
    return _good_gain_db(_survey(audio, layout, range_hz / BINS))


def _good_gain_db(amplitudes: Floats) -> float:
    if not len(amplitudes):
        return 0.0
    gain_db = _gain_db(amplitudes)
    if _has_tones(amplitudes):
        more_db = _gain_db(_without_tones(amplitudes)) - gain_db
        if more_db > 3:
            gain_db += min(more_db, _MOST_TONE_DB)
    return round(min(max(gain_db, -MAX_GAIN_DB), MAX_GAIN_DB), 1)


def _gain_db(amplitudes: Floats) -> float:
    pulsing, brightest = _pulsing_bins(amplitudes).sum(axis=1), amplitudes.max(axis=2)
    dim, bright = np.percentile(brightest, [20, 90], axis=0)
    vein = (2 * pulsing < pulsing.max()) & (4 * dim > bright)
    usual, loud = np.percentile(brightest[:, ~vein].max(axis=1), [67, 98])
    return -20 * math.log10(max(usual, loud / 2, 1e-30))


def _band_edge(amplitudes: Floats) -> float:
    """The bin at which a filter or a codec has cut the audio off, or infinity.

    Flow that ends by itself leaves the noise to go on. Past a filter's edge, the noise is gone too.
    """
    if len(amplitudes) < LINES_PER_S:
        return math.inf
    quiet, loud = percentiles(amplitudes.max(axis=1), 15, 97)
    for edge in range(BINS - 4, BINS // 4, -1):
        under, over = (
            slice(round(0.8 * edge), round(0.95 * edge)),
            slice(min(round(1.2 * edge), BINS - 3), round(1.4 * edge)),
        )
        level = median(quiet[under])
        if (
            quiet[edge] > level / 2
            and 4 * quiet[over].max() < level
            and 4 * loud[over].max() < median(loud[under])
        ):
            return edge
    return math.inf
