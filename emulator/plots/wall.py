"""Pictures of an artery's wall: the tracked points, their velocities and the wall's thickening.

They follow Hasegawa's Fig. 12. An M-mode shows the echo's strength in grey, by depth and time.
"""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from emulator.plots.figure import figure, title_and_legend
from firmware_model.files import StrPath
from firmware_model.wall import Acquisition, Track

_RANGE_DB = 50
_MAX_COLUMNS = 2000
_MARGIN_GATES = 12
# Each of these shows on black and on white.
_POINT_COLOURS = "#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#d55e00", "#0072b2"
_ECHO_AXIS = "echo (dB, 0 at the strongest)"
_LEGEND_COLUMNS = 5


def plot_m_mode(
    path: StrPath, title: str, iq: NDArray[np.complex128], acquisition: Acquisition, echoes_m: Sequence[float]
) -> None:
    """The whole record, beside its first pulse, on which the depths `echoes_m` are marked for choosing."""
    with figure(path, title, (10, 7)) as drawing:
        first, m_mode = drawing.subplots(1, 2, sharey=True, width_ratios=(1, 4))
        depths_mm, level_db = acquisition.depth_m(np.arange(len(iq))) * 1e3, _decibels(np.abs(iq[:, 0]))
        first.plot(level_db, depths_mm, label="echo")
        first.set(xlabel=_ECHO_AXIS, ylabel="depth (mm)", xlim=(-_RANGE_DB - 10, 20))
        first.set_xticks([-_RANGE_DB, -_RANGE_DB / 2, 0])
        for depth_mm in np.multiply(echoes_m, 1e3):
            peak_db = np.interp(depth_mm, depths_mm, level_db)
            first.plot(peak_db, depth_mm, ".", color=_POINT_COLOURS[0], label="a peak, with its depth")
            first.text(peak_db + 2, depth_mm, f"{depth_mm:.2f}", va="center")
        title_and_legend(first, "First pulse", columns=1)
        _draw_echoes(m_mode, iq, acquisition, range(len(iq)))
        m_mode.set(title=f"M-mode over {_RANGE_DB} dB", ylabel="")
        m_mode.yaxis.set_major_locator(MaxNLocator(20, steps=[1, 2, 5, 10]))


def plot_wall(
    path: StrPath,
    title: str,
    iq: NDArray[np.complex128],
    result: Track,
    true_m: NDArray[np.float64] | None = None,
) -> None:
    """`true_m` is each layer's real thickening, where it is known."""
    times_s = result.times_s
    with figure(path, title, (10, 9)) as drawing:
        m_mode, velocity, thickness = drawing.subplots(3, sharex=True, height_ratios=(3, 2, 3))
        paths_m = result.gate_depths_m[:, None] + result.displacement_m
        shown = _gates_near(paths_m, result.acquisition, len(iq))
        _draw_echoes(m_mode, iq[:, : len(times_s)], result.acquisition, shown)
        for point in range(len(result.depths_m)):
            colour, name = _colour_and_name(result, point)
            kept = result.echo_pulses[point]
            m_mode.plot(times_s[:kept], paths_m[point, :kept] * 1e3, color=colour, label=name)
            if kept < len(times_s):
                lost_mm = paths_m[point, kept:] * 1e3
                m_mode.plot(times_s[kept:], lost_mm, color=colour, ls=":", label="after its echo is lost")
            velocity.plot(
                (times_s[1:] + times_s[:-1]) / 2,
                result.velocity_m_s[point, 1:] * 1e3,
                color=colour,
                label=name,
            )
        title_and_legend(m_mode, f"M-mode over {_RANGE_DB} dB, with the tracked points", _LEGEND_COLUMNS)
        if result.fast_pulses.size:
            nyquist_mm_s = result.acquisition.nyquist_m_s * 1e3
            for limit_mm_s in nyquist_mm_s, -nyquist_mm_s:
                velocity.axhline(limit_mm_s, color="C3", ls=":", label="phase step of ±π")
        velocity.set(xlabel="time (s)", ylabel="velocity (mm/s)")
        title_and_legend(velocity, "Velocity, away from the probe", _LEGEND_COLUMNS)

        thickness.plot(times_s, result.tracking_m.sum(axis=0) * 1e6, "C0", label="phased tracking")
        thickness.plot(times_s, result.modified_m.sum(axis=0) * 1e6, "C3", label="modified method")
        if true_m is not None:
            thickness.plot(times_s, true_m.sum(axis=0) * 1e6, "k--", linewidth=0.9, label="truth")
        trusted = result.echo_pulses.min()
        if trusted < len(times_s):
            thickness.axvspan(times_s[trusted], times_s[-1], color="0.85", label="a point has no echo")
        thickness.set(xlabel="time (s)", ylabel="change in thickness (µm)", xlim=(0, times_s[-1]))
        for axes in m_mode, velocity:
            axes.tick_params(labelbottom=True)
        um_per_percent = result.thickness_m.sum() * 1e4
        strain = thickness.secondary_yaxis(
            "right",
            functions=(
                lambda um: np.divide(um, um_per_percent),
                lambda percent: np.multiply(percent, um_per_percent),
            ),
        )
        strain.set_ylabel("strain (%)")
        title_and_legend(thickness, "Change in thickness")


def _colour_and_name(result: Track, point: int) -> tuple[str, str]:
    """Each point has a colour of its own if there are enough. Otherwise two colours alternate."""
    if len(result.depths_m) <= len(_POINT_COLOURS):
        return _POINT_COLOURS[point], f"from {result.depths_m[point] * 1e3:g} mm"
    if point % 2 == 0:
        return _POINT_COLOURS[0], "points 1, 3, 5, …"
    return _POINT_COLOURS[1], "points 2, 4, 6, …"


def _gates_near(paths_m: NDArray[np.float64], acquisition: Acquisition, gates: int) -> range:
    """The gates that the points pass through, with a margin on each side."""
    nearest, farthest = (np.array([paths_m.min(), paths_m.max()]) - acquisition.start_m) / acquisition.gate_m
    margin = _MARGIN_GATES + (farthest - nearest) / 4
    return range(max(0, int(nearest - margin)), min(gates, int(farthest + margin) + 1))


def _draw_echoes(axes: Axes, iq: NDArray[np.complex128], acquisition: Acquisition, gates: range) -> None:
    pulses = iq.shape[1]
    amplitude = np.abs(iq[gates.start : gates.stop, :: math.ceil(pulses / _MAX_COLUMNS)])
    top_mm, bottom_mm = acquisition.depth_m([gates.start - 0.5, gates.stop - 0.5]) * 1e3
    extent = 0, (pulses - 1) / acquisition.prf_hz, bottom_mm, top_mm
    greys = axes.imshow(
        _decibels(amplitude),
        "gray",
        vmin=-_RANGE_DB,
        vmax=0,
        aspect="auto",
        extent=extent,
        interpolation="bilinear",
    )
    axes.figure.colorbar(greys, label=_ECHO_AXIS, pad=0.01)
    axes.set(xlabel="time (s)", ylabel="depth (mm)")
    axes.grid(visible=False)


def _decibels(amplitude: NDArray[np.float64]) -> NDArray[np.float64]:
    return 20 * np.log10(np.maximum(amplitude / (amplitude.max() or 1), 1e-9))
