import json

import numpy as np
import pytest

from firmware_model.block import all_blocks
from firmware_model.vectors import load_suite


def test_list_and_show(cli):
    assert [each["block"] for each in cli("vectors", "list", "--json").json["blocks"]] == list(all_blocks())
    assert "fhr_picker" in cli("vectors", "list").out
    shown = cli("vectors", "show", "fhr_meter", "--set", "n=7").out
    assert all(text in shown for text in ("n=7", "rate_x4", "±8", "lifted-probe"))


def test_show_says_that_a_block_has_no_parameters(cli, tmp_path):
    (tmp_path / "model.py").write_text(
        "from firmware_model.block import Field\n"
        "from firmware_model.function_block import function_block\n"
        "@function_block(inputs=[Field('x', 8)], outputs=[Field('y', 8)])\n"
        "def COPY(x): return x\n"
    )
    assert cli("vectors", "show", f"{tmp_path}/model.py:COPY").out.startswith("copy: no parameters\n")


def test_a_recording_s_vector_holds_the_readings_that_fhr_gives(cli, tmp_path):
    heard, file = tmp_path / "heart.wav", tmp_path / "heart.json"
    cli("fhr", "--bpm", 123, "--seconds", 6.5, "--save", heard)
    readings = cli("fhr", heard, "--json").json["readings"]
    assert cli("vectors", "make", "fhr_meter", heard, "--out", file, "--json").json["cases"] == 1
    [case] = json.loads(file.read_text())["cases"]
    assert [rate / 4 or None for rate in case["expected"]["rate_x4"]] == [each["bpm"] for each in readings]
    assert cli("vectors", "show", file, "--json").json["cases"][0]["words_in"] == 1300
    assert cli("vectors", "make", "fhr_picker", heard, "--out", file).status == 0
    assert abs(load_suite(file).vectors[0].expected["rate_x16"][-1] / 16 - 123) < 1


def test_echoes_become_a_vector_for_the_converter(cli, tmp_path):
    echoes = np.outer([100, 200, 300], np.exp(0.02j * np.arange(60))).round()
    np.save(tmp_path / "iq.npy", echoes)
    make = "vectors", "make", "adc_loop", tmp_path / "iq.npy", "--out", tmp_path / "v.json"
    cli(*make).assert_refused("has 3 gates", "set the parameter gates")
    assert cli(*make, "--set", "gates=3").status == 0
    converted = load_suite(tmp_path / "v.json").vectors[0].expected["q"].reshape(60, 3).T
    assert np.abs(converted - echoes.imag)[:, 4:].max() <= 1


def test_audio_becomes_a_vector_for_each_stage_of_the_sonogram(cli, tmp_path):
    assert cli("phantom", tmp_path / "flow.wav", "--seconds", 1).status == 0
    for block, words in (("doptek_decoder", 157), ("sonogram_follower", 1), ("sonogram_dwmtm", 1)):
        assert cli("vectors", "make", block, tmp_path / "flow.wav", "--out", tmp_path / "v.json").status == 0
        values = next(iter(load_suite(tmp_path / "v.json").vectors[0].expected.values()))
        assert (len(values) / words, values.max() > 20) == (pytest.approx(100, abs=2), True)


@pytest.mark.parametrize("block", all_blocks())
def test_exported_stimuli_can_be_made_into_vectors_again(cli, tmp_path, block):
    assert cli("vectors", "make", block, "--random", 1, "--out", tmp_path / "a.json").status == 0
    given = cli("vectors", "make", tmp_path / "a.json", "--csv", tmp_path, "--json").json["files"][0]
    assert cli("vectors", "make", block, given, "--out", tmp_path / "b.json").status == 0
    a, b = (load_suite(tmp_path / name).vectors[0].expected for name in ("a.json", "b.json"))
    assert all(np.array_equal(a[field], b[field]) for field in a)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("show nonesuch", "the blocks are"),
        ("show none.json", "does not exist"),
        ("show fhr_meter --case none", "the cases are steady-140"),
        ("show fhr_meter --random 0", "from 1 to"),
        ("show fhr_meter --tolerance rate_x4=-1", "FIELD=N"),
        ("show fhr_meter --tolerance rate=1", "its outputs are rate_x4"),
        ("show words.csv --set n=7", "its own parameters"),
        ("make fhr_meter", "nothing to write"),
        ("make fhr_meter words.csv --out words.csv", "overwritten"),
        ("make fhr_meter words.csv --random 2 --out v.json", "its own case"),
        ("make fhr_meter words.csv --out v.json", "line 3: code must be a whole number"),
        ("make wall_phase words.csv --out v.json", "columns re, im"),
    ],
)
def test_refusals(cli, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "words.csv").write_text("code\n1\n2.5\n3\n")
    cli("vectors", *arguments.split()).assert_refused(words)
    assert [path.name for path in tmp_path.iterdir()] == ["words.csv"]
