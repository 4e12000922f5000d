"""Colour flow: clutter filters and the autocorrelation estimator of velocity, for one line or a frame."""

from firmware_model.colour_flow.estimator import Estimator
from firmware_model.colour_flow.frame import measure_flow
from firmware_model.colour_flow.golden import Chain, ClutterFilter
from firmware_model.colour_flow.parameters import ChainParameters, EstimatorParameters, FilterParameters
from firmware_model.colour_flow.result import FlowMap
from firmware_model.colour_flow.scan import Scan
from firmware_model.colour_flow.source import Vessel

__all__ = [
    "Chain",
    "ChainParameters",
    "ClutterFilter",
    "Estimator",
    "EstimatorParameters",
    "FilterParameters",
    "FlowMap",
    "Scan",
    "Vessel",
    "measure_flow",
]
