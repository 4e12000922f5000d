"""Reads board files. docs/boards.md describes version 2, and `version1` reads the keys that it replaced."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from emulator.boards import version1
from emulator.boards.description import USUAL_RESET_S, Answer, BoardDescription, Stimulus
from emulator.mcs51 import CHIPS
from emulator.mcs51.pins import pin_number
from emulator.parts import Part
from emulator.parts.catalogue import find_part
from firmware_model.errors import InputError, require_choice, require_range
from firmware_model.files import StrPath
from firmware_model.loader import is_reference, relative_to, users_code
from firmware_model.recordings.toml import Section, reading_toml

VERSION = 2
_NOT_PARTS = ("symbol", "uart", "uart1", "uart_bytes")


def read_board(path: StrPath = version1.METER_BOARD) -> BoardDescription:
    with reading_toml(path, VERSION, 1) as top:
        version = top.get("version", int, VERSION if "part" in top.names() else 1)
        chip = str(top.either("chip", (str, int)) or top.require("chip", str)).lower()
        require_choice("chip", chip, [name for name in CHIPS if version > 1 or CHIPS[name].adc_reference_v])
        clock_hz = top.require("clock_hz", float)
        require_range("clock_hz", clock_hz, 1e3, CHIPS[chip].max_clock_hz, "Hz")
        timing, answer = top.section("timing"), top.section("answer")
        board = BoardDescription(
            chip=CHIPS[chip],
            clock_hz=clock_hz,
            busy_pin=timing.optional("busy_pin", str),
            deadline_s=timing.optional("deadline_s", float),
            delay_s=answer.get("delay_s", float, 0.3),
            allowed=top.texts("allow"),
            baud=top.section("uart").optional("baud", float),
            version=version,
            origin=str(path),
        )
        if board.baud is not None:
            require_range("uart.baud", board.baud, 50, 4e6)
        require_range("answer.delay_s", board.delay_s, 0, 1, "s")
        if board.deadline_s is not None:
            require_range("timing.deadline_s", board.deadline_s, 1e-6, 10, "s")
        if board.busy_pin:
            pin_number(board.chip, board.busy_pin)
        if version == 1:
            answers = _answers(answer, list(version1.METER_FIELDS), ["uart", "lcd", "symbol"])
            return version1.read_rest(top, replace(board, answers=answers))
        return _read_rest(top, answer, board, Path(path).absolute().parent)


def _read_rest(top: Section, answer: Section, board: BoardDescription, folder: Path) -> BoardDescription:
    """Add to `board` the keys that only version 2 has."""
    parts = _parts(top.sections("part"), folder)
    reset_s = top.get("reset_s", float, USUAL_RESET_S)
    require_range("reset_s", reset_s, 0, 100, "s")
    every, delay_words = answer.get("every", int, 1), answer.get("delay_words", int, 0)
    require_range("answer.every", every, 1, 1 << 20)
    require_range("answer.delay_words", delay_words, 0, 1 << 20)
    fields = [name for name in answer.names() if name not in ("delay_s", "every", "delay_words")]
    sources = dict.fromkeys([*_NOT_PARTS, "lcd", "digits", *(part.name.lower() for part in parts)])
    block, stimulus = top.optional("block", str), top.section("stimulus")
    feed = stimulus.get("feed", str, "conversion").lower()
    require_choice("stimulus.feed", feed, ("conversion", "time"))
    is_meter = block == version1.METER_BLOCK or (block is None and "bpm" in fields)
    if is_meter and (every, delay_words) != (1, 0):
        raise InputError(
            "a meter is read by the clock; leave out every and delay_words, and set answer.delay_s."
        )
    answers = _answers(answer, fields, list(sources), is_meter)
    for place in answers:
        if (place.size_bytes or place.offset_bytes) and place.source not in ("symbol", "uart_bytes"):
            raise InputError(f"bytes and offset are for a symbol or uart_bytes, and not for {place.source}.")
    return replace(
        board,
        delay_s=board.delay_s if is_meter or "delay_s" in answer.names() else 0.0,
        parts=parts,
        reset_s=reset_s,
        block=version1.METER_BLOCK if is_meter else block and relative_to(folder, block),
        parameters=top.section("parameters").rest(),
        adc_by_time=feed == "time",
        stimulus=_stimulus(stimulus),
        answers=answers,
        every=every,
        delay_words=delay_words,
    )


def _parts(tables: list[Section], folder: Path) -> tuple[Part, ...]:
    """Parts with no name are called by their kind: button, button2, and so on."""
    parts, unnamed = [], Counter[str]()
    for number, table in enumerate(tables, 1):
        who = f"part {number}"
        try:
            name = table.optional("name", str)
            who = f"the part {name}" if name else who
            kind = table.require("kind", str)
            if not name:
                stem = (kind.rpartition(":")[2] if is_reference(kind) else re.sub(r"\W", "_", kind)).lower()
                unnamed[stem] += 1
                name = stem if unnamed[stem] == 1 else f"{stem}{unnamed[stem]}"
                who = f"the part {name}"
            parts.append(_part(find_part(relative_to(folder, kind)), name, table, folder))
        except InputError as error:
            raise InputError(f"{who}: {error}") from None
    return tuple(parts)


def _part(kind: type[Part], name: str, table: Section, folder: Path) -> Part:
    declared = kind.declarations()
    given = {
        key: declared[key].from_folder(value, folder) if key in declared else value
        for key, value in table.rest().items()
    }
    with users_code("It"):
        part = kind(name, **given)
    if not hasattr(part, "given"):
        raise InputError("its __init__ must call super().__init__(name, **keys); or set it up in connect().")
    return part


def _stimulus(table: Section) -> Stimulus:
    skip, rate_hz = table.get("skip", int, 0), table.optional("rate_hz", float)
    conversions = table.get("conversions", int, 1)
    require_range("stimulus.conversions", conversions, 1, 1 << 16)
    require_range("stimulus.skip", skip, 0, 1 << 20)
    if rate_hz is not None:
        require_range("stimulus.rate_hz", rate_hz, 1e-3, 1e6, "Hz")
    place = table.section("arrives")
    arrives = _answer("stimulus.arrives", place, ["symbol"]) if place else None
    fields = [
        name for name in table.names() if name not in ("feed", "skip", "conversions", "rate_hz", "arrives")
    ]
    return Stimulus({name: table.require(name, str) for name in fields}, skip, conversions, rate_hz, arrives)


def _answers(
    table: Section, names: list[str], sources: list[str], is_meter: bool = True
) -> tuple[Answer, ...]:
    answers = []
    for name in names:
        field, counts = version1.METER_FIELDS.get(name, (name, 1)) if is_meter else (name, 1)
        for place in table.sections(name):
            found = _answer(f"answer.{name}", place, sources)
            answers.append(replace(found, field=field, scale=counts * found.scale))
    return tuple(answers)


def _answer(name: str, table: Section, sources: list[str]) -> Answer:
    kinds = {source: int if source == "uart_bytes" else str for source in sources}
    given = {source: text for source, kind in kinds.items() if (text := table.optional(source, kind))}
    if len(given) != 1:
        raise InputError(f"{name} needs exactly one of {', '.join(sources)}.")
    [(source, text)] = given.items()
    scale, size_bytes = table.get("scale", float, 1.0), table.optional("bytes", int)
    offset_bytes = table.get("offset", int, 0)
    require_range(f"{name}.scale", scale, 1e-6, 1e6)
    if size_bytes is not None:
        require_range(f"{name}.bytes", size_bytes, 1, 4)
    if isinstance(text, int):
        require_range(f"{name}.uart_bytes", text, 1, 256)
        require_range(f"{name}.offset", offset_bytes, 0, text - (size_bytes or 1))
    elif source != "symbol":
        try:
            re.compile(str(text))
        except (re.error, OverflowError, RecursionError) as error:
            raise InputError(f"{name}.{source} is not a regular expression: {error}.") from None
    return Answer(name, source, str(text), scale, size_bytes, offset_bytes)
