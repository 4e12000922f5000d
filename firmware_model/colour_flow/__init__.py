"""Colour flow: clutter filters and the autocorrelation estimator of velocity, for one line or a frame.

Colour flow is the mode in which a scanner paints the blood's velocity over its picture. A frame of the
picture is made of lines, one for each direction of the beam. The scanner sends a short packet of pulses along
each line. At each gate, a clutter filter takes the tissue's echo out of the packet, and the mean turn of
phase from one pulse to the next gives the velocity. Half a turn is the Nyquist speed, and faster flow
aliases: it reads as flow the other way. Start reading at `frame`.
"""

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
