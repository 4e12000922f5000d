"""The Doptek spectrum analyser and the waveform analysis of Hoskins (1990), called "the thesis" here.

A sonogram is a spectrogram of Doppler audio. It shows how fast the blood in an artery moves in each beat.

    line      One spectrum. There are 100 a second, each with 80 frequency bins in each direction of flow.
    screen    Many lines of one direction of flow.
    envelope  The highest frequency in each line, which stands for the fastest blood. A follower finds it.
    systole   The part of a beat in which the heart pumps and the flow peaks. The rest is diastole, and the
              flow that is left just before the next beat is called end-diastolic.
    foot      The point at which the envelope starts to rise into systole. Beats are cut there.
    PI, RI    The pulsatility index, (peak - trough) / mean, and the resistance index, (peak - trough) / peak,
              of the envelope. A/B is peak / trough. All rise with the resistance that the blood meets.
    QI        The quality indices QI1, QI2 and QI3, which rise as the envelope gets noisier.
    DWMTM     A double-window modified trimmed mean: the mean of the values that lie near the median.

Start reading at `analyser`, which turns audio into lines, and `analysis`, which turns lines into a verdict.
"""

from firmware_model.sonogram.accuracy import EnvelopeErrors, ensemble_average, measure_errors
from firmware_model.sonogram.analyser import Analyser
from firmware_model.sonogram.analysis import analyse
from firmware_model.sonogram.beats import beat_period, beat_starts
from firmware_model.sonogram.files import open_sonogram
from firmware_model.sonogram.followers import (
    filter_envelope,
    floor_envelope,
    percentile_envelope,
    threshold_envelope,
)
from firmware_model.sonogram.indices import qi1, qi2, qi3
from firmware_model.sonogram.lines import LOWER, UPPER, LoopedLines, Sonogram
from firmware_model.sonogram.results import Analysis, Beat, Trace
from firmware_model.sonogram.section import Method
from firmware_model.sonogram.speckle import directional_filter, dwmtm_filter, lee_filter
from firmware_model.sonogram.survey import sonogram_of

__all__ = [
    "LOWER",
    "UPPER",
    "Analyser",
    "Analysis",
    "Beat",
    "EnvelopeErrors",
    "LoopedLines",
    "Method",
    "Sonogram",
    "Trace",
    "analyse",
    "beat_period",
    "beat_starts",
    "directional_filter",
    "dwmtm_filter",
    "ensemble_average",
    "filter_envelope",
    "floor_envelope",
    "lee_filter",
    "measure_errors",
    "open_sonogram",
    "percentile_envelope",
    "qi1",
    "qi2",
    "qi3",
    "sonogram_of",
    "threshold_envelope",
]
