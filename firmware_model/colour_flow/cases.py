"""The stock stimuli of the colour-flow blocks."""

from collections.abc import Iterator

import numpy as np

from firmware_model.block import Case
from firmware_model.colour_flow.parameters import ChainParameters, FilterParameters
from firmware_model.colour_flow.source import Vessel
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
