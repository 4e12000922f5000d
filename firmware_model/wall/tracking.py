"""Tracking a whole record, in floating point or on any implementation of the tracker block."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.array_types import Complexes, Floats, Integers
from firmware_model.block import Target
from firmware_model.doubt import warn
from firmware_model.echoes import Receiver
from firmware_model.errors import InputError, require_range
from firmware_model.wall import echo_doubts
from firmware_model.wall import parameters as spec
from firmware_model.wall.acquisition import Acquisition, mixed_down
from firmware_model.wall.baseband import as_iq, require_finite
from firmware_model.wall.coherence import coherence_by_pulse, pulses_with_echo
from firmware_model.wall.doubts import warn_of_doubts
from firmware_model.wall.frequency import LocalEchoes, common_frequency, echoes_around
from firmware_model.wall.offset import find_offset
from firmware_model.wall.parameters import TrackerParameters
from firmware_model.wall.reference import follow
from firmware_model.wall.result import PointLostError, Track
from firmware_model.wall.words import tracker_words

MAX_POINTS = 1024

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
    echo_f0_hz: float | Literal["auto"] | None = None,
    remove_offset: bool = False,
) -> Track:
    """Follow the points that start at `depths_m` through IQ, or real RF, of gates by pulses.

    `on` makes an implementation of the `wall_tracker` block, such as the bit-exact `Tracker`; without it the
    work is done in floating point. `same_gates` is that block's parameter. `echo_f0_hz` is the frequency that
    the echoes really have, if it is not f0, and "auto" measures it. `remove_offset` takes away a constant
    that all the samples share, if there is one. Warnings go to the `doppler_hil` logger.
    """
    iq, acquisition = as_iq(samples, acquisition)
    spec.require_window(window, len(iq), spec.MAX_REFERENCE_WINDOW)
    depths = np.sort(np.ravel(depths_m).astype(np.float64))
    gates = _nearest_gates(depths, acquisition, len(iq), window)
    method = _Method(depths, gates, window, unwrap, same_gates)

    offset = find_offset(iq)
    clean = iq - offset if offset else iq  # echoes are judged without it, whether or not it is tracked
    if remove_offset:
        iq = clean
    elif offset:
        echo_doubts.warn_of_offset(clean, gates, window, offset)
    if echo_f0_hz == "auto":
        echo_f0_hz = _measured_hz(clean, acquisition, method)
    if echo_f0_hz is not None:
        f0_hz = acquisition.f0_hz
        require_range("The echoes' frequency", echo_f0_hz, f0_hz / 4, 4 * f0_hz, "Hz")
        # Scaling alone would not do: eq. 9 compares different gates, whose phases must be alike.
        iq, clean = (mixed_down(each, acquisition, echo_f0_hz - f0_hz) for each in (iq, clean))
        acquisition = dataclasses.replace(acquisition, f0_hz=echo_f0_hz)

    result, nearby = _tracked(iq, clean, acquisition, method, on)
    echo_doubts.warn_of_weak_echoes(result)
    echo_doubts.warn_of_drift(result, window)
    echo_doubts.warn_of_disagreement(result)
    echo_doubts.warn_of_frequency(result, nearby)
    if not same_gates:
        echo_doubts.warn_of_coarse_gates(result, nearby)
    warn_of_doubts(result, iq, gates, window, unwrap)
    if len(result.times_s) < iq.shape[1]:
        raise _lost(result, gates, len(iq))
    return result


class _Method(NamedTuple):
    depths_m: Floats
    gates: Integers
    window: int
    unwrap: bool
    same_gates: bool


def _tracked(
    iq: Complexes, without_offset: Complexes, acquisition: Acquisition, method: _Method, on: MakeTarget | None
) -> tuple[Track, list[LocalEchoes]]:
    """The track, and what the echoes are like around those of its points that have one."""
    depths_m, gates, window, unwrap, same_gates = method
    if on is None:
        metres, largest_rad = follow(iq, acquisition, gates, window, unwrap, same_gates)
    else:
        phase_per_gate = round(spec.TURN * acquisition.f0_hz / acquisition.fs_hz)
        parameters = TrackerParameters(len(iq), window, phase_per_gate, unwrap, same_gates)
        turns = _fixed_point(iq, gates, parameters, on)
        metres = turns * acquisition.turn_m
        largest_rad = 2 * np.pi * np.abs(np.diff(turns, prepend=0)).max(axis=0)
    require_finite(metres[:, -1])
    displacement_m, modified_m = metres[: len(gates)], metres[len(gates) :]

    by_pulse = coherence_by_pulse(without_offset, gates, displacement_m, acquisition.gate_m, window)
    echo_pulses = np.array([pulses_with_echo(each) for each in by_pulse])
    nearby = echoes_around(without_offset[:, : metres.shape[1]], acquisition, gates[echo_pulses > 0])
    common = common_frequency(nearby, acquisition)
    measured = by_pulse.mean(axis=1), echo_pulses, None if common is None else common[0]
    return Track(acquisition, depths_m, displacement_m, modified_m, largest_rad, *measured), nearby


def _measured_hz(iq: Complexes, acquisition: Acquisition, method: _Method) -> float | None:
    """The echoes' own frequency, or None. A first track, at f0, tells which points have an echo."""
    first, _ = _tracked(iq, iq, acquisition, method, None)
    if first.echo_hz is None:
        warn(
            "echo_frequency_unknown",
            "The echoes' frequency cannot be measured, because there are none or their gates are too far "
            "apart, so f0 scales the track; if you know the frequency, give --echo-f0 HZ.",
        )
    return first.echo_hz


def _nearest_gates(depths_m: Floats, acquisition: Acquisition, count: int, window: int) -> Integers:
    if not 2 <= len(depths_m) <= MAX_POINTS:
        raise InputError(
            f"A thickness needs 2 to {MAX_POINTS} depths, not {len(depths_m)}; give them as A,B."
        )
    gates = acquisition.nearest_gate(depths_m)
    first, last = window // 2, count - 1 - window // 2
    inside = (gates >= first) & (gates <= last)
    if not inside.all():
        near_mm, far_mm = acquisition.depth_m([first, last]) * 1e3
        raise InputError(
            f"The depth {depths_m[~inside][0] * 1e3:g} mm is outside the record; with a window of {window} "
            f"gates, choose depths from {near_mm:.2f} to {far_mm:.2f} mm."
        )
    same = np.flatnonzero(np.diff(gates) == 0)
    if same.size:
        raise InputError(
            f"The depths {depths_m[same[0]] * 1e3:g} and {depths_m[same[0] + 1] * 1e3:g} mm share one gate; "
            f"set them at least {acquisition.gate_m * 1e3:.3g} mm apart."
        )
    return gates.astype(np.int64)


def _fixed_point(iq: Complexes, gates: Integers, p: TrackerParameters, on: MakeTarget) -> Floats:
    """The rows that `follow` gives, in turns, from one run of the block for each layer."""
    parts = iq.view(np.float64)
    peak, half = max(parts.max(), -parts.min()), 1 << (spec.ADC_BITS - 1)
    require_finite(peak)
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
    end = lost[0] + 1 if lost.size else None
    return np.array(rows)[:, :end] / spec.TURN


def _lost(result: Track, gates: Integers, count: int) -> PointLostError:
    from_middle = gates + result.displacement_m[:, -1] / result.acquisition.gate_m - (count - 1) / 2
    point = np.argmax(np.abs(from_middle))
    return PointLostError(
        f"The point that started at {result.depths_m[point] * 1e3:g} mm left the record at its "
        f"{'far' if from_middle[point] > 0 else 'near'} end after pulse {len(result.times_s) - 1} "
        f"({result.times_s[-1]:.4g} s); start it further inside, or stop sooner with --seconds.",
        result,
    )
