"""Warnings about a track: a phase that aliases, and a demodulator of the opposite sign."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from firmware_model.doubt import warn
from firmware_model.wall.result import Track

_DIRECTION_PULSES = 1000  # enough for a heartbeat or so


def warn_of_doubts(
    result: Track, iq: NDArray[np.complex128], gates: NDArray[np.int64], window: int, unwrap: bool
) -> None:
    result = _on_echoes(result)
    limit = f"±π ({result.acquisition.nyquist_m_s * 1e3:.3g} mm/s)"
    trusted = _DIRECTION_PULSES
    fast = result.fast_pulses
    if not unwrap and fast.size:
        trusted = min(trusted, fast[0])
        warn(
            "near_aliasing",
            f"The phase step nears {limit} at {fast.size} pulses, first at {result.times_s[fast[0]]:.4g} s, "
            "so the track may be aliased; raise the PRF, or follow it through with --unwrap.",
        )
    aliased = result.aliased_pulses
    if aliased.size:
        warn(
            "aliased",
            f"The phase step is aliased, beyond {limit}, at {aliased.size} pulses, first at "
            f"{result.times_s[aliased[0]]:.4g} s. It was unwrapped, taking the first step as true.",
        )
    moved = result.displacement_m[[0, -1], :trusted] / result.acquisition.gate_m
    if _against_envelope(iq, gates[[0, -1]], moved, window):
        warn(
            "conjugated",
            "The echoes move against their phase, so every sign is reversed and the windows go the wrong "
            "way; this demodulator's phase rises with depth, so give --conjugate.",
        )


def _on_echoes(result: Track) -> Track:
    """The track without the steps that were taken on noise, which are of any size and tell of no aliasing."""
    pulses = len(result.times_s)
    if (result.echo_pulses == pulses).all():
        return result
    kept = np.r_[result.echo_pulses, np.minimum(result.echo_pulses[1:], result.echo_pulses[:-1])]
    steps_m = np.diff(np.r_[result.displacement_m, result.modified_m], prepend=0)
    steps_m[np.arange(pulses) >= kept[:, None]] = 0
    largest_rad = np.abs(steps_m).max(axis=0) / result.acquisition.turn_m * math.tau
    return dataclasses.replace(result, phase_step_rad=largest_rad)


def _against_envelope(
    iq: NDArray[np.complex128], gates: NDArray[np.int64], moved: NDArray[np.float64], window: int
) -> bool:
    """Whether the points, which have `moved` so many gates, go the opposite way to the echoes near them.

    The echoes' motion is read from their envelope, or amplitude, which a wrong sign of phase does not affect.
    """
    centres = gates[:, None] + np.rint(moved[:, :-1]).astype(np.int64)
    reach = window // 2 + 2
    rows = np.clip(centres + np.arange(-reach, reach + 1)[:, None, None], 0, len(iq) - 1)
    pulses = np.arange(centres.shape[1])
    before, after = np.abs(iq[rows, pulses]), np.abs(iq[rows, pulses + 1])
    # An envelope that moves deeper grows where it slopes down.
    slope = np.gradient(before + after, axis=0)
    seen, expected = ((before - after) * slope).sum(axis=0), np.diff(moved) * (slope**2).sum(axis=0)
    scale = math.sqrt((seen**2).sum()) * math.sqrt((expected**2).sum())
    # Noise alone gives a correlation of about 1/√n either way.
    return bool(scale and (seen * expected).sum() / scale < -max(0.4, 5 / math.sqrt(seen.size)))
