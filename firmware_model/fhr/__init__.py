"""The fetal heart-rate meter of Jiménez-Cañas et al. (2005): signal source, front end and models.

A probe on the mother's abdomen hears each beat of the fetal heart as a burst of noise. The meter samples the
loudness of that sound, its envelope, 200 times a second. It multiplies each sample by earlier ones, and keeps
a running mean for each delay, or lag. This curve, the autocorrelation, has a crest at the lag of one beat: a
crest at 100 samples is 0.5 s, or 120 beats a minute (bpm).

    source, trace      make the sound of a heart whose rate is steady or follows a table
    front_end          turns sound into the ADC's codes, as the analog circuit does
    reference          the paper's method, in floating point
    parameters         the constants and word formats that model, firmware and RTL share
    golden             the bit-exact model: codes to curves, curves to rates, rates to readings
    blocks, cases      declare those steps as blocks, with their stock stimuli
    kept_codes         caches the stimuli that are slow to make
    readings           plays a recording through any implementation of the meter
    doubts             judges whether the readings can be trusted
    excerpts, rhythms  find the rhythms in the sound by other means, for `doubts`

The folder `firmware` holds the 8051's sources and the built HEX.
"""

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
