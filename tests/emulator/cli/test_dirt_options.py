"""The dirt on the command line and on the served Doptek, and what `sonogram` says of it."""

from pathlib import Path

import pytest

from emulator.hosts import DoptekHost
from firmware_model.sonogram import UPPER


def test_sonogram_gives_both_verdicts_and_the_same_warnings_in_words(cli, tmp_path):
    wav, plot = tmp_path / "a.wav", tmp_path / "a.svg"
    cli(
        "phantom",
        wav,
        "--wave",
        "biphasic",
        "--tone",
        2200,
        "--wander",
        0.02,
        "--layout",
        "mono",
        "--seconds",
        6,
    )
    result, words = cli("sonogram", wav, "--json").json, cli("sonogram", wav, "--plot", plot)
    assert (result["rate_bpm"], result["acceptable"]) == (pytest.approx(70, rel=0.01), False)
    assert [each["kind"] for each in result["warnings"]] == ["steady_tones", "indices_rejected"]
    assert words.err == "".join(f"warning: {each['message']}\n" for each in result["warnings"])
    assert f"bpm: {result['rate_reason']}.\n" in words.out
    assert words.out.endswith(f"Rejected: {result['reason']}.\n")
    assert "discounted" in Path(plot).read_text()


def test_the_served_doptek_has_a_tone_whose_level_can_be_changed():
    with DoptekHost("hil://doptek?tone=3500&tone_db=-10&band=200-400&speed=0") as host:
        assert host.read_lines(50)[10:, UPPER, 70].min() > 20
        host.port.wire.adjust("tone_db", -60)
        assert host.read_lines(50)[20:, UPPER, 70].max() < 3


@pytest.mark.parametrize(
    ("options", "words"),
    [("--wander 0.1", "--tone"), ("--band 300", "300-900"), ("--wave triphasic --pi 2", "own shape")],
)
def test_options_that_would_do_nothing_are_refused(cli, options, words):
    cli("phantom", *options.split()).assert_refused(words)
