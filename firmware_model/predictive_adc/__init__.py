"""The predictive ADC of Bøe and Kristoffersen, with the loops that they compare it to."""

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
