"""The Doptek spectrum analyser and the waveform analysis of Hoskins (1990)."""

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
