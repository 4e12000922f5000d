"""Runs all benchmarks and writes docs/benchmarks.md, or runs the named ones."""

import argparse
import importlib
import os
import pkgutil
import platform
import re
import sys
from pathlib import Path

from bench.harness import Result
from firmware_model.files import write_atomically

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "benchmarks.md"
_ROW = re.compile(r"\| (?P<what>.*?) \| .* \| `(?P<name>\w+)`: ")
_TITLE = re.compile(r"## `(?P<name>\w+)`: (?P<what>.*)")


def _machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = model[1] if model else platform.machine()
    return f"{os.cpu_count()} cores of {processor}, {platform.system()}, Python {platform.python_version()}"


def _cell(text: str) -> str:
    return text.replace("|", "\\|").replace("\n", " ")


def _row(name: str, result: Result) -> str:
    target = result.target if result.met else f"{result.target}: **missed**"
    cells = result.what, result.measured, result.baseline, target, f"`{name}`: {result.method}"
    return "| " + " | ".join(map(_cell, cells)) + " |"


def _section(name: str, result: Result) -> str:
    return "\n".join([f"## `{name}`: {result.what}", "", "```text", *result.listing, "```"])


def _write(name: str, results: list[Result], whole: bool) -> None:
    """Replace one benchmark's results, so that a long run that is cut short keeps what it measured.

    Unless the benchmark ran `whole`, its other results stay too. Those of every other benchmark stay, even of
    one that was not there when the run began, since a merge may have brought it meanwhile.
    """
    top, *sections = re.split(
        r"\n+(?=## )", PAGE.read_text(encoding="utf-8").strip() if PAGE.exists() else ""
    )
    measured = {_cell(result.what) for result in results}

    def stays(benchmark: str, what: str) -> bool:
        return benchmark != name or not (whole or what in measured)

    found = filter(None, map(_ROW.match, top.split("\n")))
    rows = [(row["name"], row.string) for row in found if stays(row["name"], row["what"])]
    rows += [(name, _row(name, result)) for result in results]
    sections = [
        old
        for old in sections
        if not (title := _TITLE.match(old)) or stays(title["name"], _cell(title["what"]))
    ]
    sections += [_section(name, result) for result in results if result.listing]
    head = [
        "# Benchmarks",
        "",
        "`make bench` writes this page, in about an hour. `python -m bench NAME` prints that one's rows, and",
        f"with `--write` replaces them here. Measured on {_machine()}.",
        "",
        "| What | Measured | Against | Target | Benchmark and method |",
        "|---|---|---|---|---|",
    ]
    table = [row for _, row in sorted(rows, key=lambda named: named[0])]
    write_atomically(PAGE, "\n\n".join(["\n".join([*head, *table]), *sections]) + "\n")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--write", action="store_true", help="put the named ones' rows on the page")
    mutation = parser.add_argument_group("for the benchmark mutation alone")
    mutation.add_argument("--seed", type=int, help="chooses the mutants")
    mutation.add_argument("--jobs", type=int, help="processes at once; by default, one for each core")
    mutation.add_argument("--only", choices=("firmware", "rtl"), help="run one half")
    return parser


def main(arguments: list[str]) -> int:
    known = [name for _, name, _ in pkgutil.iter_modules([str(HERE)]) if name != "harness" and name[0] != "_"]
    parser = _parser()
    options = {name: value for name, value in vars(parser.parse_args(arguments)).items() if value is not None}
    chosen, write = options.pop("names"), options.pop("write")
    if set(chosen) - set(known):
        parser.error(f"the benchmarks are {', '.join(known)}.")
    if options and chosen != ["mutation"]:
        parser.error("--seed, --jobs and --only are for the benchmark mutation alone.")
    if options.get("jobs", 1) < 1:
        parser.error("--jobs must be at least 1.")
    all_met = True
    for name in chosen or known:
        results = []
        for result in importlib.import_module(f"bench.{name}").run(**options):
            results.append(result)
            all_met &= result.met
            print(_row(name, result), *result.listing, sep="\n", flush=True)
        if results and (write or not chosen):
            _write(name, results, whole="only" not in options)
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
