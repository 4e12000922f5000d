"""Wall tracking after Hasegawa, Kanai and Koiwa (2002): simulated walls, the reference and golden models.

An artery's wall moves and thins with each heartbeat, and the softer it is, the more it thins. The phase of an
echo turns once for every half wavelength that its reflector moves, so adding up the phase steps from pulse to
pulse follows a point to within micrometres. Each step is measured over a window of a few gates, which moves
with the point. A layer is what lies between two points, and its thickening is the change in their distance.

A step of more than half a turn aliases: it looks like a smaller step the other way. The speed at which that
begins is the Nyquist speed. Start reading at `tracking`.
"""

from firmware_model.wall.acquisition import Acquisition, demodulate
from firmware_model.wall.golden import Accumulator, Correlator, PhaseUnit, Tracker
from firmware_model.wall.parameters import (
    AccumulatorParameters,
    Axis,
    CorrelatorParameters,
    PhaseParameters,
    TrackerParameters,
)
from firmware_model.wall.result import PointLostError, Track
from firmware_model.wall.source import Wall, carotid_wall, rubber_plate
from firmware_model.wall.tracking import track

__all__ = [
    "Accumulator",
    "AccumulatorParameters",
    "Acquisition",
    "Axis",
    "Correlator",
    "CorrelatorParameters",
    "PhaseParameters",
    "PhaseUnit",
    "PointLostError",
    "Track",
    "Tracker",
    "TrackerParameters",
    "Wall",
    "carotid_wall",
    "demodulate",
    "rubber_plate",
    "track",
]
