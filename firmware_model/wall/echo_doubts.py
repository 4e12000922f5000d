"""Warnings about the echoes under a track: weak, at another frequency, offset, or coarsely sampled."""

import math

import numpy as np

from firmware_model.array_types import Complexes, Integers
from firmware_model.doubt import warn
from firmware_model.wall import coherence
from firmware_model.wall.frequency import LocalEchoes, common_frequency
from firmware_model.wall.result import Track

_MOST_LISTED = 4
_PULSES_COMPARED = 500
_HARMFUL_OFFSET = 0.03  # of an echo's amplitude; it then bends the track by about 1 % of a turn
_HARMFUL_DRIFT_TURNS, _HARMFUL_DRIFT_SHARE = 0.03, 0.1  # the share is of the change in thickness
_LEAST_LIKENESS = 0.55  # below this, eq. 4 as printed does worse on speckle than the same gates do

# A frequency is doubted if it is off by more than this share, and by more than this many times its error.
_COMMON_SHARE, _COMMON_ERRORS = 0.02, 4.0
_LOCAL_SHARE, _LOCAL_ERRORS = 0.05, 6.0


def warn_of_weak_echoes(result: Track) -> None:
    pulses = len(result.times_s)
    absent = np.flatnonzero(result.echo_pulses == 0)
    lost = np.flatnonzero((result.echo_pulses > 0) & (result.echo_pulses < pulses))
    weak = np.flatnonzero((result.coherence < coherence.GOOD) & (result.echo_pulses == pulses))
    if absent.size:
        places = [f"{_mm(result, n)} (coherence {result.coherence[n]:.2f})" for n in absent]
        warn(
            "no_echo",
            f"There is no echo that lasts from pulse to pulse at {_listed(places)}, so a track from there "
            "follows noise or blood. Choose depths on echoes; --plot with no depths shows them.",
        )
    if lost.size:
        places = [f"{_mm(result, n)} at {result.times_s[result.echo_pulses[n]]:.4g} s" for n in lost]
        warn(
            "echo_lost",
            f"The echo is lost by the point from {_listed(places)}: it faded, or changed too much between "
            "two pulses. The track is not to be trusted after that; stop sooner with --seconds, or choose "
            "another echo.",
        )
    if weak.size:
        places = [f"{_mm(result, n)} (coherence {result.coherence[n]:.2f})" for n in weak]
        warn(
            "weak_echo",
            f"The echo at {_listed(places)} changes much from pulse to pulse: it is weak, fast, or only "
            "noise, so a track from there drifts; choose a stronger echo, or raise the PRF.",
        )


def warn_of_drift(result: Track, window: int) -> None:
    """Warn if noise may move the thickening much. It is new at every step, and adds up as a random walk."""
    pulses = len(result.times_s)
    sound = (result.coherence >= coherence.GOOD) & (result.echo_pulses == pulses)  # others have their warning
    noise_over_echo = 1 / np.maximum(result.coherence, coherence.GOOD) - 1
    points_turns = noise_over_echo * math.sqrt(pulses / (2 * window)) / math.tau
    layers_turns = np.hypot(points_turns[1:], points_turns[:-1])
    places = []
    for n in np.flatnonzero(sound[1:] & sound[:-1] & (layers_turns > _HARMFUL_DRIFT_TURNS)):
        drift_m = layers_turns[n] * result.acquisition.turn_m
        if drift_m > _HARMFUL_DRIFT_SHARE * np.ptp(result.modified_m[n]):
            places.append(f"{drift_m * 1e6:.0f} µm from {_mm(result, n)} to {_mm(result, n + 1)}")
    if places:
        warn(
            "drift",
            f"Over {pulses:,} pulses, noise can make the thickening drift by about {_listed(places)}, which "
            "is much of the change that was measured; choose stronger echoes, or stop sooner with "
            "--seconds.",
        )


def warn_of_disagreement(result: Track) -> None:
    """Warn if the two methods' thickenings differ by more than interference explains, half a turn."""
    kept = result.echo_pulses == len(result.times_s)  # other points have their warning
    some = slice(None, None, math.ceil(len(result.times_s) / _PULSES_COMPARED))
    tracking_m, modified_m = np.diff(result.displacement_m[:, some], axis=0), result.modified_m[:, some]
    apart_m = np.abs(modified_m - tracking_m).max(axis=1)
    far = apart_m > np.maximum(result.acquisition.turn_m, np.ptp(modified_m, axis=1)) / 2
    places = [
        f"{apart_m[n] * 1e6:.0f} µm from {_mm(result, n)} to {_mm(result, n + 1)}"
        for n in np.flatnonzero(far & kept[1:] & kept[:-1])
    ]
    if places:
        warn(
            "methods_disagree",
            f"The two methods differ by {_listed(places)}, so at least one thickening is far out. Errors of "
            "a few percent of the motion do that; choose nearer points, or a record with less motion.",
        )


def warn_of_frequency(result: Track, found: list[LocalEchoes]) -> None:
    used_hz = result.acquisition.f0_hz
    if (common := common_frequency(found, result.acquisition)) is None:
        return
    hz, error_hz = common
    if abs(hz - used_hz) > max(_COMMON_SHARE * used_hz, _COMMON_ERRORS * error_hz):
        warn(
            "echo_frequency",
            f"The echoes are at {hz / 1e6:.3g} MHz, not the {used_hz / 1e6:.3g} MHz that scales the track, "
            f"so motion reads {_too(hz, used_hz)}; give --echo-f0 auto.",
        )
        return
    places = [
        f"{each.hz / 1e6:.3g} MHz near {result.acquisition.depth_m(each.gate) * 1e3:.3g} mm, where motion "
        f"reads {_too(each.hz, used_hz)}"
        for each in found
        if each.tells_frequency(used_hz)
        and abs(each.hz - used_hz) > max(_LOCAL_SHARE * used_hz, _LOCAL_ERRORS * each.error_hz)
    ]
    if places:
        warn(
            "echo_frequency_varies",
            f"One frequency, {used_hz / 1e6:.3g} MHz, scales every point, but the echoes are at "
            f"{_listed(places, '; ')}. Track points that are nearer each other, with --echo-f0 auto.",
        )


def warn_of_offset(without_offset: Complexes, gates: Integers, window: int, offset: complex) -> None:
    rows = gates[:, None] + np.arange(window) - window // 2
    weakest = np.sqrt(np.mean(np.abs(without_offset[rows, 0]) ** 2, axis=1)).min()
    if abs(offset) > _HARMFUL_OFFSET * weakest:
        warn(
            "iq_offset",
            f"Every gate has an offset of {offset.real:z.3g} in I and {offset.imag:z.3g} in Q, against "
            f"{weakest:.3g} for the weakest point's echo. It stands still, and so holds the track back; "
            "give --remove-offset.",
        )


def warn_of_coarse_gates(result: Track, found: list[LocalEchoes]) -> None:
    """Warn if neighbouring gates hold unlike echoes, since eq. 9 compares them whenever a window moves."""
    if result.coherence.min() < coherence.GOOD:  # noise, too, differs from gate to gate
        return
    if not found:
        return
    likeness = np.median([each.likeness for each in found])
    if likeness >= _LEAST_LIKENESS:
        return
    reached_m = max(result.displacement_m.max(), -result.displacement_m.min())
    if reached_m >= result.acquisition.gate_m / 2:
        warn(
            "coarse_gates",
            "The gates are about as far apart as the pulse is long (neighbours correlate by "
            f"{likeness:.2f}), so the modified method's thickening jumps when a window moves; sample "
            "faster, or give --same-gates.",
        )


def _mm(result: Track, point: np.integer) -> str:
    return f"{result.depths_m[point] * 1e3:g} mm"


def _too(hz: float, used_hz: float) -> str:
    return f"{abs(hz / used_hz - 1) * 100:.0f} % too {'small' if hz < used_hz else 'large'}"


def _listed(places: list[str], between: str = ", ") -> str:
    more = f" and {len(places) - _MOST_LISTED} more" if len(places) > _MOST_LISTED else ""
    return between.join(places[:_MOST_LISTED]) + more
