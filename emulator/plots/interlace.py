"""The spectrograms of Figs. 5 and 6 in Nogueira et al. (1999), and the planner's delays."""

import textwrap

import numpy as np

from emulator.plots.figure import figure, title_and_legend
from firmware_model.files import StrPath
from firmware_model.interlace import Beam, Comparison, Planner
from firmware_model.interlace.sampler import ideal_gain

_RANGE_DB = 40


def plot_comparison(path: StrPath, title: str, result: Comparison, beam: Beam) -> None:
    """The same flow by conventional and by interlaced sampling, with any warnings underneath."""
    prf_khz = result.prf_hz / 1000
    panels = (
        ("Conventional (Fig. 5)", result.conventional),
        ("Interlaced, after the filter (Fig. 6a)", result.shifted),
        ("Interlaced, with the shift undone (Fig. 6b)", result.interlaced),
    )
    # One scale for all three, so that the sampler's gain and the holds' droop can be seen.
    top = max(result.conventional.power.max(), result.conventional.floor)
    with figure(path, f"{title}: PRF {result.prf_hz:g} Hz, delay {result.delay:.3f}", (13, 5)) as drawing:
        row = drawing.subplots(1, 3, sharex=True, sharey=True)
        for axes, (name, spectrogram) in zip(row, panels, strict=True):
            level_db = 10 * np.log10(np.maximum(spectrogram.power.T / top, 1e-12))
            times_s, frequencies_khz = spectrogram.times_s, spectrogram.frequencies_hz / 1000
            image = axes.pcolormesh(
                times_s, frequencies_khz, level_db, cmap="magma", vmin=-_RANGE_DB, vmax=0, rasterized=True
            )
            if spectrogram is not result.shifted:
                means_khz = [moments.mean_hz / 1000 for moments in spectrogram.track()]
                shown = level_db.max(axis=0) > -_RANGE_DB  # elsewhere it is the mean of the noise
                shown[list(spectrogram.doubted_columns)] = False
                means = np.where(shown, means_khz, np.nan)
                axes.plot(times_s, means, color="#00d8e8", linewidth=0.9, label="mean frequency")
            if doubted := sorted(spectrogram.doubted_columns):
                top_edge = axes.get_xaxis_transform()
                axes.plot(
                    times_s[doubted],
                    np.full(len(doubted), 0.985),
                    "s",
                    color="red",
                    markersize=3,
                    transform=top_edge,
                    label="not to be trusted",
                )
            for nyquist_khz in prf_khz / 2, -prf_khz / 2:
                axes.axhline(nyquist_khz, color="0.6", linestyle="--", linewidth=0.8, label="±PRF/2")
            axes.set(xlabel="time (s)", ylim=(-prf_khz, prf_khz))
            title_and_legend(axes, name)
            axes.grid(visible=False)
        if result.warnings:
            words = [textwrap.fill(f"Warning: {doubt.message}", 170) for doubt in result.warnings]
            drawing.supxlabel("\n".join(words), color="firebrick", fontsize=9, parse_math=False)
        row[0].set_ylabel("Doppler frequency (kHz)")
        m_s_per_khz = beam.velocity_m_s(1000)
        velocity = row[-1].secondary_yaxis(
            "right", functions=(lambda khz: khz * m_s_per_khz, lambda m_s: m_s / m_s_per_khz)
        )
        velocity.set_ylabel(f"velocity at {beam.f0_hz / 1e6:g} MHz and {beam.angle_deg:g}° (m/s)")
        drawing.colorbar(image, ax=row, label="power (dB, 0 at the conventional peak)", pad=0.015, aspect=30)


def plot_plan(path: StrPath, planner: Planner) -> None:
    """For each delay of the second pulse: the other depths that are heard, and the sampler's gain."""
    delays = np.linspace(0.01, 0.99, 981)
    best = planner.best_delay()
    with figure(
        path, f"Delays for a depth of {planner.depth_mm:g} mm at PRF {planner.prf_hz:g} Hz"
    ) as drawing:
        depths, gains = drawing.subplots(2, sharex=True, height_ratios=(2, 1))
        for gate, depths_mm in zip(
            "AB", np.transpose([planner.ambiguous_mm(k) for k in delays]), strict=True
        ):
            # The line is broken where the depth wraps round from one end of the range to the other.
            wraps = abs(np.diff(depths_mm, prepend=depths_mm[0])) > planner.range_mm / 2
            depths.plot(delays, np.where(wraps, np.nan, depths_mm), label=f"also heard by gate {gate}")
        depths.axhline(planner.depth_mm, color="black", label="wanted depth")
        for mover_mm in planner.movers_mm:
            span_mm = mover_mm % planner.range_mm + planner.clearance_mm * np.array([-1, 1])
            depths.axhspan(*span_mm, color="C3", alpha=0.3, linewidth=0, label="movers")
        depths.set(ylabel=f"depth, modulo {planner.range_mm:.1f} (mm)", ylim=(planner.range_mm, 0))
        title_and_legend(depths)

        gains.plot(delays, [ideal_gain(k) for k in delays], color="black", label="the sampler's gain")
        for window in planner.windows():
            gains.axvspan(window.first, window.last, color="C2", alpha=0.25, label="clear delays")
        gains.plot(best, ideal_gain(best), "o", color="C2", label=f"best: {best:.3f}")
        gains.set(xlabel="delay (fraction of the pulse period)", xlim=(0, 1))
        gains.set(ylabel="gain (ratio)", ylim=(0, 2.1))
        title_and_legend(gains)
