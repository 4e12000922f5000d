"""The frequency that echoes really have, which attenuation and the probe's own band move away from f0.

IQ that was mixed down by f0 turns from one gate to the next by the echo's frequency less f0, over fs. Echoes
that overlap interfere and turn unevenly, so each measurement comes with an error, taken from that unevenness.
"""

import math
from dataclasses import dataclass

import numpy as np

from firmware_model.array_types import Complexes, Integers
from firmware_model.wall.acquisition import Acquisition, some_pulses

_MOST_POINTS = 8
_REACH_CYCLES = 16
_LEAST_REACH_GATES = 8
_FLOOR = 0.01  # of the strongest power nearby; what is weaker may be noise, which has a frequency of its own
_LEAST_LIKENESS = 0.2
_LARGEST_ERROR = 0.1  # of f0


@dataclass(frozen=True)
class LocalEchoes:
    """What the echoes around one gate are like."""

    gate: int
    hz: float
    error_hz: float
    """One standard deviation."""
    likeness: float
    """The correlation of neighbouring gates: near 1 if a pulse spans many, and 0 if they are independent."""

    def tells_frequency(self, f0_hz: float) -> bool:
        return self.likeness >= _LEAST_LIKENESS and self.error_hz <= _LARGEST_ERROR * f0_hz and self.hz > 0


def echoes_around(iq: Complexes, acquisition: Acquisition, gates: Integers) -> list[LocalEchoes]:
    """A measurement for each of `gates`, or for a few that are spread among them. Silence gives none."""
    pairs = np.stack([some_pulses(iq[:, :-1]), some_pulses(iq[:, 1:])], axis=-1)
    reach, found = _reach_gates(acquisition), []
    for gate in gates[np.linspace(0, len(gates) - 1, min(len(gates), _MOST_POINTS)).astype(int)].tolist():
        near = pairs[max(gate - reach, 0) : gate + reach + 1]
        if near.any() and (local := _measure(near / np.abs(near).max(), acquisition, gate)):
            found.append(local)
    return found


def common_frequency(found: list[LocalEchoes], acquisition: Acquisition) -> tuple[float, float] | None:
    """The mean frequency and its error, or None if no measurement tells it."""
    if not (telling := [each for each in found if each.tells_frequency(acquisition.f0_hz)]):
        return None
    # Points that are near each other have measured the same echoes, and count as less than one each.
    apart = np.diff([each.gate for each in telling]) / (2 * _reach_gates(acquisition))
    independent = 1 + np.minimum(apart, 1).sum()
    error_hz = math.sqrt(np.mean([each.error_hz**2 for each in telling]) / independent)
    return float(np.mean([each.hz for each in telling])), error_hz


def _reach_gates(acquisition: Acquisition) -> int:
    return max(_LEAST_REACH_GATES, round(_REACH_CYCLES * acquisition.fs_hz / acquisition.f0_hz))


def _measure(near: Complexes, acquisition: Acquisition, gate: int) -> LocalEchoes | None:
    """`near` is gates by pairs by the two successive pulses of a pair, and has a peak of 1."""
    power = np.abs(near) ** 2
    pair_power = (power[1:] + power[:-1]) / 2
    strong = pair_power >= _FLOOR
    turns = np.where(strong, near[1:] * near[:-1].conj(), 0)
    if not (total := turns.sum()):
        return None
    likeness = abs(total) / pair_power[strong].sum()
    strays = (turns * total.conjugate() / abs(total)).imag
    # Interference is the same in successive pulses, so more of them do not lessen it. They do lessen noise.
    interference = max((strays[..., 0] * strays[..., 1]).sum(), 0)
    noise = (strays[..., 0] ** 2).sum() / strays.shape[1]
    gates_that_stray_together = np.clip(math.sqrt(math.pi / max(-2 * math.log(likeness), 1e-9)), 1, len(near))
    signal = (np.abs(turns.sum(axis=0)) ** 2).sum() / 2
    variance = gates_that_stray_together * (interference + noise) / signal
    hz_per_rad = acquisition.fs_hz / math.tau
    hz = acquisition.f0_hz + float(np.angle(total)) * hz_per_rad
    return LocalEchoes(gate, hz, math.sqrt(variance) * hz_per_rad, float(likeness))
