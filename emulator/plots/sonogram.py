"""Pictures of sonograms, which show the Doppler spectrum against time: of a recording, and of the phantom."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from numpy.typing import NDArray

from emulator.plots.figure import figure, title_and_legend
from firmware_model.files import StrPath
from firmware_model.phantom import PhantomSettings, Truth, true_envelope
from firmware_model.recordings import Audio
from firmware_model.sonogram import LOWER, UPPER, Analysis, Method, sonogram_of
from firmware_model.sonogram.lines import BINS, LINES_PER_S, WHITE, Lines
from firmware_model.sonogram.speckle import SPECKLE_FILTERS

_WASH = (1.0, 0.15, 0.15, 0.27)  # red, green, blue and opacity
# A channel counts as black unless more than this share of its pixels is above this level.
_BLACK_SHARE, _BLACK_LEVEL = 0.002, 5
_BLACK_CHANNEL_SHOWN = 0.05  # the fraction of its height that a black channel keeps


def _unfolded(lines: NDArray[Any]) -> NDArray[Any]:
    """One picture of both channels, with a column for each line. Rows run from fastest reverse to forward."""
    return np.hstack([lines[:, LOWER, :0:-1], lines[:, UPPER]]).T


def _has_signal(lines: Lines, channel: int) -> bool:
    return bool((lines[:, channel] > _BLACK_LEVEL).mean() > _BLACK_SHARE)


def _draw_lines(axes: Axes, lines: Lines, range_hz: int) -> None:
    """Draw forward flow above the zero line and reverse flow below it. One black channel is cropped."""
    if not len(lines):
        lines = np.zeros((1, 2, BINS), dtype=np.uint8)
    edge_hz = range_hz * (1 - 0.5 / BINS)
    times_s = -0.5 / LINES_PER_S, (len(lines) - 0.5) / LINES_PER_S
    picture = _unfolded(lines)
    extent = (*times_s, -edge_hz, edge_hz)
    greys = axes.imshow(
        picture, "gray", PowerNorm(0.7, 0, WHITE), origin="lower", extent=extent, aspect="auto"
    )
    axes.figure.colorbar(greys, label=f"level in the spectrum (0 to {WHITE})", pad=0.01)
    bottom_hz, top_hz = -edge_hz, edge_hz
    if not _has_signal(lines, LOWER):
        bottom_hz *= _BLACK_CHANNEL_SHOWN
    elif not _has_signal(lines, UPPER):
        top_hz *= _BLACK_CHANNEL_SHOWN
    axes.set(xlabel="time (s)", xlim=times_s, ylabel="Doppler shift (Hz)", ylim=(bottom_hz, top_hz))
    axes.grid(False)


def _draw_discounted(axes: Axes, marks: NDArray[np.bool_]) -> None:
    """Tint red the pixels that the analysis did not count as flow, over the picture from `_draw_lines`."""
    wash = np.zeros((2 * BINS - 1, len(marks), 4))
    wash[_unfolded(marks)] = _WASH
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    axes.imshow(wash, origin="lower", extent=axes.images[0].get_extent(), aspect="auto")
    axes.fill([], [], color=_WASH, linewidth=0, label="discounted")  # an image has no entry in a legend
    axes.set(**limits)


def plot_sonogram(path: StrPath, name: str, result: Analysis, method: Method = Method()) -> None:
    """The start of a sonogram with its envelopes and beats, and the indices of all its beats."""
    trace, sign = result.trace, 1 if result.channel == "upper" else -1
    lines = trace.lines
    if method.speckle:
        lines = np.stack([SPECKLE_FILTERS[method.speckle](lines[:, each]) for each in (UPPER, LOWER)], axis=1)
    rate = "No rate" if result.rate_bpm is None else f"{result.rate_bpm:.1f} bpm"
    verdict = (
        f"{rate}: {result.rate_reason}\n{'Accepted' if result.acceptable else 'Rejected'}: {result.reason}"
    )
    with figure(path, f"{name}\n{verdict}", (12, 8)) as drawing:
        top, pi_axes, quality_axes = drawing.subplots(3, height_ratios=[4, 1, 1])
        _draw_lines(top, lines, result.range_hz)
        if trace.discounted is not None and trace.discounted.any():
            _draw_discounted(top, trace.discounted)
        top.plot(trace.times_s, sign * trace.raw_hz, "C9", linewidth=0.6, label=f"{result.follower} follower")
        top.plot(trace.times_s, sign * trace.filtered_hz, "C1", label="filtered")
        borders = {round(t, 2) for b in result.beats for t in (b.start_s, b.start_s + b.length_s)}
        shown = [t for t in borders if t * LINES_PER_S < len(lines)]
        top.vlines(shown, *top.get_ylim(), "C2", "dashed", linewidth=0.8, label="beat starts")
        title = ""
        if result.pi is not None:
            doubt = "" if result.acceptable else ", not to be trusted"
            title = f"PI {result.pi:.2f}, RI {result.ri or 0:.2f}{doubt}"
        title_and_legend(top, title)

        middles_s = [beat.start_s + beat.length_s / 2 for beat in result.beats]
        for axes, index, least_top in ((pi_axes, "pi", 1), (quality_axes, "qi2", result.qi2_limit)):
            values = np.array([getattr(beat, index) for beat in result.beats], dtype=np.float64)
            axes.plot(middles_s, values, ".", label="each beat")
            axes.set(xlabel="time (s)", xlim=(0, max(result.seconds, 0.01)))
            axes.set(ylabel=f"{index.upper()} (no unit)", ylim=(0, 1.2 * np.nanmax(np.r_[values, least_top])))
        quality_axes.axhline(result.qi2_limit, color="C3", linewidth=0.8, label="limit for acceptance")
        pi_axes.set_title("Pulsatility index of each beat")
        title_and_legend(quality_axes, "Quality index: the envelope's roughness, so lower is better")


def plot_phantom(path: StrPath, settings: PhantomSettings, truth: Truth, audio: Audio, seed: int = 0) -> None:
    """The phantom's audio as the analyser shows it, under the true envelope."""
    sonogram = sonogram_of(audio)
    with figure(path, "Flow phantom", (12, 5)) as drawing:
        axes = drawing.subplots()
        _draw_lines(axes, sonogram.lines(), sonogram.range_hz)
        times_s, shifts_hz = np.hstack(list(true_envelope(settings, audio.seconds, seed)))
        axes.plot(
            times_s, shifts_hz if audio.channels == 2 else np.abs(shifts_hz), "C1", label="true envelope"
        )
        indices = "" if truth.pi is None else f"PI {truth.pi:.2f}, RI {truth.ri:.2f}, "
        title_and_legend(axes, f"{indices}{truth.rate_bpm:.0f} bpm, {settings.angle_deg:g}°")
