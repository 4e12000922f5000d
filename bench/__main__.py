"""Runs all benchmarks and writes docs/benchmarks.md, or runs the named ones.

The exit status is 1 if a target was missed, and 2 if a benchmark failed to run.
"""

import argparse
import importlib
import pkgutil
import sys
import time
import traceback
from pathlib import Path
from typing import Any

from bench._page import Section, replace_section, section_text

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "benchmarks.md"


def _measure(name: str, options: dict[str, Any]) -> Section:
    """Run one benchmark. The first paragraph of its docstring says what it is for."""
    module = importlib.import_module(f"bench.{name}")
    purpose = (module.__doc__ or name).split("\n\n")[0]
    print(f"Running {name}", file=sys.stderr, flush=True)
    start_s = time.perf_counter()
    section = Section(purpose, list(module.run(**options)))
    print(f"{name} took {time.perf_counter() - start_s:.0f} s", file=sys.stderr, flush=True)
    return section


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
    all_met, broken = True, []
    for name in chosen or known:
        try:
            section = _measure(name, options)
        except Exception:  # a whole run is long, so the others still get their turn
            traceback.print_exc()
            broken.append(name)
            continue
        print(section_text(name, section), end="\n\n", flush=True)
        all_met &= all(result.met for result in section.results)
        # Each section is written at once, so that a run that is cut short keeps what it measured.
        if section.results and (write or not chosen):
            replace_section(PAGE, name, section, keep_other_rows="only" in options)
    if broken:
        print(f"These failed to run, so their rows are not new: {', '.join(broken)}.", file=sys.stderr)
        return 2
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
