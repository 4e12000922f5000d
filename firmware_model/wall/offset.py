"""A constant that a receiver adds to every sample of IQ. It acts like an echo that stands still."""

import math

import numpy as np

from firmware_model.array_types import Complexes
from firmware_model.wall.acquisition import some_pulses

_LEAST_GATES = 16
_STANDARD_ERRORS = 5
_WANDER = 0.05


def find_offset(iq: Complexes) -> complex:
    """The value that the gates have in common, or 0 if that could be the chance mean of their echoes."""
    if len(iq) < _LEAST_GATES:
        return 0j
    lines = some_pulses(iq)
    means = lines.mean(axis=1)
    offset = complex(_median(means))
    if not _stands_out(offset, means):
        return 0j
    # What the gates have in common may also be one long echo, but that moves.
    each_pulse = _median(lines)
    wander, spread = np.median(np.abs(each_pulse - offset)), np.median(np.abs(lines - each_pulse))
    return offset if wander <= max(spread, _WANDER * abs(offset)) else 0j


def _median(values: Complexes) -> Complexes:
    """The median over the gates, of I and of Q separately."""
    return np.median(values.real, axis=0) + 1j * np.median(values.imag, axis=0)


def _stands_out(offset: complex, means: Complexes) -> bool:
    spread = np.median(np.abs(means - offset))
    # A pulse that spans several gates leaves fewer independent ones. Phases alone are compared, so that
    # a few strong echoes do not decide.
    phases = np.exp(1j * np.angle(means - offset))
    likeness = abs(np.vdot(phases[:-1], phases[1:])) / len(phases)
    independent = len(phases) * math.sqrt((1 - likeness) / (1 + likeness))
    return bool(abs(offset) * math.sqrt(max(independent, 1)) > _STANDARD_ERRORS * spread)
