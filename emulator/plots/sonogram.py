"""Pictures of sonograms."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from numpy.typing import NDArray

from emulator.plots.figure import figure
from firmware_model.files import StrPath
from firmware_model.phantom import PhantomSettings, Truth, true_envelope
from firmware_model.recordings import Audio
from firmware_model.sonogram import LOWER, UPPER, Analysis, Method, sonogram_of
from firmware_model.sonogram.lines import BINS, LINES_PER_S, WHITE, Lines
from firmware_model.sonogram.speckle import SPECKLE_FILTERS

_WASH = (1.0, 0.15, 0.15, 0.27)


def _unfolded(lines: NDArray[Any]) -> NDArray[Any]:
    """As bins by lines, from the highest reverse bin to the highest forward one."""
    return np.hstack([lines[:, LOWER, :0:-1], lines[:, UPPER]]).T


def _draw_lines(axes: Axes, lines: Lines, range_hz: int) -> None:
    """Both channels about the zero line, leaving out one that is black."""
    if not len(lines):
        lines = np.zeros((1, 2, BINS), dtype=np.uint8)
    edge_hz = range_hz * (1 - 0.5 / BINS)
    times_s = -0.5 / LINES_PER_S, (len(lines) - 0.5) / LINES_PER_S
    picture = _unfolded(lines)
    extent = (*times_s, -edge_hz, edge_hz)
    axes.imshow(picture, "gray", PowerNorm(0.7, 0, WHITE), origin="lower", extent=extent, aspect="auto")
    lit = [1 if (lines[:, channel] > 5).mean() > 0.002 else 0.05 for channel in (LOWER, UPPER)]
    axes.set(ylim=(-edge_hz * lit[0], edge_hz * (lit[1] if lit[0] == 1 else 1)), ylabel="Doppler shift (Hz)")
    axes.set_xlim(times_s)
    axes.grid(False)


def _draw_discounted(axes: Axes, marks: NDArray[np.bool_]) -> None:
    """A red wash over the picture that `_draw_lines` made."""
    wash = np.zeros((2 * BINS - 1, len(marks), 4))
    wash[_unfolded(marks)] = _WASH
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    axes.imshow(wash, origin="lower", extent=axes.images[0].get_extent(), aspect="auto")
    axes.fill([], [], color=_WASH, linewidth=0, label="discounted")
    axes.set(**limits)


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderaxespad=0)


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
    with figure(path, f"{name}\n{verdict}", (12, 7)) as drawing:
        top, pi_axes, quality_axes = drawing.subplots(3, height_ratios=[4, 1, 1])
        _draw_lines(top, lines, result.range_hz)
        if trace.discounted is not None and trace.discounted.any():
            _draw_discounted(top, trace.discounted)
        top.plot(trace.times_s, sign * trace.raw_hz, "C9", linewidth=0.6, label=f"{result.follower} follower")
        top.plot(trace.times_s, sign * trace.filtered_hz, "C1", label="filtered")
        borders = {round(t, 2) for b in result.beats for t in (b.start_s, b.start_s + b.length_s)}
        shown = [t for t in borders if t * LINES_PER_S < len(lines)]
        top.vlines(shown, *top.get_ylim(), "C2", "dashed", linewidth=0.8, label="beat starts")
        top.set_xlabel("time (s)")
        if result.pi is not None:
            doubt = "" if result.acceptable else ", not to be trusted"
            top.set_title(f"PI {result.pi:.2f}, RI {result.ri or 0:.2f}{doubt}")
        _legend(top)

        middles_s = [beat.start_s + beat.length_s / 2 for beat in result.beats]
        for axes, index in ((pi_axes, "pi"), (quality_axes, "qi2")):
            values = np.array([getattr(beat, index) for beat in result.beats], dtype=np.float64)
            axes.plot(middles_s, values, ".")
            highest = 1.2 * np.nanmax(np.r_[values, result.qi2_limit if index == "qi2" else 1])
            axes.set(ylabel=index.upper(), xlim=(0, max(result.seconds, 0.01)), ylim=(0, highest))
        quality_axes.axhline(result.qi2_limit, color="C3", linewidth=0.8)
        quality_axes.set_xlabel("time (s)")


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
        axes.set(title=f"{indices}{truth.rate_bpm:.0f} bpm, {settings.angle_deg:g}°", xlabel="time (s)")
        _legend(axes)
