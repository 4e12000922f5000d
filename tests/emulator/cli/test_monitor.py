import re
from pathlib import Path

import pytest

TALK = Path(__file__).parents[1] / "devices" / "conversation_v1.jsonl"


@pytest.mark.parametrize(
    ("url", "last"),
    [
        ("hil://fhr?bpm=100&on=model", r"(99|100)\.\d\d bpm  quality \d\d %"),
        ("hil://fhr?bpm=100&on=model&protocol=series50", r"(99|100)\.\d\d bpm  green   toco +0\.0"),
        ("hil://doptek?pi=1.4", r"PI  1\.[34]\d .* accepted  \d00 lines, 0 lost"),
    ],
)
def test_it_finds_what_is_on_the_port(cli, url, last):
    outcome = cli("monitor", url + "&speed=0", "--seconds", 5)
    assert outcome.status == 0
    assert re.search(last, outcome.out.splitlines()[-1])
    assert "warning" not in outcome.err


@pytest.mark.parametrize(("kind", "options"), [("fhr", ""), ("series50", "&protocol=series50")])
def test_a_recorded_conversation_replays_as_it_went(cli, tmp_path, kind, options):
    def shown(url, *more):
        out = cli("monitor", url, "--device", kind, "--seconds", 5.6, *more).out
        return [line.partition(" s ")[2] for line in out.splitlines()]

    live = shown(f"hil://fhr?on=model&speed=0{options}", "--record", tmp_path / "talk")
    assert len(live) >= 4
    assert shown(f"hil://replay/{tmp_path}/talk?speed=0") == live


def test_raw_bytes_and_a_silence(cli):
    outcome = cli("monitor", f"hil://replay/{TALK}?speed=0", "--device=raw", "--baud=1200", "--timeout=3")
    assert outcome.out.split()[2:] == ["68", "69", "0a", "hi."]
    assert (outcome.status, "sent nothing in 3 s" in outcome.err) == (3, True)


def test_an_unknown_device_and_a_missing_port(cli, tmp_path):
    assert "try --device raw" in cli("monitor", f"hil://replay/{TALK}?speed=0").err
    cli("monitor", tmp_path / "missing").assert_refused("cannot be opened", status=3)


def test_auto_send_is_asked_for_again_after_a_power_cut_though_reports_keep_coming(cli, tmp_path):
    (tmp_path / "cut.toml").write_text("version = 1\n[[event]]\nat_s = 3\npower_off = true\nfor_s = 0.5\n")
    url = f"hil://series50?on=model&twin_bpm=110&mhr_bpm=75&spo2_percent=96&scenario={tmp_path}/cut.toml&speed=0"
    last = cli("monitor", url, "--device", "series50", "--seconds", 12).out.splitlines()[-3:]
    assert re.search(r"1(39|40)\.\d\d bpm .* twin 1(09|10)\.\d\d .* maternal  75\.00", "\n".join(last))
    assert "SpO2 96.0 %  pulse 75.00 bpm" in "\n".join(last)
