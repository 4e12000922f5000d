"""The stock stimuli of the converter's blocks."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_model.block import Case, CaseKind, Words
from firmware_model.errors import InputError
from firmware_model.predictive_adc import parameters as spec
from firmware_model.predictive_adc.conversion import echo_words, peak
from firmware_model.predictive_adc.golden import ClosedLoop
from firmware_model.predictive_adc.parameters import ControllerParameters, Digital, LoopParameters
from firmware_model.predictive_adc.scale import choose_scale
from firmware_model.predictive_adc.source import ClutterSignal
from firmware_model.recordings import Echoes, read_echoes

_WORDS = 96
_LONGEST_PACKET = 32  # a case runs into the second packet, unless that would make it very long
_DIPS_TO_THE_LIMIT, _CODES_TO_THE_LIMIT = (0, 12, 14, 3, 0), (-12, 9, 2, 1)
"""Steps under full scale, and the codes that follow the first. They were found by search: with the default
parameters, the prediction after them is half a count over its limit before it is rounded."""


def _pulses(p: Digital, least: int) -> int:
    """Enough pulses for a gate's state to be used, and for few gates to give `_WORDS` words."""
    return max(least, _WORDS // p.gates)


def loop_cases(p: LoopParameters, seed: int) -> Iterator[Case]:
    yield from _seeded_echoes(p, seed)
    yield from _one_lane_at_a_time(p)


def _seeded_echoes(p: LoopParameters, seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    field = spec.loop_inputs(p)[0]
    one = 1 << p.fraction_bits

    def case(name: str, kind: CaseKind, purpose: str, lanes: NDArray[np.int64]) -> Case:
        """`lanes` is I and Q by pulses by gates."""
        i, q = np.clip(lanes, field.lowest, field.highest).reshape(2, -1)
        return Case(name, kind, purpose, {"i": i, "q": q})

    def levels(pulses: int) -> NDArray[np.int64]:
        return np.repeat(random.integers(field.lowest, field.highest + 1, (2, 1, p.gates)), pulses, axis=1)

    pulses = _pulses(p, max(4, min(p.packet_pulses, _LONGEST_PACKET) + 3))
    echoes = ClutterSignal(clutter=0.004, blood_db=10).echoes(p.gates, pulses, seed)
    words = echo_words(echoes, p, step=peak(echoes) / (0.8 * 2 ** (p.signal_bits - 1)))
    yield Case("clutter", "nominal", "Slow clutter near full scale, with blood and noise.", words)

    pulses = _pulses(p, 2)
    limit = one << (p.adc_bits - 1)
    edges = [edge - one // 2 + nudge for edge in (-limit, 0, one, limit) for nudge in (-1, 0)]
    lanes = random.choice(edges, (2, pulses, p.gates))
    lanes[:, ::2] = 0
    yield case("thresholds", "boundary", "Either side of the ADC's thresholds at zero and both ends.", lanes)

    pulses = _pulses(p, 3)
    rails = random.choice([field.lowest, field.highest], (2, pulses, p.gates))
    rails[0] = rails[0, :1]
    yield case("rails", "overload", "I stays at a rail and Q jumps between them; nothing may wrap.", rails)
    yield case("steps", "start-up", "Each gate starts at a level of its own.", levels(_pulses(p, 2)))
    lost = levels(pulses) >> ((p.signal_bits - p.adc_bits) // 2)
    lost[:, pulses // 2 :] = 0
    yield case("lost-echo", "signal-loss", "The echo vanishes, and the loop must follow it down.", lost)


def _in_turn(p: Digital, values: NDArray[np.int64]) -> NDArray[np.int64]:
    """I and Q from pulses by gates. Each gate has one lane at rest, since the two share the overload flag."""
    is_q = np.arange(p.gates) // 2 % 2
    return np.array([values * (1 - is_q), values * is_q]).reshape(2, -1)


def _one_lane_at_a_time(p: LoopParameters) -> Iterator[Case]:
    """Cases that take I or Q alone to its limits. They ignore the seed, so as always to meet their edges."""
    random = np.random.default_rng(0)
    field, one = spec.loop_inputs(p)[0], 1 << p.fraction_bits

    limit = one << (p.adc_bits - 1)
    edges = [
        edge + nudge * one // 2 - under for edge in (-limit, limit) for nudge in (-3, -1) for under in (0, 1)
    ]
    jumps = np.zeros((2, p.gates), dtype=np.int64)
    jumps[1] = np.resize(np.repeat(edges, 4), p.gates)
    i, q = _in_turn(p, jumps.clip(field.lowest, field.highest))
    purpose = "The ADC's last thresholds, in I alone and in Q alone."
    yield Case("lane-thresholds", "boundary", purpose, {"i": i, "q": q}, exact_only=True)

    shape = _pulses(p, 10), p.gates
    inside = random.integers(0, 4 * one, shape) * random.integers(0, 2, shape)
    inside[:5, :4:2] = one * (1 + np.array(_DIPS_TO_THE_LIMIT))[:, None] - 1
    hovering = np.where(np.arange(p.gates) % 2, field.lowest + inside, field.highest - inside)
    i, q = _in_turn(p, hovering.clip(field.lowest, field.highest))
    purpose = "One lane hovers at a rail, where the sample and the prediction begin to saturate."
    yield Case("hovering", "boundary", purpose, {"i": i, "q": q}, exact_only=True)


def controller_cases(p: ControllerParameters, seed: int) -> Iterator[Case]:
    """The codes that an ideal closed loop would give, and some that none would."""
    loop = LoopParameters(**{field.name: getattr(p, field.name) for field in dataclasses.fields(Digital)})
    for case in _seeded_echoes(loop, seed):
        out = ClosedLoop(loop).process(case.stimulus)
        codes = {"code_i": out["code_i"], "code_q": out["code_q"], "over": out["overload"]}
        yield dataclasses.replace(case, stimulus=codes)
    code = spec.controller_inputs(p)[0]
    count = p.gates * _pulses(p, 4)
    stuck = {"code_i": code.highest, "code_q": code.lowest, "over": 0}
    stimulus = {name: np.full(count, value, dtype=np.int64) for name, value in stuck.items()}
    yield Case("open-loop", "overload", "The ADCs stick at their ends; the sums must saturate.", stimulus)
    ends = np.array([code.lowest, code.highest])
    pulse, gate = np.divmod(np.arange(count), p.gates)
    turn = pulse * (gate % 2) + gate // 2  # even gates stick; odd ones swing, which a negative a sums up
    stimulus = {"code_i": ends[turn % 2], "code_q": ends[1 - turn % 2], "over": np.zeros_like(turn)}
    yield Case(
        "open-loop-swings", "overload", "Each lane saturates at both ends, stuck or swinging.", stimulus
    )

    # Each gate starts at a rail. The draws are the same for every seed, so that they always meet the edges.
    small = np.random.default_rng(0).integers(-2, 3, (_pulses(p, 10), p.gates))
    small[0], small[1:5, 1:4:2] = ends[np.arange(p.gates) % 2], np.array(_CODES_TO_THE_LIMIT)[:, None]
    i, q = _in_turn(p, small.clip(*ends))
    purpose = "One lane hovers at a rail, where the sample and the prediction begin to saturate."
    yield Case("hovering", "boundary", purpose, {"code_i": i, "code_q": q, "over": np.zeros_like(i)})


def recorded_echoes(p: spec.LoopParameters, path: Path) -> Words:
    return recorded_words(p, read_echoes(path))


def recorded_words(p: spec.LoopParameters, record: Echoes) -> Words:
    """Gates by pulses. Whole numbers that fit keep their step; otherwise the peak fills the word."""
    echoes = record.samples
    if len(echoes) != p.gates:
        raise InputError(
            f"{record.name} has {len(echoes)} gates, not {p.gates}; set the parameter gates to that."
        )
    return echo_words(echoes, p, choose_scale(echoes, signal_bits=p.signal_bits).step)
