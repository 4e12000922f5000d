"""Whatever a scanner gives, as IQ at baseband: the form that tracking works on."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.array_types import Complexes
from firmware_model.doubt import warn
from firmware_model.errors import InputError
from firmware_model.wall.acquisition import Acquisition, demodulate, mixed_down, some_pulses

_LEAST_CARRIER_OVER_F0 = 0.6  # no echo's frequency is as far from f0 as this
_LEAST_LIKENESS = 0.5


def as_iq(samples: ArrayLike, acquisition: Acquisition) -> tuple[Complexes, Acquisition]:
    """The samples as IQ, and its axes. Real RF is demodulated, and complex RF has its carrier taken off."""
    values: NDArray[Any] = np.asarray(samples)
    if values.ndim != 2 or min(values.shape) < 2:
        raise InputError(
            f"The echoes have the shape {values.shape}; tracking needs at least 2 gates by 2 pulses."
        )
    if not np.iscomplexobj(values):
        require_finite(values)
        return demodulate(values, acquisition)
    iq = np.ascontiguousarray(values, dtype=np.complex128)
    if carrier_hz := _carrier_hz(iq, acquisition):
        warn(
            "carrier_in_iq",
            f"The samples are complex, but turn at {abs(carrier_hz) / 1e6:.3g} MHz along depth, where IQ "
            "would be near 0. They were taken for an analytic signal, and mixed down by f0; if they are "
            "IQ, check --fs.",
        )
        iq = mixed_down(iq, acquisition, math.copysign(acquisition.f0_hz, carrier_hz))
    return iq, acquisition


def require_finite(values: ArrayLike) -> None:
    if not np.isfinite(values).all():
        raise InputError("The echoes hold a NaN, infinite or huge sample; cut, fill or rescale it.")


def _carrier_hz(iq: Complexes, acquisition: Acquisition) -> float:
    """The frequency along depth if that is near ±f0, as after a Hilbert transform, or else 0."""
    if acquisition.fs_hz <= 2 * acquisition.f0_hz:
        return 0.0
    lines = some_pulses(iq)
    turn = np.vdot(lines[:-1], lines[1:])
    hz = float(np.angle(turn)) / math.tau * acquisition.fs_hz
    is_steady = abs(turn) > _LEAST_LIKENESS * np.vdot(lines, lines).real
    is_near_f0 = abs(abs(hz) / acquisition.f0_hz - 1) < 1 - _LEAST_CARRIER_OVER_F0
    return hz if is_steady and is_near_f0 else 0.0
