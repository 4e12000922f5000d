"""Writing one benchmark's results on the page loses no other's."""

import pytest

from bench import __main__ as runner
from bench.harness import Result


def result(what, measured="1 s", listing=()):
    return Result(what, measured, "a | peer", "under 2 s", True, "by the\nclock", listing)


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "PAGE", page := tmp_path / "page.md")
    return page


def test_rows_that_a_merge_brings_during_the_run_are_kept(page, monkeypatch):
    def run():
        runner._write("newcomer", [result("Merged meanwhile", listing=("its listing",))], whole=True)
        yield result("Ours")

    monkeypatch.setattr("bench.startup.run", run)
    assert runner.main(["startup", "--write"]) == 0
    assert all(text in page.read_text() for text in ("| Merged meanwhile |", "its listing", "| Ours |"))


def test_a_part_of_a_benchmark_replaces_only_the_rows_of_the_same_title(page):
    runner._write("some", [result("Start", listing=("old",)), result("Start, cold", listing=("kept",))], True)
    runner._write("some", [result("Start", "2 s")], whole=False)
    text = page.read_text()
    assert [row.split(" | ")[:2] for row in text.splitlines() if "| `some`" in row] == [
        ["| Start, cold", "1 s"],
        ["| Start", "2 s"],
    ]
    assert ("\nkept\n" in text, "\nold\n" in text) == (True, False)


def test_the_real_page_keeps_every_row_and_listing(tmp_path, monkeypatch):
    before = runner.PAGE.read_text(encoding="utf-8")
    (page := tmp_path / "page.md").write_text(before, encoding="utf-8")
    monkeypatch.setattr(runner, "PAGE", page)
    runner._write("newcomer", [result("New")], whole=True)
    assert set(before[before.index("| What") :].splitlines()) < set(page.read_text("utf-8").splitlines())
