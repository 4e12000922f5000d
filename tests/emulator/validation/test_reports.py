import subprocess
from dataclasses import replace
from xml.etree import ElementTree

from firmware_model.fhr import FIRMWARE_HEX
from firmware_model.vectors import save_suite, stock_suite

NAME = "<img src=x onerror=alert(1)> [red]$x$ & 'y'"


def test_markup_in_a_name_or_on_the_uart_stays_text(cli, changed_firmware, tmp_path, tool):
    image = changed_firmware("display.c", 'send_text("FHR ")', r'send_text("<u>\033[2J\1 ")')
    suite = stock_suite("fhr_meter").only(["steady-140", "silence"])
    marked = replace(suite.vectors[0], name=NAME, purpose="</summary><u>")
    save_suite(tmp_path / "v.json", replace(suite, vectors=(marked, suite.vectors[1])))
    page, xml = tmp_path / "report.html", tmp_path / "junit.xml"
    outcome = cli("validate", image, "--vectors", tmp_path / "v.json", "--report", page, "--junit", xml)

    assert outcome.status == 1
    assert NAME in outcome.out
    assert "\x1b" not in outcome.out + outcome.err

    root = ElementTree.parse(xml).getroot()
    assert [root.get(key) for key in ("tests", "failures", "errors")] == ["2", "1", "0"]
    assert r"<u>\x1b[2J\x01" in root.find(".//testcase/failure").text
    assert [case.get("name") for case in root.iter("testcase")] == [NAME, "silence"]

    browser = [
        tool("chromium"),
        "--headless",
        "--no-sandbox",
        "--disable-background-networking",
        "--dump-dom",
    ]
    dom = subprocess.check_output(
        [*browser, f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()], text=True
    )
    assert "<b>&lt;img src=x onerror=alert(1)&gt; [red]$x$ &amp; 'y'</b>" in dom
    assert r"&lt;u&gt;\x1b[2J" in dom
    assert "<u>" not in dom
    assert dom.count("<img") == dom.count('src="data:image/png') == 2


def test_a_long_run_lists_its_failures_only(cli):
    outcome = cli("validate", "cat", "--vectors", "sonogram_dwmtm", "--random", 45, "--jobs", 2)
    assert (outcome.status, outcome.out.count("repeat "), "and 5 more" in outcome.out) == (1, 40, True)
    assert "--random 1 --seed 39" in outcome.out
    before, _, after = outcome.out.partition("Only the first 5 failures are shown with their evidence.")
    assert (before.count("inputs before"), after.count("inputs before")) == (5, 0)


def test_each_report_that_is_written_is_named(cli, tmp_path):
    page, xml = tmp_path / "report.html", tmp_path / "junit.xml"
    options = "--vectors", "sonogram_dwmtm", "--random", 1, "--report", page, "--junit", xml
    outcome = cli("validate", "cat", *options)
    assert f"Wrote the JUnit report to {xml}.\nWrote the report to {page}.\n" in outcome.err
    assert outcome.out.splitlines()[-1].startswith("FAIL: ")


def test_a_cluster_gives_the_same_report(cli, cluster, monkeypatch):
    arguments = "validate", FIRMWARE_HEX, "--set", "min_quality=46", "--json"
    with monkeypatch.context() as patch:
        patch.setattr("emulator.validation.spreading.CONNECT_TIMEOUT_S", 1)
        cli(*arguments, "--cluster", cluster.scheduler_address).assert_refused("has no worker", status=3)
    cluster.scale(1)
    cluster.wait_for_workers(1)
    here, there = cli(*arguments), cli(*arguments, "--cluster", cluster.scheduler_address)
    assert (here.status, here.out) == (there.status, there.out)
    assert '"passed": true' in here.out
    assert '"passed": false' in here.out
