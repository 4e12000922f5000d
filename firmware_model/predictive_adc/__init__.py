"""The predictive ADC of Bøe and Kristoffersen, with the loops that they compare it to.

The echo of tissue (clutter) is so much stronger than that of blood that a plain ADC needs many bits to hold
both. But clutter hardly changes from one pulse to the next. So a loop predicts each gate's next sample, a DAC
subtracts the prediction, and a small ADC converts only what is left.

    step      One count of the small ADC. Signals are measured in steps.
    lane      The I or the Q of the signal. Each has a loop of its own.
    packet    The pulses that a scanner sends in one direction before it turns its beam to the next.
    start-up  A packet's first pulses, in which the loop catches up with a new echo and may overload.
    coarse    Said of a first sample that is converted at low gain, to shorten the start-up.
    DPCM      Differential pulse-code modulation, which predicts from the last one or two samples.
"""

from firmware_model.predictive_adc import theory
from firmware_model.predictive_adc.conversion import Conversion, convert, echo_words
from firmware_model.predictive_adc.doubts import warn_of_conversion
from firmware_model.predictive_adc.estimates import fit_dpcm, noise_rms
from firmware_model.predictive_adc.golden import ClosedLoop, Controller
from firmware_model.predictive_adc.parameters import ControllerParameters, LoopParameters
from firmware_model.predictive_adc.predictor import Loop, Predictor
from firmware_model.predictive_adc.reference import ReferenceLoop
from firmware_model.predictive_adc.scale import Scale, choose_scale
from firmware_model.predictive_adc.search import Design, Trial, design
from firmware_model.predictive_adc.source import ClutterSignal

__all__ = [
    "ClosedLoop",
    "ClutterSignal",
    "Controller",
    "ControllerParameters",
    "Conversion",
    "Design",
    "Loop",
    "LoopParameters",
    "Predictor",
    "ReferenceLoop",
    "Scale",
    "Trial",
    "choose_scale",
    "convert",
    "design",
    "echo_words",
    "fit_dpcm",
    "noise_rms",
    "theory",
    "warn_of_conversion",
]
