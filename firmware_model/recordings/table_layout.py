"""Finding the delimiter, the heading and the columns of numbers in the text of a table."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_model.errors import InputError
from firmware_model.files import StrPath
from firmware_model.recordings.clock_times import CLOCK, STAMP

MAX_TABLE_LINES = 2**22
MAX_LINE_CHARACTERS = 2**20

_UNSIGNED = r"(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[eE][+-]?\d++)?"
REAL = re.compile(rf"[+-]?{_UNSIGNED}")
# Complex cells as MATLAB and spreadsheets (1+2i) and numpy ((1+2j), 1+-2j) write them.
NUMBER = re.compile(rf"[+-]?{_UNSIGNED}|\(? *(?:[+-]?{_UNSIGNED} *\+?[+-] *|[+-]?){_UNSIGNED}[ijIJ] *\)?")

_SPREADSHEET_ERROR = r"#(?:N/A|NV|[A-ZÀ-Ý/0]+[!?])"
_MISSING = re.compile(rf"[+-]?(?:nan|inf|infinity|∞)|na|n/a|null|{_SPREADSHEET_ERROR}", re.IGNORECASE)
_COMMENT = re.compile(rf"(?!{_SPREADSHEET_ERROR})[#%]")
_SPOILT_OR_EMPTY = re.compile(r"[-+(\d.,' \N{FULLWIDTH HYPHEN-MINUS}\N{FULLWIDTH FULL STOP}]*\d[-+).,' ]*|")
_ACCOUNTING_NEGATIVE = re.compile(rf"\( *{_UNSIGNED} *\)|{_UNSIGNED} *-")
_THOUSANDS_SPACE = re.compile(r"[\xa0\u202f](?<=\d.)(?=\d{3}(?!\d))")
_TWO_HALVES = re.compile(r"\d++ ++[+-]?\d++")
_ROWS_SAMPLED = 200
_ROWS_AT_ONCE = 4096

Cells = list[str]


@dataclass(frozen=True)
class Column:
    position: int
    heading: str
    """Its name and unit as the file gives them, or an empty string."""
    text: str
    """The column's cells, one on each line. A string for each cell would take several times the memory."""


@dataclass(frozen=True)
class Layout:
    delimiter: str
    columns: tuple[Column, ...]
    lines: NDArray[np.intp]
    """The line of the file that holds each row."""
    first_blank_line: int | None
    """The first blank line among the rows. It is None if there is none, or if one follows every row."""
    other_headings: tuple[str, ...]
    """The headings of the columns that hold no numbers."""
    clock: Column | None
    """The first column of clock times, or the stamps that a terminal put before the lines."""


def find_layout(path: StrPath, text: str) -> Layout:
    if text.count("\n") > MAX_TABLE_LINES:
        raise InputError(f"{path} has over {MAX_TABLE_LINES:,} lines, the limit for a table; save a part.")
    every = _THOUSANDS_SPACE.sub("", text.replace("\N{MINUS SIGN}", "-")).split("\n")
    stamps = _take_stamps(every)
    blank = np.array([not line.strip(' \t,;|"\xa0') for line in every])
    comment = np.array([bool(_COMMENT.match(line)) for line in every])
    kept = ~blank & ~comment
    numbers, lines = np.flatnonzero(kept) + 1, list(itertools.compress(every, kept.tolist()))
    if (longest := max(map(len, lines), default=0)) > MAX_LINE_CHARACTERS:
        raise InputError(
            f"{path} has a line of over {MAX_LINE_CHARACTERS:,} characters, the limit; save a sample a row."
        )
    sample = lines[-min(_ROWS_SAMPLED, 2 + MAX_LINE_CHARACTERS // (longest + 1)) :]
    try:
        delimiter = _delimiter(sample, lines[:_ROWS_SAMPLED])
        positions = _numeric_positions(list(_split(sample, delimiter)))
        if not positions:
            raise InputError(f"{path} holds no column of numbers; save it as CSV, with one sample a row.")
        start = _first_data_row(lines, delimiter, positions)
        # numpy writes its header as the last comment before the numbers.
        last_comment = [every[index].lstrip("#% ") for index in np.flatnonzero(comment[: numbers[0]])[-1:]]
        header = list(_split(lines[max(0, start - 2) : start] or last_comment, delimiter))
        numbers = numbers[start:]
        # About eight rows from all over the table, and its last row.
        *earlier, last = _split([*lines[start :: len(lines) // 8 + 1], lines[-1]], delimiter)
        positions = _with_unfinished(positions, header, earlier, last)
        clocks = [at for at, cell in enumerate(last) if CLOCK.fullmatch(cell)][:1]
        texts = _column_texts(path, _split(lines[start:], delimiter), numbers, (*positions, *clocks), header)
    except csv.Error as error:
        raise InputError(f"{path} cannot be read as a table ({error}); save it again as CSV.") from None
    headings = _headings(header, positions)
    clock = Column(clocks[0], "", texts.pop()) if clocks else None
    if stamps:
        clock = Column(0, "", "\n".join(stamps[number - 1] for number in numbers.tolist()))
    blanks = np.flatnonzero(blank[numbers[0] : numbers[-1]]) + numbers[0] + 1
    return Layout(
        delimiter,
        tuple(map(Column, positions, (headings[position] for position in positions), texts)),
        numbers,
        int(blanks[0]) if blanks.size and np.diff(numbers).min() == 1 else None,
        tuple(headings[position] for position in sorted(set(range(len(headings))) - set(positions))),
        clock,
    )


def _take_stamps(lines: list[str]) -> list[str]:
    """Cut a terminal's time stamps from the lines, and return them. Without stamps the list is empty."""
    if not STAMP.match(lines[len(lines) // 2]):
        return []
    stamps = [found[0] if (found := STAMP.match(line)) else "" for line in lines]
    lines[:] = [line[len(stamp) :].removeprefix(" ->") for line, stamp in zip(lines, stamps, strict=True)]
    return stamps


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Cells]:
    """Each line is parsed alone where it has quotes, so that a stray quote cannot swallow the rest."""
    for line in lines:
        if delimiter == " ":
            line = " ".join(line.split())
        if '"' in line:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(delimiter)
        yield [cell.strip() for cell in cells]


def _delimiter(sample: list[str], first_lines: list[str]) -> str:
    """The first candidate that splits most of the last rows and finds numbers in them.

    A table of one column gets ";", which leaves its lines whole.
    """
    for delimiter in "\t;|, ":
        numeric = [cells for cells in _split(sample, delimiter) if any(map(NUMBER.fullmatch, cells))]
        if not numeric or 2 * sum(len(cells) > 1 for cells in numeric) <= len(numeric):
            continue
        # "1,5" is one number, not two, under a heading that is one cell. So are "-0,5" and "1,05".
        last = [line.strip() for line in sample[-len(numeric) :]]
        if delimiter == "," and all(map(REAL.fullmatch, last)):
            above = [line for line in first_lines if not REAL.fullmatch(line.strip())]
            if above:
                is_decimal_comma = "," not in above[-1]
            else:
                is_decimal_comma = any(re.search(r"^-0,|,0\d", line) for line in last)
            if is_decimal_comma:
                break
        # In "0,5 1,5" the commas are decimal marks.
        spaced = [any(map(_TWO_HALVES.fullmatch, cells)) for cells in numeric]
        if delimiter == "," and 2 * sum(spaced) >= len(spaced):
            continue
        return delimiter
    return ";"


def _numeric_positions(rows: list[Cells]) -> tuple[int, ...]:
    """The columns that hold more than half as many numbers as words, in the rows that have numbers.

    NaN, (5) and 5- count as numbers here, so that their column is refused by its line and not passed over.
    """
    sample = [cells for cells in rows if any(map(NUMBER.fullmatch, cells))]
    votes = [0] * max(map(len, sample), default=0)
    for cells in sample:
        for position, cell in enumerate(cells):
            numeric = (
                NUMBER.fullmatch(cell) or _MISSING.fullmatch(cell) or _ACCOUNTING_NEGATIVE.fullmatch(cell)
            )
            if numeric:
                votes[position] += 2
            elif cell:
                votes[position] -= 1
    return tuple(position for position, vote in enumerate(votes) if vote > 0)


def _with_unfinished(
    positions: tuple[int, ...], header: list[Cells], earlier: list[Cells], last: Cells
) -> tuple[int, ...]:
    """Add the headed columns that have numbers but end early, so that their gap is noticed."""
    columns = enumerate(itertools.zip_longest(header[-1] if header else [], last, *earlier, fillvalue=""))
    unfinished = [
        at
        for at, (name, bottom, *above) in columns
        if name and not bottom and any(map(NUMBER.fullmatch, above))
    ]
    return tuple(sorted({*positions, *unfinished}))


def _first_data_row(lines: list[str], delimiter: str, positions: tuple[int, ...]) -> int:
    """Data starts at the first row of numbers, or earlier if damaged rows lie between it and the header."""

    def wanted(cells: Cells) -> Cells:
        return [cells[position] if position < len(cells) else "" for position in positions]

    def is_damaged_data(cells: Cells) -> bool:
        first, *rest = cells = wanted(cells)
        if NUMBER.fullmatch(first) or any(map(_MISSING.fullmatch, cells)):
            return True
        if any(cells) and all(_SPOILT_OR_EMPTY.fullmatch(cell[:40]) for cell in cells):
            return True
        # Beside numbers, an empty cell or a spoilt number is data; "Record Length, 2500" is not.
        return bool(rest and all(map(NUMBER.fullmatch, rest)) and re.search(r"^$|^#|(^|\s)[+-]?\d", first))

    whole = (all(map(NUMBER.fullmatch, wanted(cells))) for cells in _split(lines, delimiter))
    start = next((row for row, is_whole in enumerate(whole) if is_whole), len(lines) - 1)
    above = _split(reversed(lines[:start]), delimiter)
    return start - sum(1 for _ in itertools.takewhile(is_damaged_data, above))


def _column_texts(
    path: StrPath,
    rows: Iterator[Cells],
    lines: NDArray[np.intp],
    positions: tuple[int, ...],
    header: list[Cells],
) -> list[str]:
    """For each of `positions`, its cells with one on each line. A row of the wrong width is refused."""
    named = max(map(len, header), default=0)
    allowed = named if named > 1 else 0
    pieces: list[list[str]] = [[] for _ in positions]
    for done in range(0, len(lines), _ROWS_AT_ONCE):
        batch = list(itertools.islice(rows, _ROWS_AT_ONCE))
        allowed = allowed or len(batch[0])
        for row, cells in enumerate(batch, done):
            # A row with too many cells has a stray delimiter, which would move values into other columns.
            if len(cells) > allowed and any(cells[allowed:]):
                raise InputError(
                    f"{path}, line {lines[row]}: {len(cells)} cells where {allowed} were expected; "
                    "mend the line, and if numbers have decimal commas, separate the cells with semicolons."
                )
            if 2 * len(cells) < len(positions):
                raise InputError(
                    f"{path}, line {lines[row]} has only {len(cells)} of {allowed} cells; mend or delete it."
                )
        for piece, position in zip(pieces, positions, strict=True):
            piece.append("\n".join([cells[position] if position < len(cells) else "" for cells in batch]))
    return ["\n".join(piece) for piece in pieces]


def _headings(header: list[Cells], positions: tuple[int, ...]) -> Sequence[str]:
    """Join the last two header rows that span the columns: a row of names, and perhaps one of units."""
    width = max([positions[-1] + 1, *map(len, header)])
    rows = [cells + [""] * (width - len(cells)) for cells in header]
    if len(rows) == 2 and not (len(positions) > 1 and all(rows[0][position] for position in positions[1:])):
        del rows[0]  # a title
    return [" ".join(cells[position] for cells in rows).strip() for position in range(width)]
