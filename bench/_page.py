"""Reads and writes docs/benchmarks.md, which has a section for each benchmark."""

import os
import platform
import re
from dataclasses import dataclass, replace
from pathlib import Path

from bench.harness import Result
from firmware_model.files import write_atomically

_MISSED = ": **missed**"
_INTRODUCTION = """\
# Benchmarks

`make bench` writes this page, in about an hour. `python -m bench NAME` prints one section's rows, and with
`--write` replaces them here. Some benchmarks need [the real recordings](../CONTRIBUTING.md#real-recordings).

Each row has what was measured, the peer or truth that it was measured against, and our target. The last
column is the number of its method, which stands under the table. Both sides of a ratio are measured in the
same run. Every chip and FPGA here is emulated or simulated.
"""


@dataclass(frozen=True)
class Section:
    purpose: str
    """One paragraph on what the benchmark measures."""
    results: list[Result]


def replace_section(page: Path, name: str, section: Section, keep_other_rows: bool = False) -> None:
    """Put one benchmark's results on the page, and leave those of the others as they are.

    With `keep_other_rows`, the benchmark ran only in part, so its rows with other titles stay too.
    """
    sections = read_sections(page)
    if keep_other_rows and name in sections:
        titles = {result.what for result in section.results}
        kept = [result for result in sections[name].results if result.what not in titles]
        section = replace(section, results=kept + section.results)
    sections[name] = section
    names = sorted(sections)
    paragraphs = [_INTRODUCTION + f"\nThe machine: {_machine()}."]
    if missed := [name for name in names if not all(result.met for result in sections[name].results)]:
        links = ", ".join(f"[`{name}`](#{name})" for name in missed)
        paragraphs.append(f"These sections have a target that was missed: {links}.")
    paragraphs += [section_text(name, sections[name]) for name in names]
    write_atomically(page, "\n\n".join(paragraphs) + "\n")


def section_text(name: str, section: Section) -> str:
    rows = ["| What | Measured | Against | Target | Method |", "|---|---|---|---|---|"]
    methods: list[str] = []
    listings = []
    for result in section.results:
        method = _sentence(result.method)
        if not methods or method != methods[-1]:
            methods.append(method)
        target = result.target if result.met else result.target + _MISSED
        cells = [result.what, result.measured, result.baseline, target, str(len(methods))]
        rows.append("| " + " | ".join(_one_line(cell).replace("|", r"\|") for cell in cells) + " |")
        if result.listing:
            listings.append("\n".join([f"### {result.what}", "", "```text", *result.listing, "```"]))
    numbered = "\n".join(f"{number}. {method}" for number, method in enumerate(methods, 1))
    return "\n\n".join([f"## `{name}`", _one_line(section.purpose), "\n".join(rows), numbered, *listings])


def read_sections(page: Path) -> dict[str, Section]:
    text = page.read_text(encoding="utf-8") if page.exists() else ""
    _, *pieces = re.split(r"^## `(\w+)`\n\n", text, flags=re.MULTILINE)
    return {name: _read_section(body) for name, body in zip(pieces[::2], pieces[1::2], strict=True)}


def _read_section(body: str) -> Section:
    purpose, table, numbered, *_ = body.strip().split("\n\n")
    methods = dict(line.split(". ", 1) for line in numbered.splitlines())
    listings = dict(re.findall(r"^### ([^\n]*)\n\n```text\n(.*?)\n```$", body, re.MULTILINE | re.DOTALL))
    results = []
    for row in table.splitlines()[2:]:
        cells = row.removeprefix("| ").removesuffix(" |").split(" | ")
        what, measured, baseline, target, number = (cell.replace(r"\|", "|") for cell in cells)
        met = not target.endswith(_MISSED)
        listing = tuple(listings.get(what, "").splitlines())
        results.append(
            Result(what, measured, baseline, target.removesuffix(_MISSED), met, methods[number], listing)
        )
    return Section(purpose, results)


def _one_line(text: str) -> str:
    return text.replace("\n", " ")


def _sentence(text: str) -> str:
    return _one_line(text[:1].upper() + text[1:]).removesuffix(".") + "."


def _machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = model[1] if model else platform.machine()
    return f"{os.cpu_count()} cores of {processor}, {platform.system()}, Python {platform.python_version()}"
