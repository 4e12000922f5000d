"""The result of tracking, in metres and seconds."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from firmware_model.array_types import Floats, Integers
from firmware_model.errors import InputError
from firmware_model.wall.acquisition import Acquisition
from firmware_model.wall.parameters import FAST_STEP, TURN


@dataclass(frozen=True, eq=False)
class Track:
    """Points on the beam, and the layers between neighbours. Arrays have a column for each pulse."""

    acquisition: Acquisition
    """The axes of the IQ that was tracked. Its f0 is the frequency that turned phase into metres."""
    depths_m: Floats
    """Where the points were at the first pulse, nearest first."""
    displacement_m: Floats
    """How far each point has moved away from the probe."""
    modified_m: Floats
    """The thickening of each layer by the modified method (eq. 11)."""
    phase_step_rad: Floats
    """The size of each pulse's largest step, over all points and layers."""
    coherence: Floats = field(default_factory=lambda: np.zeros(0))
    """How alike each point's echo is from pulse to pulse, on average: near 1, or about 0.4 on noise."""
    echo_pulses: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """For how many pulses each point kept its echo. It is 0 for a point that never had one."""
    echo_hz: float | None = None
    """The measured frequency of the echoes around the points, or None if they do not tell it."""

    @property
    def gate_depths_m(self) -> Floats:
        """The depth of the gate that each point's window started on."""
        return self.acquisition.depth_m(self.acquisition.nearest_gate(self.depths_m))

    @property
    def thickness_m(self) -> Floats:
        """The thickness of each layer at the first pulse, between the gates that were used."""
        return np.diff(self.gate_depths_m)

    @property
    def tracking_m(self) -> Floats:
        """The thickening of each layer by phased tracking (eq. 3)."""
        return np.diff(self.displacement_m, axis=0)

    @property
    def times_s(self) -> Floats:
        return np.arange(self.displacement_m.shape[1]) / self.acquisition.prf_hz

    @property
    def velocity_m_s(self) -> Floats:
        """Each point's speed away from the probe since the pulse before. It is 0 at the first pulse."""
        return np.diff(self.displacement_m, prepend=0) * self.acquisition.prf_hz

    @property
    def tracking_strain(self) -> Floats:
        """Each layer's thickening over its first thickness."""
        return self.tracking_m / self.thickness_m[:, None]

    @property
    def modified_strain(self) -> Floats:
        return self.modified_m / self.thickness_m[:, None]

    @property
    def fast_pulses(self) -> NDArray[np.intp]:
        """The pulses with a step of 3π/4 or more."""
        return np.flatnonzero(self.phase_step_rad >= 2 * np.pi * FAST_STEP / TURN)

    @property
    def aliased_pulses(self) -> NDArray[np.intp]:
        """The pulses with a step beyond π, which only unwrapping can find."""
        return np.flatnonzero(self.phase_step_rad > np.pi * (1 + 1e-9))


class PointLostError(InputError):
    """A point's window has left the record. `track` holds the pulses until then."""

    def __init__(self, message: str, track: Track) -> None:
        super().__init__(message)
        self.track = track
