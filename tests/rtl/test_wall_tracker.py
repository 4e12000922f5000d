"""The tracker's two arithmetics, and what a vector file of the first release means."""

import json
from pathlib import Path

import pytest

from emulator.validation import CallableDut, validate
from firmware_model.vectors import load_suite, stock_suite
from firmware_model.wall import Tracker, TrackerParameters
from rtl.core import find_core
from rtl.flow import check_core
from rtl.simulators import Simulator

FIRST_RELEASE = Path(__file__).parent.parent / "firmware_model/vectors/wall_tracker_v1.json"


def as_the_file_says(stimulus, parameters):
    return Tracker(TrackerParameters(**parameters)).process(stimulus)


def test_a_file_of_the_first_release_means_its_arithmetic():
    assert "same_gates" not in json.loads(FIRST_RELEASE.read_text())["parameters"]
    suite = load_suite(FIRST_RELEASE)
    validate(CallableDut(as_the_file_says), [suite]).require_pass()
    as_printed = CallableDut(lambda stimulus: Tracker(TrackerParameters(11, 3)).process(stimulus))
    assert not validate(as_printed, [suite]).passed
    assert suite.inputs_needed(suite.vectors[0], 2) == 33


def test_it_keeps_that_meaning_when_it_is_exported_and_a_new_file_keeps_its_own(cli, tmp_path):
    again, header, new = tmp_path / "again.json", tmp_path / "again.h", tmp_path / "new.json"
    outcome = cli("vectors", "make", FIRST_RELEASE, "--out", again, "--header", header, "--json")
    assert "--set same_gates=true" in outcome.err
    assert outcome.json["warnings"] == []
    assert json.loads(again.read_text())["parameters"]["same_gates"] is True
    assert "#define WALL_TRACKER_SAME_GATES (1)" in header.read_text()
    cli("vectors", "make", "wall_tracker", "--case", "thinning", "--out", new)
    assert load_suite(new).parameters["same_gates"] is False


@pytest.mark.parametrize("name", ["own-gates", "leaps", "marks-and-hops"])
def test_the_stock_cases_tell_the_two_apart_by_the_modified_method_alone(name):
    printed, same = (
        stock_suite("wall_tracker", {"same_gates": each}).only([name]).vectors[0].expected
        for each in (False, True)
    )
    assert abs(printed["modified"] - same["modified"]).max() > 1000
    assert printed["tracking"].tolist() == same["tracking"].tolist()


def test_the_core_keeps_the_first_releases_arithmetic():
    core, suite = find_core("wall_tracker"), load_suite(FIRST_RELEASE)
    parameters = core.block.configure(suite.parameters)
    results = check_core(core, parameters, Simulator.ICARUS, cases=suite.vectors, quick=True)
    assert [result.failure for result in results if not result.passed] == []
    assert sum(result.words_out for result in results) >= 13
