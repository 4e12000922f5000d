"""A user's block: finding it, making it from a function, and saying what is wrong with it."""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

from firmware_model.block import Field, all_blocks, find_block, rows_of
from firmware_model.function_block import function_block
from firmware_model.general_cases import general_cases
from firmware_model.vectors import load_suite, random_suite, stock_suite

MODEL = """\
import numpy as np
from firmware_model.block import Field
from firmware_model.function_block import function_block

@function_block(inputs=[Field("a", 4), Field("b", 4)], outputs=[Field("d", 6, signed=True)])
def DIFF(a, b, offset=0):
    return a - b + offset
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "site")
    Path("model.py").write_text(MODEL)
    return tmp_path


def install(name, entry):
    (record := Path("site", f"{name}-1.dist-info")).mkdir(parents=True)
    (record / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
    (record / "entry_points.txt").write_text(f"[doppler_hil.blocks]\n{entry}\n")


@pytest.mark.parametrize("reference", ["model.py:DIFF", "model:DIFF", "my-diff"])
def test_vectors_are_made_from_a_file_a_module_or_an_entry_point(cli, reference):
    Path("site").mkdir()
    Path("site/installed_model.py").write_text(MODEL)
    install("theirs", "my-diff = installed_model:DIFF")
    assert (
        cli("vectors", "make", reference, "--set", "offset=3", "--out", "v.json", "--json").json["cases"] == 6
    )
    suite = load_suite("v.json")
    assert (suite.block, suite.parameters) == ("diff", {"offset": 3})
    for vector in suite.vectors:
        assert np.array_equal(vector.expected["d"], vector.stimulus["a"] - vector.stimulus["b"] + 3)


def test_a_broken_or_usurping_entry_point_spoils_no_other_block(cli):
    install("one", "broken = nowhere:BLOCK")
    install("two", "fhr_meter = model:DIFF")
    assert "broken" not in all_blocks()
    assert find_block("fhr_meter").input_rate_hz == 200
    cli("vectors", "show", "broken").assert_refused("No module named 'nowhere'")


def test_an_edit_to_the_file_or_its_neighbour_is_seen_and_two_folders_keep_their_own_neighbours():
    def offset_in(folder):
        vector = stock_suite(f"{folder}/model.py:DIFF").vectors[-1]
        return vector.expected["d"][-1]  # of two zeros

    for name, offset in (("one", 1), ("two", 2)):
        Path(name).mkdir()
        Path(name, "model.py").write_text("from helpers import K\n" + MODEL.replace("offset=0", "offset=K"))
        Path(name, "helpers.py").write_text(f"K = {offset}")
    assert [offset_in("one"), offset_in("two")] == [1, 2]
    Path("two/helpers.py").write_text("K = 3")
    assert offset_in("two") == 3
    assert list(Path().rglob("__pycache__")) == []


def test_a_file_of_a_package_may_import_the_rest_of_it():
    Path("dsp").mkdir()
    Path("dsp/__init__.py").touch()
    Path("model.py").rename("dsp/base.py")
    Path("dsp/blocks.py").write_text("from .base import DIFF\nfrom dsp.base import DIFF as SAME")
    assert find_block("dsp/blocks.py:DIFF") is find_block("dsp/blocks.py:SAME")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("a - b + offset", "1 // 0", ["model of diff raised ZeroDivisionError at model.py:7"]),
        ("return a - b + offset", "raise SystemExit(0)", ["raised SystemExit at model.py:7"]),
        ("a - b + offset", "a / 2", ["not all whole numbers"]),
        ("a - b + offset", "a * 9", ["model of diff", "6 bits hold -32 to 31"]),
        ("return a - b + offset", "a - b", ["must return an array for each of its outputs: d"]),
        ("a - b + offset", "a[:0]", ["proves nothing"]),
        (
            "import numpy as np",
            "import nonesuch",
            ["Loading model.py raised ModuleNotFoundError at model.py:1"],
        ),
        ("offset=0):", "offset=0)", ["SyntaxError", "line 6"]),
        ("def DIFF", "def DIFFS", ["model.py defines no DIFF; did you mean DIFFS?"]),
        ("@function_block", "function_block", ["is of type function, not a block", "@function_block"]),
        ("(a, b, offset", "(a, c, offset", ["must take the input fields a, b by name"]),
        ('"d", 6', '"d", 64', ["width of d is 64"]),
        ('"d", 6', '"D", 6', ["'D' is no name"]),
    ],
)
def test_a_faulty_model_gives_one_message(cli, old, new, words):
    Path("model.py").write_text(MODEL.replace(old, new))
    cli("vectors", "make", "model.py:DIFF", "--out", "v.json").assert_refused(*words)
    assert not Path("v.json").exists()


@pytest.mark.parametrize(
    ("reference", "words"),
    [("gone.py:DIFF", "does not exist"), ("gone:DIFF", "no module gone"), ("model.py", "model.py:NAME")],
)
def test_a_name_that_is_not_found_gives_one_message(cli, reference, words):
    cli("vectors", "show", reference).assert_refused(words)


def test_a_model_that_prints_or_works_in_place_spoils_nothing(cli):
    Path("model.py").write_text(MODEL.replace("return a - b + offset", "print('hi'); a -= b; return a"))
    assert cli("vectors", "make", "model.py:DIFF", "--out", "v.json", "--json").json["block"] == "diff"
    noise = load_suite("v.json").vectors[0]
    assert np.array_equal(noise.expected["d"], noise.stimulus["a"] - noise.stimulus["b"])


def test_neither_a_vector_file_nor_a_pickled_suite_runs_the_model(cli):
    suite = stock_suite("model.py:DIFF")
    assert suite.inputs_needed(suite.vectors[0], 4) == 5
    cli("vectors", "make", "model.py:DIFF", "--out", "v.json")
    Path("model.py").write_text("raise SystemExit")
    assert "model.py" not in json.dumps(cli("vectors", "show", "v.json", "--json").json)
    for stored in (load_suite("v.json"), pickle.loads(pickle.dumps(suite))):
        assert stored.inputs_needed(stored.vectors[0], 4) is None


def test_a_function_block_streams_and_may_change_the_rate_and_its_widths():
    @function_block(
        inputs=lambda p: [Field("x", p.bits)], outputs=lambda p: [Field("low", p.bits), Field("sum", 20)]
    )
    def pairs(x, bits=3):
        whole = x[: len(x) // 2 * 2].reshape(-1, 2)
        return whole.min(axis=1), np.cumsum(whole.sum(axis=1))

    model = pairs.model(pairs.configure({"bits": "4"}))
    pieces = [rows_of(model.process({"x": np.array(x, int)})).tolist() for x in ([9], [], [2, 15], [1, 0, 3])]
    assert pieces == [[], [], [[2, 11]], [[1, 27], [0, 30]]]
    assert len({rows_of(v.stimulus).tobytes() for v in random_suite(pairs, 5).vectors}) == 5


@pytest.mark.parametrize("words", [1, 2, 100])
def test_general_cases_fit_any_fields_and_reach_their_ends(words):
    fields = [Field("flag", 1), Field("sign", 1, signed=True), Field("wide", 62, signed=True), Field("u", 62)]
    cases = {case.name: case.stimulus for case in general_cases(fields, words)}
    for field in fields:
        values = np.concatenate([stimulus[field.name] for stimulus in cases.values()])
        assert (len(values), values.max()) == (6 * words, field.highest)
        assert values.min() == field.lowest or (words == 1 and values.min() >= field.lowest)


def test_models_that_overlap_in_threads_leave_standard_output_as_it_was():
    block, before = find_block("model.py:DIFF"), sys.stdout
    first, second = block.running("model"), block.running("model")
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    assert sys.stdout is sys.stderr
    second.__exit__(None, None, None)
    assert sys.stdout is before
