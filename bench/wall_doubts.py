"""How often `wall` warns of good echoes, and how often it is silent about bad ones.

The echoes are Gaussian pulses, made here and not by the product's simulator. The limits of the checks
were chosen on other seeds.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.harness import Result
from firmware_model.array_types import Complexes, Floats
from firmware_model.errors import InputError
from firmware_model.progress import log
from firmware_model.wall import Acquisition, PointLostError, track

FIRST_SEED, SEEDS, GOOD_SEEDS = 120_000, 300, 1500
PULSES, DEPTH_TURNS = 120, 100
CONTENTS = "separate", "overlapping", "speckle"


@dataclass(frozen=True)
class Fault:
    kinds: tuple[str, ...] = ()
    """The warnings that name it."""
    shift: float = 0.0
    """Of the echoes' frequency, as a share of f0."""
    offset: float = 0.0
    """As a share of the far point's amplitude."""
    silent: slice | None = None
    """The pulses in which the far point has no echo."""


FAULTS = {
    "frequency 20 % low": Fault(("echo_frequency",), shift=-0.2),
    "frequency 10 % low": Fault(("echo_frequency", "echo_frequency_varies"), shift=-0.1),
    "frequency 5 % low": Fault(("echo_frequency", "echo_frequency_varies"), shift=-0.05),
    "no echo": Fault(("no_echo", "weak_echo"), silent=slice(None)),
    "echo gone for 10 pulses": Fault(("echo_lost",), silent=slice(50, 60)),
    "echo gone for 1 pulse": Fault(("echo_lost",), silent=slice(50, 51)),
    "offset of 50 %": Fault(("iq_offset",), offset=0.5),
    "offset of 10 %": Fault(("iq_offset",), offset=0.1),
}


def run() -> Iterator[Result]:
    seeds = range(FIRST_SEED, FIRST_SEED + SEEDS)
    method = f"{GOOD_SEEDS:,} seeds: RF, band-pass RF and IQ, 25 to 50 dB, white or band-limited noise"
    false = [bool(_warnings(seed, Fault())) for seed in range(FIRST_SEED, FIRST_SEED + GOOD_SEEDS)]
    yield Result(
        "`wall`: good records with a warning",
        _by_content(false),
        "none has a fault",
        "under 2 % in all",
        bool(np.mean(false) < 0.02),
        method,
    )
    for name, fault in FAULTS.items():
        missed = [not _warnings(seed, fault) & {*fault.kinds, "refused"} for seed in seeds]
        yield Result(
            f"`wall`: records with no warning of their fault, {name}",
            _by_content(missed),
            "all have it",
            "under 2 % with separate echoes",
            bool(np.mean(missed[:: len(CONTENTS)]) < 0.02),
            f"the first {SEEDS} of those records",
        )


def _by_content(flags: list[bool]) -> str:
    return ", ".join(f"{np.mean(flags[n :: len(CONTENTS)]):.1%} {name}" for n, name in enumerate(CONTENTS))


class _Kinds(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.seen.add(vars(record)["kind"])


def _warnings(seed: int, fault: Fault) -> set[str]:
    kinds = _Kinds()
    usual, log.handlers = log.handlers, [kinds]
    try:
        with suppress(PointLostError):
            track(*_record(seed, fault))
    except InputError:  # RF whose band has been shifted on to the edge of its Nyquist zone
        return {"refused"}
    finally:
        log.handlers = usual
    return kinds.seen


def _record(seed: int, fault: Fault) -> tuple[Any, Acquisition, Floats]:
    """Samples, their axes and two depths. Distances here are in turns, which are also cycles of f0."""
    random = np.random.default_rng(seed)
    form = "iq" if fault.offset else str(random.choice(["iq", "rf", "band-pass"]))
    gates_a_turn = {"iq": random.uniform(1, 4), "rf": random.uniform(3, 8), "band-pass": 4 / 3}[form]
    width = random.uniform(1.3 if form == "band-pass" else 0.8, 2)
    gates = np.arange(int(DEPTH_TURNS * gates_a_turn)) / gates_a_turn
    starts = _reflectors(CONTENTS[seed % len(CONTENTS)], random)
    strengths = random.uniform(0.5, 1, len(starts)) * np.exp(2j * np.pi * random.random(len(starts)))

    cycle = np.sin(np.pi * np.arange(PULSES) / PULSES) ** 2
    motion, strain = random.uniform(-4, 4), random.uniform(-0.02, 0.02)
    iq = np.zeros((len(gates), PULSES), dtype=np.complex128)
    for start, strength in zip(starts, strengths, strict=True):
        place, near = start + (motion + strain * (start - 50)) * cycle, abs(gates - start) < 15
        late = gates[near, None] - place
        iq[near] += strength * np.exp(-0.5 * (late / width) ** 2 + 2j * np.pi * (fault.shift * late - place))

    # As a user would, put each point on the strongest echo near where it is wanted.
    points = [np.argmax(np.abs(iq[:, 0]) * (abs(gates - wanted) < 4)) for wanted in (30, 65)]
    amplitude = np.abs(iq[points, 0])
    if fault.silent:
        iq[gates > 48, fault.silent] = 0
    iq += _noise(iq.shape, width * gates_a_turn, random) * amplitude.min() / 10 ** random.uniform(1.25, 2.5)
    iq += fault.offset * amplitude[1] * np.exp(2j * np.pi * random.random())

    f0_hz = random.uniform(2e6, 10e6)
    acquisition = Acquisition(f0_hz, f0_hz * gates_a_turn)
    samples = iq if form == "iq" else (iq * np.exp(2j * np.pi * gates)[:, None]).real
    return samples, acquisition, acquisition.depth_m(points)


def _reflectors(content: str, random: np.random.Generator) -> Floats:
    if content == "separate":
        return np.array([30, 65]) + random.random(2)
    if content == "overlapping":
        return np.repeat([30, 65], 3) + random.uniform(-3, 3, 6)
    return random.uniform(-5, DEPTH_TURNS + 5, 150)


def _noise(shape: tuple[int, ...], width_gates: float, random: np.random.Generator) -> Complexes:
    """Of unit power. Half of the records have a receiver whose band is no wider than the pulse's."""
    noise = random.normal(size=shape) + 1j * random.normal(size=shape)
    if random.random() < 0.5:
        band = np.exp(-0.5 * (2 * np.pi * np.fft.fftfreq(shape[0]) * width_gates) ** 2)
        noise = np.fft.ifft(np.fft.fft(noise, axis=0) * band[:, None], axis=0)
    return np.asarray(noise / noise.std(), np.complex128)
