"""The stock suites. After adding cases, run this file as a program to pin them. It changes no older pin."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

from firmware_model.block import all_blocks, rows_of, settings_of, sliced
from firmware_model.vectors import random_suite, stock_suite

PINS = Path(__file__).with_name("stock_checksums.json")


def stock_suites(name, **changed):
    block = all_blocks()[name]
    return [stock_suite(name, settings_of(each) | changed) for each in (block.parameters(), *block.sweep)]


def pin(suites, cases):
    vectors = [vector for suite in suites for vector in suite.vectors if vector.name in cases]
    return {"cases": " ".join(cases)} | {
        part: hashlib.sha256(
            repr([rows_of(getattr(v, part)).tolist() for v in vectors]).encode()
        ).hexdigest()[:24]
        for part in ("stimulus", "expected")
    }


def pinned_cases(pins):
    """A pin that has `settings` holds other arithmetic than the default, and is not counted."""
    return [case for each in pins if "settings" not in each for case in each["cases"].split()]


@pytest.mark.parametrize("name", all_blocks())
def test_expected_outputs_are_pinned(name):
    pins, suites = json.loads(PINS.read_text())[name], stock_suites(name)
    for suite in suites:
        assert [vector.name for vector in suite.vectors] == pinned_cases(pins), "add cases last, and pin them"
    for pinned in pins:
        meant = stock_suites(name, **pinned["settings"]) if "settings" in pinned else suites
        found = pin(meant, pinned["cases"].split())
        assert found["stimulus"] == pinned["stimulus"], "the stock stimuli have changed"
        assert found["expected"] == pinned["expected"], "the golden model gives other words than it did"


@pytest.mark.parametrize("name", all_blocks())
def test_every_kind_of_case_is_there(name):
    kinds = {vector.kind for vector in stock_suite(name).vectors}
    assert kinds >= {"nominal", "boundary", "overload", "start-up", "signal-loss"}


@pytest.mark.parametrize("name", all_blocks())
def test_random_cases_differ_and_each_depends_on_its_seed_alone(name):
    several, alone = random_suite(name, 4, seed=5).vectors, random_suite(name, 1, seed=7).vectors[0]
    assert len({rows_of(vector.stimulus).tobytes() for vector in several}) == 4
    assert (alone.name, alone.seed) == (several[2].name, 7)
    assert np.array_equal(rows_of(alone.stimulus), rows_of(several[2].stimulus))


@pytest.mark.parametrize("name", all_blocks())
def test_any_split_of_the_input_gives_the_same_words(name):
    block, vector = all_blocks()[name], stock_suite(name).vectors[0]
    model, cuts = block.model(block.parameters()), [0, 0, 1, 8, 9, 77, None]
    pieces = [model.process(sliced(vector.stimulus, *cuts[n : n + 2])) for n in range(len(cuts) - 1)]
    for field, expected in vector.expected.items():
        assert np.array_equal(np.concatenate([piece[field] for piece in pieces]), expected)


def test_a_reading_needs_its_240_samples():
    suite = stock_suite("fhr_meter")
    assert [suite.inputs_needed(suite.vectors[0], index) for index in range(3)] == [240, 480, 720]


if __name__ == "__main__":
    known = json.loads(PINS.read_text())
    for name in all_blocks():
        pins, suites = known.setdefault(name, []), stock_suites(name)
        if new := [vector.name for vector in suites[0].vectors if vector.name not in pinned_cases(pins)]:
            pins.append(pin(suites, new))
    PINS.write_text(json.dumps(known, indent=2) + "\n")
