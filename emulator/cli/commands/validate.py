"""`validate`: golden vectors through anyone's firmware, board, RTL or program."""

import os
import shlex
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from emulator.cli.imports import lasting_imports
from emulator.cli.options import Cluster, Jobs, Json, spelled_out
from emulator.cli.output import print_json, print_table, print_warnings, progress
from emulator.cli.target_options import TargetOptions
from emulator.cli.vector_options import VectorOptions
from firmware_model.errors import CheckError, InputError
from firmware_model.files import require_different_files
from firmware_model.progress import log

if TYPE_CHECKING:
    from emulator.validation import Report
    from firmware_model.vectors import Suite, Vector

_ROWS_SHOWN = 40
_MISSED_LINES_SHOWN = 6


def register(app: typer.Typer) -> None:
    example = "doppler-hil validate meter.hex --board board.toml --level behaviour --report report.html"
    app.command(epilog=f"\b\nExample: {example}")(validate)


@spelled_out
def validate(
    choice: VectorOptions,
    device: TargetOptions,
    targets: Annotated[
        list[str],
        typer.Argument(
            metavar="TARGET",
            help="An Intel HEX, a serial port or URL, Verilog or VHDL files, their file list or "
            "port map, an executable, or FILE.py:FUNCTION.",
        ),
    ],
    vectors: Annotated[
        list[str] | None,
        typer.Option(
            metavar="BLOCK|FILE",
            help="A block, by name or as FILE.py:NAME, or a vector file; may be repeated.",
            show_default="the target's own block",
        ),
    ] = None,
    level: Annotated[
        Literal["exact", "behaviour"], typer.Option(help="Every word equal, or within the tolerances.")
    ] = "exact",
    jobs: Jobs = 1,
    cluster: Cluster = None,
    fail_fast: Annotated[
        bool, typer.Option("--fail-fast", help="Stop at the first case that fails.")
    ] = False,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an HTML page with plots.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check firmware, a board, RTL or a program against golden vectors, and say where it first went wrong."""
    with lasting_imports():
        from emulator import validation
        from emulator.validation.runner import runs_at

    require_different_files(junit, report)
    for path in filter(None, (junit, report)):
        _clear(path)
    if level == "exact" and (choice.tolerance or choice.latency is not None):
        raise InputError("--tolerance and --latency belong to the behaviour level; add --level behaviour.")
    dut = device.dut(targets)
    with _ending_on_sigterm(), dut.connected():
        sources = vectors or [block for block in [dut.block] if block]
        if not sources:
            raise InputError(
                f"Say which block {dut} implements, as in --vectors fhr_meter; see `vectors list`."
            )
        suites = choice.chosen([choice.suite(source, dut.settings) for source in sources])
        origins = {suite: source for suite, source in zip(suites, sources, strict=True) if suite}

        def repeat(suite: "Suite", vector: "Vector") -> str:
            words = ["doppler-hil", "validate", *targets, *device.arguments()]
            if level != "exact":
                words += ["--level", level]
            if vectors:
                words += ["--vectors", origins[suite]]
            return shlex.join(words + choice.arguments_for(vector))

        def launch(suite: "Suite", vector: "Vector") -> dict[str, object]:
            keys = {"type": "doppler-hil", "request": "launch", "name": vector.name, "program": targets[0]}
            keys |= {"board": str(device.board)} if device.board else {}
            keys |= {"level": level} if level != "exact" else {}
            return {**keys, **choice.launch_keys_for(origins[suite], vector)}

        count = sum(runs_at(level, v) for suite in origins for v in suite.vectors)
        with progress("Validating", count) as done:
            result = validation.validate(
                dut,
                list(origins),
                level,
                jobs=jobs,
                cluster=cluster,
                fail_fast=fail_fast,
                repeat=repeat,
                progress=done,
                launch=launch if isinstance(dut, validation.HexDut) else None,
            )
    print_warnings(result.warnings)
    if as_json:
        print_json(result.as_json())
    else:
        _print(result)
    # These notes go to standard error, so that standard output still ends with the verdict or is only JSON.
    if junit:
        validation.write_junit(junit, result)
        log.info("Wrote the JUnit report to %s.", junit)
    if report:
        validation.write_html(report, result)
        log.info("Wrote the report to %s.", report)
    try:
        result.require_pass()
    except CheckError:
        first = result.failed[0]
        raise CheckError(
            f"The case {first.vector.name} failed. {first.failures[0].splitlines()[0]}"
        ) from None


@contextmanager
def _ending_on_sigterm() -> Iterator[None]:
    """A CI service cancels with SIGTERM. Like Ctrl-C, that must stop the programs and simulators too."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _clear(path: Path) -> None:
    """Remove an earlier report, which would pass for this run's if this one ended early."""
    from emulator.validation.results import MARK

    file = Path(os.path.realpath(path))
    try:
        if file.is_file():
            with file.open("rb") as content:
                is_ours = f"<!--{MARK}-->".encode() in content.read(512)
            if is_ours:
                file.unlink()
        elif file.exists() or not file.parent.is_dir():
            raise InputError(f"{path} cannot be written; name a file in a folder that exists.")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def _print(report: "Report") -> None:
    from emulator.validation.dut import printable
    from emulator.validation.runner import EXPLAINED_FAILURES
    from firmware_model.block import word_count

    listed = report.cases if len(report.cases) <= _ROWS_SHOWN else report.failed[:_ROWS_SHOWN]
    if listed:
        rows = []
        for case in listed:
            vector, verdict = case.vector, "pass" if case.passed else "FAIL"
            counts = word_count(vector.stimulus), word_count(case.outcome.response.words)
            rows.append((case.suite.block, vector.name, vector.kind, *counts, verdict))
        print_table(["block", "case", "kind", ">words in", ">out", "verdict"], rows)
        print()
    failed = [case for case in report.failed if not case.outcome.unanswered]
    for case in failed[:EXPLAINED_FAILURES]:
        print(f"{case.vector.name}: {case.explanation()}\n")
    if len(failed) > EXPLAINED_FAILURES:
        print(
            f"Only the first {EXPLAINED_FAILURES} failures are shown with their evidence. "
            "To get it for a case below, run that case's `repeat` command.\n"
        )
    for case in failed[EXPLAINED_FAILURES:_ROWS_SHOWN]:
        print(f"{case.vector.name}: {case.failures[0]}\n  {'repeat':<14} {case.repeat}\n")
    if len(failed) > _ROWS_SHOWN:
        print(f"... and {len(failed) - _ROWS_SHOWN:,} more; --json, --junit and --report give them all.\n")
    facts = dict(report.facts)
    if report.coverage and report.coverage.missed:
        facts["Lines not run"] = printable(_first_few(report.coverage.missed))
    for heading, text in facts.items():
        print(f"{heading + ':':<19} {text}")
    print(f"{'PASS' if report.passed else 'FAIL'}: {report.verdict}.")


def _first_few(source_lines: Sequence[str]) -> str:
    shown = ", ".join(source_lines[:_MISSED_LINES_SHOWN])
    if len(source_lines) <= _MISSED_LINES_SHOWN:
        return shown
    return f"{shown} and {len(source_lines) - _MISSED_LINES_SHOWN:,} more; --json and --report list them all"
