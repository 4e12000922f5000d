"""Frames that a recorder lost, as told by a counter or by time stamps that it stored beside the echoes."""

import re
from pathlib import Path

import numpy as np

from firmware_model.array_types import Floats
from firmware_model.doubt import warn
from firmware_model.recordings.array_formats import open_variables

_HOLDS_SEVERAL_ARRAYS = ".npz", ".mat", ".h5", ".hdf5"
_COUNTER_NAME = re.compile(r"frame|count|seq|acq_?n|pulse_?n|index", re.IGNORECASE)
_TIME_NAME = re.compile(r"time|stamp|(^|\.)t(_[a-z]+)?$", re.IGNORECASE)
_WRAPS = 1 << 8, 1 << 16, 1 << 32
_LEAST_FRAMES = 4


def warn_of_skipped_frames(path: Path, stored_pulses: int, used_pulses: int, prf_hz: float) -> None:
    """Look at each vector in the file that has a value for every pulse, over the pulses that are used."""
    if path.suffix.lower() not in _HOLDS_SEVERAL_ARRAYS or stored_pulses < _LEAST_FRAMES:
        return
    with open_variables(path) as variables:
        vectors = {
            each.name: each.load().ravel()
            for each in variables
            if each.size == stored_pulses and stored_pulses in each.shape
        }
    for name, values in vectors.items():
        frames = None if np.iscomplexobj(values) else _frames_a_step(name, values.astype(np.float64))
        if frames is None:
            continue
        frames = frames[: used_pulses - 1]
        breaks = np.flatnonzero(frames != 1)
        if breaks.size:
            missing, backwards = int((frames[frames > 1] - 1).sum()), int((frames < 1).sum())
            faults = [f"skips {_counted(missing, 'frame')}"] if missing else []
            faults += [f"stands still or goes back {_counted(backwards, 'time')}"] if backwards else []
            warn(
                "frames_skipped",
                f"The file's {name} {' and '.join(faults)}, first after pulse {breaks[0]} "
                f"({breaks[0] / prf_hz:.4g} s). Pulses are taken as evenly spaced, so the velocity there is "
                "wrong, later times are off, and the track may have slipped; stop sooner with --seconds.",
            )
            return


def _frames_a_step(name: str, values: Floats) -> Floats | None:
    """How many frames lie between each value and the next, or None if this is no counter and no clock."""
    if not np.isfinite(values).all():
        return None
    steps, are_whole = np.diff(values), bool((values == np.rint(values)).all())
    if are_whole and (wrap := next((each for each in _WRAPS if np.ptp(values) < each), None)):
        steps[steps < -0.75 * wrap] += wrap
    forward = steps[steps > 0]
    if not forward.size:
        return None
    if _TIME_NAME.search(name):
        frames = np.rint(steps / np.median(forward))
        return frames if np.mean(frames == 1) >= 0.75 else None
    if not are_whole:
        return None
    # A counter may go up by more than 1, as when one channel has been picked from several.
    sizes, counts = np.unique(forward, return_counts=True)
    usual = sizes[np.argmax(counts)]
    # A counter that skips too often to be known by its steps may be known by its name. It must still rise
    # often, which a count of heartbeats does not.
    mostly_rises = np.mean(steps < 0) < 0.1 and np.mean(steps > 0) > 0.25
    if _COUNTER_NAME.search(name) and usual == 1 and mostly_rises:
        return steps
    return steps / usual if np.mean(steps == usual) >= 0.75 else None


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
