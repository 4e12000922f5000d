"""Tracking a whole record, in floating point or on any implementation of the tracker block."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.array_types import Complexes, Floats, Integers
from firmware_model.block import Target
from firmware_model.echoes import Receiver
from firmware_model.errors import InputError
from firmware_model.wall import parameters as spec
from firmware_model.wall.acquisition import Acquisition, demodulate
from firmware_model.wall.doubts import warn_of_doubts
from firmware_model.wall.parameters import TrackerParameters
from firmware_model.wall.reference import follow
from firmware_model.wall.result import PointLostError, Track
from firmware_model.wall.words import tracker_words

MAX_POINTS = 1024
MAX_REFERENCE_WINDOW = 255

MakeTarget = Callable[[TrackerParameters], Target]

_WORDS_AT_ONCE = 1 << 18


def track(
    samples: ArrayLike,
    acquisition: Acquisition,
    depths_m: Sequence[float] | Floats,
    *,
    window: int = 5,
    unwrap: bool = False,
    on: MakeTarget | None = None,
    same_gates: bool = False,
) -> Track:
    """Follow the points that start at `depths_m` through IQ, or real RF, of gates by pulses.

    `on` makes an implementation of the `wall_tracker` block, such as the bit-exact `Tracker`; without it the
    work is done in floating point. Warnings go to the `doppler_hil` logger.
    """
    iq, acquisition = as_iq(samples, acquisition)
    spec.require_window(window, len(iq), MAX_REFERENCE_WINDOW)
    depths = np.sort(np.ravel(depths_m).astype(np.float64))
    gates = _nearest_gates(depths, acquisition, len(iq), window)
    if on is None:
        metres, largest_rad = follow(iq, acquisition, gates, window, unwrap, same_gates)
    else:
        phase_per_gate = round(spec.TURN * acquisition.f0_hz / acquisition.fs_hz)
        parameters = TrackerParameters(len(iq), window, phase_per_gate, unwrap, same_gates)
        turns = _fixed_point(iq, gates, parameters, on)
        metres = turns * acquisition.turn_m
        largest_rad = 2 * np.pi * np.abs(np.diff(turns, prepend=0)).max(axis=0)
    _require_finite(metres[:, -1])
    result = Track(acquisition, depths, metres[: len(gates)], metres[len(gates) :], largest_rad)
    warn_of_doubts(result, iq, gates, window, unwrap)
    if len(largest_rad) < iq.shape[1]:
        raise _lost(result, gates, len(iq))
    return result


def as_iq(samples: ArrayLike, acquisition: Acquisition) -> tuple[Complexes, Acquisition]:
    """IQ as it is, or RF demodulated."""
    values: NDArray[Any] = np.asarray(samples)
    if values.ndim != 2 or min(values.shape) < 2:
        raise InputError(
            f"The echoes have the shape {values.shape}; tracking needs at least 2 gates by 2 pulses."
        )
    if np.iscomplexobj(values):
        return np.ascontiguousarray(values, dtype=np.complex128), acquisition
    return demodulate(values, acquisition)


def _require_finite(values: ArrayLike) -> None:
    if not np.isfinite(values).all():
        raise InputError("The echoes hold a NaN, infinite or huge sample; cut, fill or rescale it.")


def _nearest_gates(depths_m: Floats, acquisition: Acquisition, count: int, window: int) -> Integers:
    if not 2 <= len(depths_m) <= MAX_POINTS:
        raise InputError(
            f"A thickness needs 2 to {MAX_POINTS} depths, not {len(depths_m)}; give them as A,B."
        )
    gates = np.floor((depths_m - acquisition.start_m) / acquisition.gate_m + 0.5)
    first, last = window // 2, count - 1 - window // 2
    if not (inside := (gates >= first) & (gates <= last)).all():
        near_mm, far_mm = acquisition.depth_m([first, last]) * 1e3
        raise InputError(
            f"The depth {depths_m[~inside][0] * 1e3:g} mm is outside the record; with a window of {window} "
            f"gates, choose depths from {near_mm:.2f} to {far_mm:.2f} mm."
        )
    if (same := np.flatnonzero(np.diff(gates) == 0)).size:
        raise InputError(
            f"The depths {depths_m[same[0]] * 1e3:g} and {depths_m[same[0] + 1] * 1e3:g} mm share one gate; "
            f"set them at least {acquisition.gate_m * 1e3:.3g} mm apart."
        )
    return gates.astype(np.int64)


def _fixed_point(iq: Complexes, gates: Integers, p: TrackerParameters, on: MakeTarget) -> Floats:
    """The rows that `follow` gives, in turns, from one run of the block for each layer."""
    parts = iq.view(np.float64)
    peak, half = max(parts.max(), -parts.min()), 1 << spec.ADC_BITS - 1
    _require_finite(peak)
    # Codes of a 12-bit ADC pass unchanged; anything else is scaled to fill one.
    are_codes = parts.min() >= -half and parts.max() < half and (parts == np.rint(parts)).all()
    adc = Receiver(bits=spec.ADC_BITS)
    gain = adc.full_scale / half * (1 if are_codes else (half - 1) / peak)
    pulses_at_once = _WORDS_AT_ONCE // p.gates
    layers = []
    for marks in itertools.pairwise(gates.tolist()):
        target = on(p)
        pieces = [
            target.process(
                tracker_words(adc.quantise(gain * iq[:, at : at + pulses_at_once]), None if at else marks)
            )
            for at in range(0, iq.shape[1], pulses_at_once)
        ]
        layers.append({name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]})
    rows = [layer["position_a"] for layer in layers] + [layers[-1]["position_b"]]
    rows += [layer["modified"] for layer in layers]
    lost = np.flatnonzero(sum(layer["lost"] for layer in layers))
    return np.array(rows)[:, : lost[0] + 1 if lost.size else None] / spec.TURN


def _lost(result: Track, gates: Integers, count: int) -> PointLostError:
    from_middle = gates + result.displacement_m[:, -1] / result.acquisition.gate_m - (count - 1) / 2
    point = np.argmax(np.abs(from_middle))
    return PointLostError(
        f"The point that started at {result.depths_m[point] * 1e3:g} mm left the record at its "
        f"{'far' if from_middle[point] > 0 else 'near'} end after pulse {len(result.times_s) - 1} "
        f"({result.times_s[-1]:.4g} s); start it further inside, or stop sooner with --seconds.",
        result,
    )
