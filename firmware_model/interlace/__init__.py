"""The interlaced sampler of Nogueira et al. (1999), which doubles a pulsed Doppler's velocity range.

A conventional instrument samples each depth once a pulse, so a shift beyond ±PRF/2 aliases: fast flow shows
as flow the other way. This one sends a second sequence of bursts, a fraction of the period (the delay) after
the first. Gate A samples the echoes of the first sequence and gate B those of the second. Their difference,
filtered, holds nearly all of ±PRF.

The price is that each gate also hears the other sequence's burst, from another depth. That is called an
ambiguous depth, and `planner` picks a delay at which nothing moves there. Start reading at `sampler`.
"""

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
