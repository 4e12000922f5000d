"""The golden models against the thesis's rules, written out a point at a time."""

import math
import statistics
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest

from firmware_model.block import checked_words, word_count
from firmware_model.sonogram.blocks import ANALYSER, BLOCKS


def follower(p, words):
    lines = [[0] * p.bins] * p.background_lines + words["level"].reshape(-1, p.bins).tolist()
    for end in range(p.background_lines + 1, len(lines) + 1):
        corner = [v for line in lines[end - p.background_lines : end] for v in line[-p.background_bins :]]
        b = Fraction(sum(corner), len(corner))
        threshold = 8 * math.sqrt(b) + 5 if b < 1 else 10 * b / 3 + 10
        yield max((k for k, level in enumerate(lines[end - 1], 1) if level > threshold), default=0)


def dwmtm(p, words):
    points = [0] * p.window + words["envelope"].tolist()
    for end in range(p.window + 1, len(points) + 1):
        window = points[end - p.window : end]
        yield int(statistics.mean(v for v in window if abs(v - statistics.median(window)) <= p.limit) + 0.5)


def decoder(p, words):
    data = words["byte"].tolist()
    for at in range(len(data) - 160):
        pixels = data[at + 3 : at + 160]
        if (
            data[at : at + 3] == [0x9F, 0x9F, 0x9C]
            and data[at + 160] == 0x9F
            and not any(v % 4 for v in pixels)
        ):
            yield from (v // 4 for v in pixels)


RULES = {"sonogram_follower": follower, "sonogram_dwmtm": dwmtm, "doptek_decoder": decoder}
EVERY = [
    pytest.param(block, p, id=f"{block.name}-{number}")
    for block in BLOCKS
    if block is not ANALYSER  # test_fixed_point.py holds it to its reference
    for number, p in enumerate([block.parameters(), *block.sweep])
]


@pytest.mark.parametrize(("block", "p"), EVERY)
def test_the_model_follows_the_rule_in_any_chunks(block, p):
    cases = list(block.cases(p, 0))
    for case in cases:
        words, model = checked_words(block.inputs(p), case.stimulus), block.model(p)
        cuts = [0, 0, 1, *np.sort(np.random.default_rng(0).integers(1, word_count(words), 4)), None]
        pieces = [
            checked_words(block.outputs(p), model.process({name: v[a:b] for name, v in words.items()}))
            for a, b in pairwise(cuts)
        ]
        got = np.concatenate([piece[block.outputs(p)[0].name] for piece in pieces]).tolist()
        assert got == list(RULES[block.name](p, words)) != [], case.name
