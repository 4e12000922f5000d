"""The result of colour flow, in metres and seconds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_model.array_types import Floats


@dataclass(frozen=True, eq=False)
class FlowMap:
    """What flows in each gate of each line. The arrays are gates by lines."""

    velocity_m_s: Floats
    """The velocity along the beam, towards the probe. It is NaN where nothing flows."""
    power_db: Floats
    """What passed the clutter filter, over the noise at that depth."""
    echo_rms: Floats
    """The whole echo, in the file's units."""
    noise_rms: float
    """The noise in I or in Q, in the same units, as the median over depth."""
    nyquist_m_s: float
    slowest_m_s: float
    """Anything slower is taken for tissue."""
    packet: int
    order: int

    @property
    def flows(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.velocity_m_s)
