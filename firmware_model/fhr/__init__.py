"""The fetal heart-rate meter of Jiménez-Cañas et al. (2005): signal source, front end and models."""

from pathlib import Path

from firmware_model.fhr.doubts import Assessment, assess
from firmware_model.fhr.front_end import FrontEnd, adc_codes
from firmware_model.fhr.golden import Correlator, Meter, Picker
from firmware_model.fhr.parameters import CorrelatorParameters, MeterParameters, PickerParameters
from firmware_model.fhr.readings import Reading, measure, median_bpm
from firmware_model.fhr.reference import CrestRule, Estimate, ReferenceMeter, ReferenceParameters
from firmware_model.fhr.source import FetalSignal, FetalSource
from firmware_model.fhr.trace import RateTrace, read_trace

FIRMWARE_HEX = Path(__file__).parent / "firmware" / "fhr.hex"
"""The firmware as it would be burnt into a DS87C550. Its sources lie beside it."""
COSIM_HEX = FIRMWARE_HEX.parent / "cosim" / "fhr.hex"
"""The same firmware for a board on which the core fhr_correlator does the correlation."""
COSIM_BOARD = COSIM_HEX.with_name("board.toml")

__all__ = [
    "FIRMWARE_HEX",
    "Assessment",
    "Correlator",
    "CorrelatorParameters",
    "CrestRule",
    "Estimate",
    "FetalSignal",
    "FetalSource",
    "FrontEnd",
    "Meter",
    "MeterParameters",
    "Picker",
    "PickerParameters",
    "RateTrace",
    "Reading",
    "ReferenceMeter",
    "ReferenceParameters",
    "adc_codes",
    "assess",
    "measure",
    "median_bpm",
    "read_trace",
]
