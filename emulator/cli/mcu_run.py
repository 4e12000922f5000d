"""One run of `mcu run`: sets the stops, writes the files, and shows the result."""

import json
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from emulator import mcs51
from emulator.boards import Board
from emulator.cli.output import print_json, print_table, progress
from emulator.mcs51 import Stop
from emulator.mcs51.mcu import MAX_CLOCKS
from emulator.mcs51.reports import require_lines
from emulator.mcs51.symbols.lookup import code_address, place_of
from firmware_model.doubt import warn
from firmware_model.errors import InputError, require_range
from firmware_model.files import (
    input_file,
    require_different_files,
    require_writable,
    write_atomically,
    writing_together,
)
from firmware_model.progress import printing_to_stderr

USUAL_CYCLES = 100_000_000
MAX_TRACED_CYCLES = 10_000_000  # up to about 900 MB
MAX_UART_BYTES = 16 << 20
_SLICE_CYCLES = 2_000_000
_PROFILE_ROWS = 20
_LONGEST_VALUE = 65
_BANK_BITS = 0x18  # RS1 and RS0 in PSW, whose value in place is the address of R0
_REASONS = {
    Stop.PC: "at the address asked for",
    Stop.CYCLES: "at the time limit",
    Stop.BREAKPOINT: "at a breakpoint",
    Stop.WATCHPOINT: "at a watchpoint",
    Stop.STEP: "after the steps",
    Stop.OFF_IMAGE: "on leaving the image",
}


@dataclass(frozen=True)
class Stops:
    until_pc: str | None
    max_cycles: int | None
    seconds: float | None
    steps: int | None
    breaks: Sequence[str]
    writes: Sequence[str]
    reads: Sequence[str]
    off_image: bool

    def __post_init__(self) -> None:
        require_range("--max-cycles", self.max_cycles or 0, 0, 1e12)
        require_range("--seconds", self.seconds or 0, 0, 1e7, "s")
        require_range("--steps", self.steps or 0, 0, 1e12)


@dataclass(frozen=True)
class Files:
    symbols: Path
    uart_in: Path | None
    uart_out: Path | None
    trace: Path | None
    coverage: Path | None
    vcd: Path | None
    vcd_bytes: Sequence[str]
    snapshot: Path | None


def run(board: Board, stops: Stops, files: Files, profile: bool) -> dict[str, Any]:
    """Run the board, and return the result under the keys of --json."""
    mcu, symbols = board.mcu, board.symbols
    if files.vcd_bytes and not files.vcd:
        raise InputError("--vcd-byte adds to a waveform; name its file with --vcd.")
    require_different_files(files.uart_out, files.trace, files.coverage, files.vcd, files.snapshot)
    if files.coverage:
        require_lines(symbols)
    if files.uart_in:
        mcu.uart0.write(input_file(files.uart_in, MAX_UART_BYTES).read_bytes())
    mcu.breakpoints |= {code_address(text, symbols, "--break") for text in stops.breaks}
    for name in {*stops.writes, *stops.reads}:
        size = (symbols[name].size or 1) if name in symbols else 1
        mcu.watch(place_of(name, symbols), size, write=name in stops.writes, read=name in stops.reads)

    earlier = len(mcu.diagnostics) if mcu.clocks else 0  # those in a snapshot have been shown
    require_writable(files.uart_out, files.coverage, files.snapshot)
    with writing_together(), ExitStack() as stack:
        stack.enter_context(printing_to_stderr())  # a user's part may print
        if files.trace:
            stack.enter_context(mcs51.record_trace(mcu, files.trace, symbols))
        if files.vcd:
            stack.enter_context(mcs51.record_vcd(mcu, files.vcd, files.vcd_bytes, symbols))
        stop, host_seconds = _run_to_stop(board, stops, files.trace is not None)
        sent = [line.read() for line in mcu.uarts]
        if files.uart_out:
            write_atomically(files.uart_out, sent[0])
        if files.coverage:
            write_atomically(files.coverage, mcs51.lcov(mcu, symbols, files.symbols.parent))
        if files.snapshot:
            board.save(files.snapshot)
        diagnostics, parts = board.diagnostics[earlier:], board.state()

    result: dict[str, Any] = {
        "stop": stop.value,
        "pc": mcu.pc,
        "instructions": mcu.instructions,
        "clocks": mcu.clocks,
        "cycles": mcu.cycles,
        "seconds": mcu.seconds,
        "idle_clocks": mcu.idle_clocks,
        "stack_depth": mcu.stack_depth,
        "iram": mcu.iram.tobytes().hex(),
        "sfr": mcu.sfr.tobytes().hex(),
        **{f"uart{index}": data.decode("latin-1") for index, data in enumerate(sent)},
        "uart0_unsent": mcu.uart0.backlog,
        "diagnostics": [asdict(each) | {"pc": None if each.pc < 0 else each.pc} for each in diagnostics],
        "warnings": [{"kind": each.kind, "message": _in_words(board, each)} for each in diagnostics],
        "parts": parts,
        "host_seconds": host_seconds,
    }
    if stop == Stop.WATCHPOINT and mcu.watch_hit:
        result["watchpoint"] = asdict(mcu.watch_hit)
    if board.lcd:
        result["lcd"] = board.lcd.text
    if profile:
        result["profile"] = [row._asdict() for row in mcs51.profile(mcu, symbols)]
    return result


def _in_words(board: Board, diagnostic: mcs51.Diagnostic) -> str:
    where = "" if diagnostic.pc < 0 else f"PC {board.symbols.describe(diagnostic.pc)}, "
    return f"{where}{diagnostic.clock / board.mcu.clock_hz:.6f} s: {diagnostic.message}"


def _run_to_stop(board: Board, stops: Stops, traced: bool) -> tuple[Stop, float]:
    """Run in slices, to show progress. Return why the run stopped, and the real seconds that it took."""
    mcu = board.mcu
    until_pc = None if stops.until_pc is None else code_address(stops.until_pc, board.symbols, "--until-pc")
    # The run has a limit in cycles and one in clocks. MAX_CLOCKS // 2 stands for no limit.
    cycles = stops.max_cycles
    if cycles is None:
        cycles = MAX_CLOCKS // 2 if stops.seconds is not None else max(USUAL_CYCLES, 10 * (stops.steps or 0))
    first_cycle, first_clock = mcu.cycles, mcu.clocks
    clocks = MAX_CLOCKS // 2 if stops.seconds is None else round(stops.seconds * mcu.clock_hz)
    if traced and min(cycles, clocks / mcu.chip.cycle_clocks, stops.steps or cycles) > MAX_TRACED_CYCLES:
        if stops.max_cycles is not None or stops.seconds is not None or stops.steps is not None:
            raise InputError(
                f"A trace may be up to {MAX_TRACED_CYCLES:,} cycles long; "
                "run to the place of interest with --save, and trace from the snapshot."
            )
        cycles = MAX_TRACED_CYCLES
    last_instruction = None if stops.steps is None else mcu.instructions + stops.steps

    mcu.run(first_clock)  # runs nothing, but loads or compiles the 8051 core before the timing starts
    started_s = time.perf_counter()
    with progress("Running", 1) as report:
        while True:
            stop = mcu.run(
                first_clock + clocks,
                until_pc,
                until_cycle=min(mcu.cycles + _SLICE_CYCLES, first_cycle + cycles),
                until_instruction=last_instruction,
                stop_off_image=stops.off_image,
            )
            done = max(
                (mcu.cycles - first_cycle + 1) / (cycles + 1), (mcu.clocks - first_clock + 1) / (clocks + 1)
            )
            if stop != Stop.CYCLES or done >= 1:
                return stop, time.perf_counter() - started_s
            report(done)


def _show_part(name: str, state: dict[str, Any]) -> None:
    if {"rows", "display_on"} <= state.keys():
        print(*(f"{name} |{row}|" for row in state["rows"]), sep="\n")
    elif {"text", "segments"} <= state.keys():
        print(f"{name} |{state['text']}|")
    elif state:
        values = {
            key: json.dumps(round(each, 6) if isinstance(each, float) else each)
            for key, each in state.items()
        }
        cut = {
            key: text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."
            for key, text in values.items()
        }
        print(f"{name}:", *(f"{key}={text}" for key, text in cut.items()))


def show(result: dict[str, Any], board: Board, as_json: bool) -> None:
    mcu, symbols = board.mcu, board.symbols
    for each in result["warnings"]:
        warn(each["kind"], "%s", each["message"])
    if result["uart0_unsent"]:
        warn(
            "uart_unsent", "%d bytes for UART 0 were not sent by the end of the run.", result["uart0_unsent"]
        )
    if as_json:
        print_json(result)
        return

    for name in ("uart0", "uart1"):
        if text := result.get(name):
            text = text.encode("latin-1").decode("utf-8", "replace").replace("\r\n", "\n").removesuffix("\n")
            shown = "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text)
            print(shown if name == "uart0" else f"UART 1:\n{shown}", end="\n\n")
    for name, state in result["parts"].items():
        _show_part("LCD" if name == "hd44780" else name, state)
    print(f"Stopped {_REASONS[Stop(result['stop'])]}: {symbols.describe(mcu.pc)}")
    if hit := result.get("watchpoint"):
        access = "wrote" if hit["written"] else "read"
        print(f"{symbols.describe(hit['pc'])} {access} {hit['place']}, which is now {hit['value']:#04x}")
    print(f"Next: {mcs51.Disassembler(mcu.chip, mcu.code, symbols).at(mcu.pc)}")
    bank = mcu.peek("PSW") & _BANK_BITS
    print(
        *(f"{name}={mcu.peek(name):02X}" for name in ("ACC", "B", "PSW", "SP")),
        f"DPTR={mcu.peek('DPH'):02X}{mcu.peek('DPL'):02X}",
        f"R0-R7={mcu.iram[bank : bank + 8].tobytes().hex(' ').upper()}",
    )
    print(
        f"{mcu.instructions:,} instructions, {mcu.cycles:,} cycles, {mcu.seconds:.6f} s at "
        f"{mcu.clock_hz / 1e6:g} MHz ({mcu.idle_clocks / max(mcu.clocks, 1):.0%} asleep); "
        f"the stack held up to {mcu.stack_depth} bytes"
    )
    if rows := result.get("profile"):
        total = sum(row["cycles"] for row in rows)
        print()
        print_table(
            ["Function", ">Cycles", ">Share", ">Instructions", ">Calls"],
            (
                (
                    row["name"],
                    f"{row['cycles']:,}",
                    f"{row['cycles'] / total:.1%}",
                    f"{row['instructions']:,}",
                    f"{row['calls']:,}",
                )
                for row in rows[:_PROFILE_ROWS]
            ),
        )
