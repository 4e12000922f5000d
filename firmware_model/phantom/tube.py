"""The velocity profile in a stiff tube, for the blood substitute of Hoskins (1990), section 2.2.

A profile is the velocity at the borders of rings of equal area, from the axis to the wall. In s = (r/R)²
those borders are evenly spaced, a parabolic profile is a straight line, and axial flow obeys
du/dt = G(t) + (4ν/R²) d/ds (s du/ds), where G is the pressure gradient over the density.
"""

import functools

import numpy as np

from firmware_model.array_types import Floats
from firmware_model.phantom.settings import Profile
from firmware_model.phantom.waveform import TICK_S

RINGS = 32
BORDERS = np.linspace(0, 1, RINGS + 1)
VISCOSITY_M2_S = 0.004 / 1100

_AREAS = np.r_[0.5, np.ones(RINGS - 1), 0.5] / RINGS
PARABOLIC = 2 * (1 - BORDERS)
"""The profile of steady flow whose mean velocity is 1."""
_BLUNT = (1 - BORDERS**3) / ((1 - BORDERS**3) @ _AREAS)


class Tube:
    """Turns mean velocities, one for each tick, into profiles."""

    def __init__(self) -> None:
        self._last: Floats | None = None

    def profiles(self, mean_m_s: Floats, profile: Profile, diameter_mm: float) -> Floats:
        velocities = np.outer(mean_m_s, _BLUNT if profile == "blunt" else PARABOLIC)
        if profile == "womersley":
            carry, drive = _step(diameter_mm)
            last = velocities[0] if self._last is None else self._last
            for tick, mean in enumerate(mean_m_s):
                last = velocities[tick] = carry @ last + drive * mean
        self._last = velocities[-1]
        return velocities


@functools.lru_cache(maxsize=8)
def _step(diameter_mm: float) -> tuple[Floats, Floats]:
    """One tick as `carry @ last profile + drive × mean velocity`.

    A gear pump imposes the flow, not the pressure. So G is the constant that gives that flow in time.
    """
    from scipy.linalg import expm

    # The profile inside the wall, and G as one more state that never changes.
    system = np.zeros((RINGS + 1, RINGS + 1))
    rate = 4 * VISCOSITY_M2_S / (diameter_mm / 2000) ** 2
    differences = np.diff(np.eye(RINGS + 1), axis=0)
    stiffness = differences.T @ np.diag(np.arange(RINGS) + 0.5) @ differences
    system[:-1, :-1] = -rate * (stiffness / _AREAS[:, None])[:-1, :-1]
    system[:-1, -1] = 1
    step = expm(system * TICK_S)
    coasting, push = step.copy(), step[:, -1].copy()
    coasting[:, -1] = push[-1] = 0
    drive = push / (push @ _AREAS)
    return coasting - np.outer(drive, _AREAS @ coasting), drive
