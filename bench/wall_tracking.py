"""Wall tracking: its speed against a numpy loop, and its accuracy over many seeded walls."""

import functools
import logging
from collections.abc import Iterator

import numpy as np

from bench.harness import Result, best_seconds
from firmware_model.array_types import Complexes, Floats, Integers
from firmware_model.progress import log
from firmware_model.wall import Acquisition, carotid_wall, rubber_plate, track
from firmware_model.wall.tracking import MakeTarget
from rtl.core import find_core
from rtl.flow import RtlTarget

POINTS, PULSES, GATES = 100, 10_000, 512
ACQUISITION = Acquisition(start_m=9e-3)


def run() -> Iterator[Result]:
    usual, log.handlers = log.handlers, [logging.NullHandler()]  # `wall_doubts` counts the warnings
    try:
        yield _speed()
        yield _separate("floating point", None)
        yield _separate("RTL", functools.partial(RtlTarget, find_core("wall_tracker")))
        yield _carotid()
        yield _overlapping()
    finally:
        log.handlers = usual


def _numpy_loop(iq: Complexes, starts: Integers) -> tuple[Floats, Floats, Floats]:
    """Both methods and the coherence, with every point of a pulse taken at once."""
    moved_m, thickened_m = np.zeros((PULSES, POINTS)), np.zeros((PULSES, POINTS - 1))
    coherence = np.zeros((PULSES - 1, POINTS))
    windows, metres_per_rad = starts[:, None] + np.arange(-2, 3), ACQUISITION.turn_m / (2 * np.pi)
    rows, earlier = windows, iq[windows, 0]
    for pulse in range(1, PULSES):
        unmoved = iq[rows, pulse]
        sums = (unmoved * earlier.conj()).sum(axis=1)
        moved_m[pulse] = moved_m[pulse - 1] - metres_per_rad * np.angle(sums)
        coherence[pulse - 1] = 2 * abs(sums) / (abs(unmoved) ** 2 + abs(earlier) ** 2).sum(axis=1)
        rows = windows + np.rint(moved_m[pulse] / ACQUISITION.gate_m).astype(np.int64)[:, None]
        moved = iq[rows, pulse]
        products = moved * earlier.conj()
        layers = (products[1:] * products[:-1].conj()).sum(axis=1)
        thickened_m[pulse] = thickened_m[pulse - 1] - metres_per_rad * np.angle(layers)
        earlier = moved
    return moved_m.T, thickened_m.T, coherence.mean(axis=0)


def _speed() -> Result:
    scatterers = np.random.default_rng(0).normal(size=2 * GATES).view(np.complex128)
    speckle = np.convolve(scatterers, np.hanning(9), "same")[:, None]
    iq = speckle * np.exp(1j * np.outer(np.linspace(25, 20, GATES), np.sin(np.arange(PULSES) / 160)))
    starts = 50 + 4 * np.arange(POINTS)
    ours = functools.partial(track, iq, ACQUISITION, ACQUISITION.depth_m(starts))
    result = ours()
    pairs = zip(
        (result.displacement_m, result.modified_m, result.coherence), _numpy_loop(iq, starts), strict=True
    )
    same = max(abs(our - their).max() for our, their in pairs) < 1e-10
    ours_s, loop_s = best_seconds(ours, 10), best_seconds(lambda: _numpy_loop(iq, starts), 5)
    return Result(
        f"Wall tracking, {POINTS} points over {PULSES:,} pulses",
        f"{ours_s * 1e3:.1f} ms, {loop_s / ours_s:.1f} times as fast",
        f"numpy loop over pulses, {loop_s * 1e3:.0f} ms",
        "10 times as fast, with the same tracks",
        bool(same) and loop_s >= 10 * ours_s,
        f"both methods and coherence, window of 5, {GATES} gates; all of `track`, checks included; best of "
        "10 and of 5",
    )


def _separate(name: str, on: MakeTarget | None) -> Result:
    plate, errors_um = rubber_plate(), []
    for seed in range(100):
        result = track(
            plate.record(ACQUISITION, 48, 1000, 45, seed), ACQUISITION, [plate.near_m, plate.far_m], on=on
        )
        true_m = np.diff(plate.displacement_m(result.depths_m, result.times_s), axis=0)
        errors_um.append(
            [abs(change_m - true_m).max() * 1e6 for change_m in (result.tracking_m, result.modified_m)]
        )
    tracking_um, modified_um = np.max(errors_um, axis=0)
    return Result(
        f"Wall thickness with separate echoes, {name}",
        f"worst error {tracking_um:.2f} µm (phased tracking), {modified_um:.2f} µm (modified)",
        "the simulated truth",
        "both within 1 µm",
        bool(max(tracking_um, modified_um) < 1),
        "1 mm plate, 400 µm of motion, 40 µm of thinning, 45 dB; every pulse of one cycle, 100 seeds",
    )


def _carotid() -> Result:
    errors_um = []
    for seed in range(30):
        wall = carotid_wall(seed=seed)
        result = track(wall.record(ACQUISITION, 40, 800, 45, seed), ACQUISITION, [wall.near_m, wall.far_m])
        true_m = np.diff(wall.displacement_m(result.depths_m, result.times_s), axis=0)
        errors_um.append(
            [abs(change_m - true_m).max() * 1e6 for change_m in (result.tracking_m, result.modified_m)]
        )
    tracking_um, modified_um = np.mean(errors_um, axis=0)
    return Result(
        "Wall thickness of a carotid wall, modified method",
        f"mean worst error {modified_um:.2f} µm",
        f"phased tracking, {tracking_um:.2f} µm",
        "under 1.5 µm",
        bool(modified_um < 1.5),
        "`carotid_wall` with 30 seeds, 45 dB; the worst pulse of one heartbeat",
    )


def _overlapping() -> Result:
    errors_um = []
    for seed, thickness_m in enumerate(np.linspace(0.25e-3, 0.5e-3, 1000)):
        wall = carotid_wall(10e-3, 10e-3 + thickness_m, seed=seed, media=1)
        result = track(wall.record(ACQUISITION, 36, 121, 45, seed), ACQUISITION, [wall.near_m, wall.far_m])
        errors_um.append(
            1e6 * abs(np.r_[result.tracking_m[0, -1], result.modified_m[0, -1]] + wall.thinning_m)
        )
    tracking_um, modified_um = np.transpose(errors_um)
    return Result(
        "Wall thickness with overlapping echoes, modified method",
        f"mean error {modified_um.mean():.1f} µm; better in {np.mean(modified_um < tracking_um):.0%}",
        f"phased tracking, {tracking_um.mean():.1f} µm",
        "at most 0.55 of its error",
        bool(modified_um.mean() <= 0.55 * tracking_um.mean()),
        "1,000 seeded walls of 0.25 to 0.5 mm with three like echoes; error at the peak thinning of 40 µm",
    )
