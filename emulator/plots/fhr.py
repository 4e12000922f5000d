"""The meter's readings, with the envelope and the correlation curve behind its best one."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from emulator.plots.figure import figure, title_and_legend
from firmware_model.fhr import Assessment, Correlator, Reading, adc_codes
from firmware_model.fhr import parameters as spec
from firmware_model.fhr.golden import find_crest
from firmware_model.files import StrPath
from firmware_model.recordings import Audio

_ENVELOPE_SAMPLES = 3 * spec.SAMPLE_RATE_HZ
_TITLE_COLUMNS = 130
_TOO_FAST_MARK_BPM = 222  # above every rate that the meter can show


def plot_meter(
    path: StrPath, audio: Audio, readings: Sequence[Reading], assessment: Assessment, engine: str
) -> None:
    """The best reading is the one of highest quality, among those that found a heartbeat if any did."""
    best = max(readings, key=lambda reading: (reading.bpm is not None or reading.too_fast, reading.quality))
    codes, curve = _state_at(audio, round(best.t * spec.SAMPLE_RATE_HZ))
    with figure(path, f"Fetal heart rate of {audio.name} ({engine})", (10, 8)) as drawing:
        axes = drawing.subplot_mosaic(
            [["rate", "rate"], ["quality", "quality"], ["envelope", "curve"]], height_ratios=[3, 1.4, 3]
        )
        axes["quality"].sharex(axes["rate"])
        _draw_readings(axes["rate"], axes["quality"], readings, audio.seconds)
        _draw_assessment(axes["rate"], assessment)
        axes["envelope"].plot(best.t + np.arange(-len(codes), 0) / spec.SAMPLE_RATE_HZ, codes)
        axes["envelope"].set(
            title="Envelope at the ADC", xlabel="time (s)", ylabel="envelope (ADC code)", ylim=(-20, 1043)
        )
        _draw_curve(axes["curve"], curve)
        title_and_legend(axes["curve"], f"Golden model's correlation at {best.t:.1f} s")


def _state_at(audio: Audio, samples: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The ADC's latest codes and the correlator's memory, after the first `samples` codes."""
    correlator, recent = Correlator(), np.empty(0, dtype=np.int64)
    for codes in adc_codes(audio):
        correlator.process({"code": codes[:samples]})
        recent = np.r_[recent, codes[:samples]][-_ENVELOPE_SAMPLES:]
        samples -= len(codes)
        if samples <= 0:
            break
    return recent, correlator.memory


def _draw_readings(rate: Axes, quality: Axes, readings: Sequence[Reading], seconds: float) -> None:
    unit, per_unit_s = ("min", 60) if seconds > 300 else ("s", 1)
    times = np.array([reading.t for reading in readings]) / per_unit_s
    marker = "o" if len(readings) < 200 else ""
    rates_bpm = [reading.bpm or np.nan for reading in readings]
    rate.plot(times, rates_bpm, marker=marker, markersize=3, label="readings")
    fast = times[[reading.too_fast for reading in readings]]
    if fast.size:
        rate.plot(fast, np.full(len(fast), _TOO_FAST_MARK_BPM), "^C3", markersize=4, label="too fast")
    rate.set(xlabel=f"time ({unit})", xlim=(0, seconds / per_unit_s * 1.01))
    rate.set(ylabel="heart rate (bpm)", ylim=(50, 230), yticks=range(60, 211, 30))

    qualities = [reading.quality for reading in readings]
    quality.plot(times, qualities, color="C2", marker=marker, markersize=3, label="quality of each reading")
    least = spec.PickerParameters().min_quality
    quality.axhline(least, color="grey", linestyle=":", label="least quality that gives a rate")
    quality.set(xlabel=f"time ({unit})", ylabel="quality (%)", ylim=(0, 105))
    title_and_legend(quality)


def _draw_assessment(rate: Axes, assessment: Assessment) -> None:
    median = assessment.median_bpm
    lines = ["No median" if median is None else f"Median {median:.2f} bpm"]
    lines += [textwrap.fill(f"Warning: {doubt.message}", _TITLE_COLUMNS) for doubt in assessment.doubts]
    if median is not None:
        rate.axhline(median, color="grey", linestyle="--", zorder=1, label="median")
    title_and_legend(rate, "\n".join(lines), title_colour="C3" if assessment.doubts else "black")


def _draw_curve(axes: Axes, curve: NDArray[np.int64]) -> None:
    """`curve` is the correlator's memory. It is scaled so that the correlation at a lag of 0 is 1."""
    first_lag, floor = spec.Lags().first_lag, curve[spec.FLOOR]
    power = max(curve[spec.POWER] - floor, spec.MIN_POWER)
    heights = (curve[spec.FIRST_LAG_WORD :] - floor) / power
    lags_ms = (first_lag + np.arange(len(heights))) * 1000 / spec.SAMPLE_RATE_HZ
    crest = find_crest(curve, first_lag)
    axes.plot(lags_ms, heights, label="correlation")
    axes.axhline((crest.line - floor) / power, color="grey", linestyle="--", label="80 % line")
    if crest.lag is not None:
        axes.plot(lags_ms[crest.lag - first_lag], heights[crest.lag - first_lag], "oC3", label="first crest")
    axes.set(xlabel="lag (ms)", ylabel="correlation (1 at zero lag)", ylim=(-1.05, 1.1))
