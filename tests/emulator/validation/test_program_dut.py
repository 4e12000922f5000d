import os
import shutil
import signal
import sys
import threading
from dataclasses import replace

import pytest

from emulator.validation import CallableDut, Dut, Response, validate
from firmware_model.block import Case
from firmware_model.errors import CheckError, InputError
from firmware_model.fhr.golden import Meter
from firmware_model.sonogram.golden import EnvelopeFilter
from firmware_model.vectors import make_suite, stock_suite

ONE_CASE = "--vectors", "sonogram_dwmtm", "--case", "first-points"
RIGHT = "\\n".join(
    map(str, stock_suite("sonogram_dwmtm").only(["first-points"]).vectors[0].expected["filtered"])
)


@pytest.fixture
def script(tmp_path):
    def write(text):
        (path := tmp_path / "my program").write_text(f"#!/bin/sh\n{text}\n")
        path.chmod(0o755)
        return path

    return write


def test_a_program_gets_its_arguments_and_parameters_and_may_print_a_heading(cli, script):
    told = '$x; sonogram_dwmtm {"window": 5, "limit": 10}'
    check = f"""[ "$1 $DOPPLER_HIL_BLOCK $DOPPLER_HIL_PARAMETERS" = '{told}' ]"""
    assert (
        cli(
            "validate", script(f"{check} && printf 'filtered\\r\\n{RIGHT}'"), "--arg", "$x;", *ONE_CASE
        ).status
        == 0
    )


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("true", "never came"),
        (f"printf '{RIGHT}\\n0'", "one too many"),
        (f"printf '{RIGHT}'; exit 4", "ended with status 4"),
        (f"printf '{RIGHT}'; kill -SEGV $$", "crashed: Segmentation fault"),
        (f"printf '{RIGHT}\\ndone'", "Line 7 of its output is 'done'"),
        (f"printf '{RIGHT}'; sleep 100", "did not finish in 0.5 s"),
        ("yes 0", "stopped after writing"),
        ("yes 0 >&2", "stopped after writing"),
    ],
)
def test_a_program_that_misbehaves_fails(failing, script, text, complaint):
    [case] = failing(script(text), *ONE_CASE, *["--timeout", 0.5] * ("sleep" in text))
    assert complaint in " ".join(case["failures"])


def test_a_python_function_runs_in_a_process_of_its_own(cli, failing, examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(examples / "envelope_filter" / "filter.py", "theirs.py")
    (tmp_path / "noisy.py").write_text("from theirs import *\nprint('hello')\ndef none(stimulus): pass")
    (tmp_path / "signal.py").write_text("raise SystemExit('not the library')")
    monkeypatch.setattr("sys.path", [entry for entry in sys.path if entry not in ("", ".")])
    for name in ("theirs:trimmed_mean", "noisy.py:trimmed_mean"):
        assert cli("validate", name, *ONE_CASE, "--level", "behaviour").status == 0
    assert "return a dict with the keys filtered" in failing("noisy.py:none", *ONE_CASE)[0]["transcript"][-1]
    cli("validate", "noisy.py:other", *ONE_CASE).assert_refused("noisy.py defines no other")


def test_a_callable_in_this_process():
    suite, never = stock_suite("sonogram_dwmtm"), threading.Event()
    validate(CallableDut(lambda stimulus: EnvelopeFilter().process(stimulus)), suite).require_pass()
    for function, complaint in [
        (lambda stimulus: {"filtered": stimulus["envelope"]}, "Output word 0 has filtered"),
        (lambda stimulus: {"filtered": stimulus["envelope"] / 2}, "array of integers"),
        (lambda stimulus: 1 / 0, "ZeroDivisionError"),
        (lambda stimulus: never.wait(), "did not return"),
    ]:
        dut = CallableDut(function, timeout_s=0.2 if "return" in complaint else 60)
        with pytest.raises(CheckError, match=complaint):
            validate(dut, suite, fail_fast=True).require_pass()
    never.set()
    with pytest.raises(InputError, match="no vectors"):
        validate(dut, [])


@pytest.mark.parametrize(
    ("name", "words"),
    [("gone", "does not exist"), ("gone.py:f", "does not exist"), ("notes.txt", "not a target")],
)
def test_what_is_no_target_is_refused(cli, tmp_path, monkeypatch, name, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("text")
    cli("validate", name, *ONE_CASE).assert_refused(words)


def test_a_program_must_be_told_its_block_and_be_one(cli, script):
    cli("validate", script("true")).assert_refused("Say which block")
    (path := script("")).write_bytes(b"\0\1")
    cli("validate", path, *ONE_CASE).assert_refused("cannot be run")


def test_a_meter_that_holds_its_rate_after_the_heart_is_lost_is_not_just_late():
    def failures(readings_late):
        def holding(stimulus):
            words = Meter().process(stimulus)
            words["rate_x4"][6 : 6 + readings_late] = words["rate_x4"][5]
            return words

        suite = stock_suite("fhr_meter").only(["lifted-probe"])
        return validate(CallableDut(holding, 60), suite, "behaviour").cases[0].failures

    assert failures(2) == []
    assert failures(3) == ["Output word 8 has rate_x4 = 597, expected 0."]


def test_a_level_whose_cases_expect_no_word_is_refused():
    cases = [Case(str(count), "nominal", "", {"code": [512] * count}) for count in (9, 240)]
    suite = make_suite("fhr_meter", [cases[0], replace(cases[1], exact_only=True)])
    with pytest.raises(InputError, match="proves nothing"):
        validate(CallableDut(Meter().process), suite, "behaviour")


def test_fields_of_unequal_length_cannot_pass():
    class Ragged(Dut):
        def run(self, suite, vector):
            return Response(vector.expected | {"too_fast": vector.expected["too_fast"][:1]})

    with pytest.raises(InputError, match="differ in length"):
        validate(Ragged(), stock_suite("fhr_meter").only(["silence"]))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_stops_the_programs_of_every_job(cli, script, tmp_path, request, number):
    """The second program sends the signal. One that is left to run its time leaves a file."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    program = script(
        f"""cd '{tmp_path}'; echo $$ >> started
        [ "$(sed -n 2p started)" = $$ ] && kill -{number:d} {os.getpid()}
        sleep 20; touch finished"""
    )
    outcome = cli("validate", program, "--vectors", "sonogram_dwmtm", "--jobs", 2, "--timeout", 60)
    assert outcome.status == 128 + number
    assert not (tmp_path / "finished").exists()
    for process in (tmp_path / "started").read_text().split():
        with pytest.raises(ProcessLookupError):
            os.kill(int(process), 0)


def test_a_run_that_ends_early_leaves_no_earlier_report(cli, script, tmp_path):
    junit, page, notes = (tmp_path / name for name in ("junit.xml", "report.html", "notes.txt"))
    reports = "--junit", junit, "--report", page
    assert cli("validate", script(f"printf '{RIGHT}'"), *ONE_CASE, *reports).status == 0
    cli("validate", tmp_path / "gone.hex", *reports).assert_refused("does not exist")
    assert (junit.exists(), page.exists()) == (False, False)
    notes.write_text("not a report")
    cli("validate", tmp_path / "gone.hex", "--junit", notes).assert_refused("does not exist")
    assert notes.read_text() == "not a report"
    cli("validate", script("true"), *ONE_CASE, "--junit", tmp_path / "no" / "j.xml").assert_refused("folder")
