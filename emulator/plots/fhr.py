"""The meter's readings, with the envelope and the correlation curve behind its best one."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from emulator.plots.figure import figure
from firmware_model.fhr import Assessment, Correlator, Reading, adc_codes
from firmware_model.fhr import parameters as spec
from firmware_model.fhr.golden import find_crest
from firmware_model.files import StrPath
from firmware_model.recordings import Audio

_ENVELOPE_SAMPLES = 3 * spec.SAMPLE_RATE_HZ
_TITLE_COLUMNS = 135


def plot_meter(
    path: StrPath, audio: Audio, readings: Sequence[Reading], assessment: Assessment, engine: str
) -> None:
    best = max(readings, key=lambda reading: (reading.bpm is not None or reading.too_fast, reading.quality))
    codes, curve = _state_at(audio, round(best.t * spec.SAMPLE_RATE_HZ))
    with figure(path, f"Fetal heart rate of {audio.name} ({engine})") as drawing:
        axes = drawing.subplot_mosaic("RR;QQ;EC", height_ratios=[3, 1.2, 3])
        axes["Q"].sharex(axes["R"])
        _draw_readings(axes["R"], axes["Q"], readings, audio.seconds)
        _draw_assessment(axes["R"], assessment)
        axes["E"].plot(best.t + np.arange(-len(codes), 0) / spec.SAMPLE_RATE_HZ, codes)
        axes["E"].set(title="Envelope at the ADC", xlabel="time, s", ylabel="code", ylim=(-20, 1043))
        _draw_curve(axes["C"], curve)
        axes["C"].set_title(f"Golden model's correlation at {best.t:.1f} s")


def _state_at(audio: Audio, samples: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    correlator, recent = Correlator(), np.empty(0, dtype=np.int64)
    for codes in adc_codes(audio):
        correlator.process({"code": codes[:samples]})
        recent = np.r_[recent, codes[:samples]][-_ENVELOPE_SAMPLES:]
        if (samples := samples - len(codes)) <= 0:
            break
    return recent, correlator.memory


def _draw_readings(rate: Axes, quality: Axes, readings: Sequence[Reading], seconds: float) -> None:
    unit, per_unit_s = ("min", 60) if seconds > 300 else ("s", 1)
    times = np.array([reading.t for reading in readings]) / per_unit_s
    marker = "o" if len(readings) < 200 else ""
    rate.plot(times, [reading.bpm or np.nan for reading in readings], marker=marker, markersize=3)
    if (fast := times[[reading.too_fast for reading in readings]]).size:
        rate.plot(fast, np.full(len(fast), 222), "^", color="C3", markersize=4, label="too fast")
        rate.legend(loc="lower right")
    rate.set(ylabel="bpm", ylim=(50, 230), xlim=(0, seconds / per_unit_s * 1.01), yticks=range(60, 211, 30))
    quality.plot(times, [reading.quality for reading in readings], color="C2", marker=marker, markersize=3)
    quality.axhline(spec.PickerParameters().min_quality, color="grey", linestyle=":")
    quality.set(ylabel="quality, %", xlabel=f"time, {unit}", ylim=(0, 105))


def _draw_assessment(rate: Axes, assessment: Assessment) -> None:
    median = assessment.median_bpm
    lines = ["No median" if median is None else f"Median {median:.2f} bpm"]
    lines += [textwrap.fill(f"Warning: {doubt.message}", _TITLE_COLUMNS) for doubt in assessment.doubts]
    rate.set_title("\n".join(lines), color="C3" if assessment.doubts else "black")
    if median is not None:
        rate.axhline(median, color="grey", linestyle="--", zorder=1)


def _draw_curve(axes: Axes, curve: NDArray[np.int64]) -> None:
    first_lag, floor = spec.Lags().first_lag, curve[spec.FLOOR]
    power = max(curve[spec.POWER] - floor, spec.MIN_POWER)
    heights = (curve[spec.FIRST_LAG_WORD :] - floor) / power
    lags_ms = (first_lag + np.arange(len(heights))) * 1000 / spec.SAMPLE_RATE_HZ
    crest = find_crest(curve, first_lag)
    axes.plot(lags_ms, heights)
    axes.axhline((crest.line - floor) / power, color="grey", linestyle="--", label="80 % line")
    if crest.lag is not None:
        axes.plot(lags_ms[crest.lag - first_lag], heights[crest.lag - first_lag], "oC3", label="first crest")
    axes.set(xlabel="lag, ms", ylabel="over zero-lag power", ylim=(-1.05, 1.1))
    axes.legend(loc="lower right", ncols=2)
