"""The interlaced sampler of Nogueira et al. (1999), which doubles a pulsed Doppler's velocity range."""

from firmware_model.interlace.comparison import Comparison, compare
from firmware_model.interlace.digital import DigitalSampler
from firmware_model.interlace.golden import Filter, Holds, TimingGenerator, TimingSettings
from firmware_model.interlace.parameters import FilterParameters, HoldParameters, TimingParameters
from firmware_model.interlace.planner import DelayWindow, Planner
from firmware_model.interlace.rebuilt import Rebuilt
from firmware_model.interlace.sampler import InterlacedSampler, Restorer
from firmware_model.interlace.sources import Brachial, Recorded, RecordedPairs, Source, Tone
from firmware_model.interlace.spectrum import Beam, Moments, Spectrogram

__all__ = [
    "Beam",
    "Brachial",
    "Comparison",
    "DelayWindow",
    "DigitalSampler",
    "Filter",
    "FilterParameters",
    "HoldParameters",
    "Holds",
    "InterlacedSampler",
    "Moments",
    "Planner",
    "Rebuilt",
    "Recorded",
    "RecordedPairs",
    "Restorer",
    "Source",
    "Spectrogram",
    "TimingGenerator",
    "TimingParameters",
    "TimingSettings",
    "Tone",
    "compare",
]
