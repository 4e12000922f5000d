"""Writing one benchmark's results on the page loses no other's."""

import pytest

from bench import __main__ as runner
from bench._page import Section, read_sections, replace_section
from bench.harness import Result


def result(what, measured="1 s", listing=(), met=True, method="By the clock."):
    return Result(what, measured, "a | peer", "under 2 s", met, method, listing)


def write(page, name, *results, in_part=False):
    replace_section(page, name, Section("What it is for.", list(results)), in_part)


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "PAGE", page := tmp_path / "page.md")
    return page


def test_a_method_stands_once_and_a_missed_target_is_named_at_the_top(page):
    results = [result("A"), result("B", listing=("x", "", "y"), met=False), result("C", method="By eye.")]
    write(page, "some", *results)
    top, section = page.read_text().split("## `some`")
    assert "missed: [`some`](#some)." in top
    assert "| B | 1 s | a \\| peer | under 2 s: **missed** | 1 |\n" in section
    assert "| under 2 s | 2 |\n\n1. By the clock.\n2. By eye.\n" in section
    assert read_sections(page)["some"].results == results


def test_rows_that_a_merge_brings_during_the_run_are_kept(page, monkeypatch):
    def run():
        write(page, "newcomer", result("Merged meanwhile", listing=("its listing",)))
        yield result("Ours")

    monkeypatch.setattr("bench.startup.run", run)
    assert runner.main(["startup", "--write"]) == 0
    assert all(text in page.read_text() for text in ("| Merged meanwhile |", "its listing", "| Ours |"))


def test_a_part_of_a_benchmark_replaces_only_the_rows_of_the_same_title(page):
    write(page, "some", result("Start", listing=("old",)), kept := result("Start, cold", listing=("kept",)))
    write(page, "some", new := result("Start", "2 s"), in_part=True)
    assert read_sections(page)["some"].results == [kept, new]


def test_a_benchmark_that_breaks_is_named_and_does_not_stop_the_others(page, monkeypatch, capsys):
    monkeypatch.setattr("bench.fpga_fit.run", lambda: 1 / 0)
    monkeypatch.setattr("bench.startup.run", lambda: [result("Ours")])
    assert runner.main(["fpga_fit", "startup", "--write"]) == 2
    assert "their rows are not new: fpga_fit." in capsys.readouterr().err
    assert list(read_sections(page)) == ["startup"]


def test_the_real_page_keeps_every_row_and_listing(tmp_path):
    before = runner.PAGE.read_text(encoding="utf-8")
    (page := tmp_path / "page.md").write_text(before, encoding="utf-8")
    write(page, "zz_newcomer", result("New"))
    assert before[before.index("\n## ") :] in page.read_text(encoding="utf-8")
