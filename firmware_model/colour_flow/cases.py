"""The stock stimuli of the colour-flow blocks."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from firmware_model.array_types import Complexes
from firmware_model.block import Case, CaseKind, Words
from firmware_model.colour_flow.frame import as_packets, estimator_words
from firmware_model.colour_flow.parameters import (
    WEIGHT_BITS,
    ChainParameters,
    EstimatorParameters,
    FilterParameters,
)
from firmware_model.colour_flow.reference import without_clutter
from firmware_model.colour_flow.source import Vessel
from firmware_model.doubt import warn
from firmware_model.predictive_adc.cases import recorded_words
from firmware_model.recordings import in_packets, read_echoes
from firmware_model.recordings.axis_doubts import apparent_packets
from firmware_model.wall.cases import drawn_codes, fixed_random
from firmware_model.wall.words import iq_words


def filter_cases(p: FilterParameters, seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    low, high = p.samples()[0].lowest, p.samples()[0].highest
    turns = np.outer(np.linspace(-0.4, 0.4, p.gates), np.arange(10))
    clutter = drawn_codes(np.arange(-20_000, 20_000), (p.gates, 1), random)
    tones = np.rint(clutter + 300 * np.exp(2j * np.pi * turns))
    yield Case("tones", "nominal", "Another speed at each gate, over still clutter.", iq_words(tones))
    limits = drawn_codes([-1, 0, 1], (p.gates, 1), random) + drawn_codes([-1, 0, 1], (p.gates, 4), random)
    limits[:, 1] = drawn_codes([low, low + 1, high - 1, high], (p.gates,), random)
    yield Case("limits", "boundary", "Differences just within and beyond the range.", iq_words(limits))
    rails = drawn_codes([low, high], (p.gates, 8), random)
    yield Case("rails", "overload", "Jumps from rail to rail saturate, and do not wrap.", iq_words(rails))
    yield Case(
        "still", "start-up", "A still echo gives zero from the first pulse.", iq_words(clutter.repeat(2, 1))
    )
    gone = np.c_[drawn_codes(np.arange(-4, 5), (p.gates, 2), random), np.zeros((p.gates, 8))]
    yield Case("fading", "signal-loss", "The output dies away once the echoes stop.", iq_words(gone))


def chain_cases(p: ChainParameters, seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    low, high = p.inputs()[0].lowest, p.inputs()[0].highest
    shape = p.gates, p.packet
    vessel = Vessel(p.gates).words(2 * p.packet, seed)
    yield Case("vessel", "nominal", "Parabolic flow, 55 dB under the clutter.", vessel)
    nyquist = np.outer(np.arange(p.gates) % 16 * 16, (-1) ** np.arange(p.packet)).astype(np.complex128)
    yield Case("nyquist", "boundary", "Flow at exactly the Nyquist speed.", iq_words(nyquist))
    rails = drawn_codes([low, high], shape, random)
    yield Case("rails", "overload", "Echoes that the loop cannot follow.", iq_words(rails))
    still = drawn_codes(np.arange(low, high, 999), (p.gates, 1), random).repeat(p.packet, 1)
    yield Case("still", "start-up", "The first packet holds the loop's coarse first sample.", iq_words(still))
    yield Case(
        "silence", "signal-loss", "No echo gives level 0.", iq_words(np.zeros(shape, dtype=np.complex128))
    )

    # Half the gates lie at the loop's rails. The rest move about as far as it can follow, or much less.
    random, gate = fixed_random(), np.arange(p.gates)[:, None]
    levels = np.resize([low + 1j * high, 0, high + 1j * low, 0], (p.gates, 1))
    noise = drawn_codes(np.arange(-64, 65), (p.gates, 8 * p.packet), random) * 2 ** (
        gate % 2 * (gate // 2 % 8 + 1)
    )
    words = {name: values.clip(low, high) for name, values in iq_words(levels + noise).items()}
    yield Case("many-angles", "nominal", "Noise of every size, long enough for the last bits to show.", words)


def estimator_cases(p: EstimatorParameters, seed: int) -> Iterator[Case]:
    random, pulses = np.random.default_rng(seed), np.arange(p.packet)
    low, high = p.inputs()[0].lowest, p.inputs()[0].highest

    def case(name: str, kind: CaseKind, purpose: str, packets: Complexes, exact_only: bool = False) -> Case:
        return Case(name, kind, purpose, iq_words(np.rint(packets).T), exact_only=exact_only)

    def tissue(count: int) -> Complexes:
        return drawn_codes(np.arange(-20_000, 20_000), (count, 1), random)

    def tones(*shares_of_nyquist: float) -> Complexes:
        return 3000 * np.exp(1j * np.pi * np.outer(shares_of_nyquist, pulses))

    drifting = tissue(6) * (1 + 0.002j * pulses) + tones(-0.9, -0.6, -0.3, 0.4, 0.5, 0.8)
    yield case("tones", "nominal", "Another speed in each packet, over other tissue that drifts.", drifting)
    yield case(
        "nyquist", "boundary", "Flow at and either side of the Nyquist speed.", tones(0.99, 1, -0.99), True
    )
    yield case("first-packet", "start-up", "The first packet needs no other.", tissue(1) + tones(0.5))
    still = np.r_[tones(0.5), tissue(2).repeat(p.packet, 1), np.zeros((1, p.packet))]
    yield case("still", "signal-loss", "After flow, a still echo or none gives no power at all.", still)

    random = fixed_random()
    zigzag = np.where(pulses % 2, high, low)
    rails = np.array([zigzag + 0j, 1j * zigzag[::-1], zigzag * (1 + 1j), np.full(p.packet, low * (1 + 1j))])
    purpose = "Jumps from rail to rail saturate and raise the flag, for that packet alone."
    yield case(
        "rails", "overload", purpose, np.r_[rails, drawn_codes([low, high], (3, p.packet), random)], True
    )
    yield case("limits", "boundary", "Filtered samples at and just past 16 bits.", _at_the_limits(p), True)
    sizes = 2.0 ** -np.arange(1, 17).repeat(2)[:, None]
    noise = drawn_codes(np.arange(low, high), (len(sizes), p.packet), random) * sizes
    yield case(
        "many-angles", "nominal", "Noise of every size, so that each weight and rounding shows.", noise, True
    )


def _at_the_limits(p: EstimatorParameters) -> Complexes:
    """Packets whose middle sample leaves the filter as the largest number that fits, and as the next."""
    field, middle = p.inputs()[0], p.packet // 2
    weights = np.array(p.weights[middle]) / 2**WEIGHT_BITS
    packets = []
    for target in (field.highest, field.highest + 1, field.lowest, field.lowest - 1):
        packet = np.rint(target * np.sign(weights) / np.abs(weights).sum())
        packet[middle] += np.rint((target - weights @ packet) / weights[middle])
        packets += [packet.clip(field.lowest, field.highest) * lane for lane in (1, 1j)]
    return np.array(packets)


def recorded_packets(p: EstimatorParameters, path: Path) -> Words:
    """Gates by pulses, of which each `packet` are a line, as `flow` gives them to the block."""
    packets = as_packets(in_packets(read_echoes(path), p.packet).samples, p.packet)
    return estimator_words(packets, without_clutter(packets, p.order))[0]


def recorded_line(p: ChainParameters, path: Path) -> Words:
    echoes = read_echoes(path)
    found = apparent_packets(echoes.samples)
    if found and not (p.restart and found[0] % p.packet == 0):
        message = "The echoes in %s jump every %d pulses, as if each packet were another line; set %s."
        warn("packets", message, path, found[0], f"restart=true and packet={found[0]}")
    return recorded_words(p.adc, echoes)
