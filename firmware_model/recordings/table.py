"""Tables of numbers as oscilloscopes and spreadsheets save them."""

import functools
import re
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_model.doubt import warn
from firmware_model.errors import InputError
from firmware_model.files import StrPath
from firmware_model.recordings.clock_times import CLOCK, seconds_of, since_first
from firmware_model.recordings.table_header import without_long_header
from firmware_model.recordings.table_layout import NUMBER, REAL, Layout, find_layout
from firmware_model.recordings.text import read_text, starts_as_text

MAX_TABLE_BYTES = 64 * 2**20

_SUFFIXES = (".csv", ".tsv", ".txt")
_SUFFIXES_IF_TEXT = (".dat", ".asc", ".prn", ".lvm", ".log", "")
_AS_PYTHON = str.maketrans(",iI", ".jj", " ()")
_SECONDS_PER_UNIT = {
    word: seconds
    for words, seconds in {
        "ns nsec nanosecond nanoseconds": 1e-9,
        "us µs μs usec µsec μsec microsecond microseconds": 1e-6,
        "ms msec millis millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hour hours": 3600.0,
    }.items()
    for word in words.split()
}
_TIME_WORDS = {"t", "time", "timestamp", "elapsed"}
_INFINITY = re.compile(r"^([+-]?)(?:∞|inf|infinity)$", re.IGNORECASE | re.MULTILINE)
_LEAST_HEADER_LINES = 3  # Tektronix writes its settings beside the first rows


class Table:
    """The numeric columns of a file. Cells are checked when their column is asked for."""

    def __init__(self, path: Path, layout: Layout, header: str) -> None:
        self.path = path
        self.header = header
        """The text above the rows, with its comments."""
        self.headings = tuple(column.heading for column in layout.columns)
        """For each column its name and unit as the file gives them, or an empty string."""
        self._layout = layout

    def __len__(self) -> int:
        return len(self._layout.lines)

    def line(self, row: int) -> int:
        """The line of the file that holds a row."""
        return int(self._layout.lines[row])

    def find(self, words: Iterable[str]) -> list[int]:
        """The columns that have one of the lower-case `words` in their heading."""
        wanted = set(words)
        return [index for index, heading in enumerate(self.headings) if wanted & set(_words(heading))]

    def label(self, index: int) -> str:
        """What to call a column in a message."""
        column = self._layout.columns[index]
        return f"column {column.heading[:40]!r}" if column.heading else f"column {column.position + 1}"

    def name(self, index: int) -> str:
        """What a user calls a column: its heading, or else its place in the file, from 1."""
        column = self._layout.columns[index]
        return column.heading or str(column.position + 1)

    def samples(self, index: int) -> tuple[int, NDArray[np.float64]]:
        """A scope's channel: the first row that is filled, and the values from there to the last that is.

        A mark of over range, such as ∞, gives the largest float with its sign.
        """
        text = self._layout.columns[index].text
        first_row = len(text) - len(text.lstrip("\n"))
        if "∞" in text or "n" in text or "N" in text:
            text = _INFINITY.sub(r"\g<1>1e308", text)
        cells = self._checked(index, REAL, text.strip("\n"), first_row).replace(",", ".").split("\n")
        return first_row, self._finite(index, np.fromiter(map(float, cells), np.float64), first_row)

    def column(self, index: int) -> NDArray[np.float64]:
        """A column's values. A gap, a NaN or a word is an error that names its line."""
        cells = self._checked(index, REAL).replace(",", ".").split("\n")
        return self._finite(index, np.fromiter(map(float, cells), np.float64))

    def complex_column(self, index: int) -> NDArray[np.complex128]:
        """A column's values, which may be complex, as in 1+2i. A cell that is no number is an error."""
        text = self._checked(index, NUMBER).translate(_AS_PYTHON).replace("+-", "-").replace("++", "+")
        return self._finite(index, np.fromiter(map(complex, text.split("\n")), np.complex128))

    def _checked(self, index: int, form: re.Pattern[str], part: str | None = None, first_row: int = 0) -> str:
        """The column's text, or the `part` of it that starts at `first_row`, once every cell has the `form`.

        A column that mixes decimal marks, or that may have thousands separators, is refused too.
        """
        text = part or self._layout.columns[index].text

        def place(found: re.Match[str]) -> str:
            return f"{found[0][:40]} on line {self.line(first_row + text.count(chr(10), 0, found.start()))}"

        def refusal(fault: str) -> InputError:
            return InputError(
                f"{self.path}: {self.label(index)} has {fault}; "
                "save it with one decimal mark and no thousands separator."
            )

        if wrong := _lines(f"(?!(?:{form.pattern})$).*").search(text):
            raise self._not_a_number(index, first_row + text.count("\n", 0, wrong.start()))
        marked = [found for mark in ".," if mark in text and (found := _lines(f".*[{mark}].*").search(text))]
        if len(marked) > 1:
            raise refusal(f"both {' and '.join(map(place, marked))}")
        # Where commas separate the cells, a point can only be a decimal mark.
        if marked and not (self._layout.delimiter == "," and "." in text) and _may_be_thousands(text):
            raise refusal(f"{place(marked[0])} among whole numbers, which may be thousands or decimals")
        return text

    def _finite(self, index: int, values: NDArray[Any], first_row: int = 0) -> NDArray[Any]:
        finite = np.isfinite(values)
        if not finite.all():
            raise self._not_a_number(index, first_row + int(np.argmin(finite)))
        return values

    def _not_a_number(self, index: int, row: int) -> InputError:
        cell = self._layout.columns[index].text.split("\n", row + 1)[row]
        return InputError(
            f"{self.path}, line {self.line(row)}: {self.label(index)} holds "
            f"{repr(cell[:40]) if cell else 'nothing'}; write a plain number there, or delete the line."
        )

    @functools.cached_property
    def time_column(self) -> int | None:
        """The first column whose heading says that it is time."""
        # "cm/s" and "beats per minute" hold a unit of time but are not time, and H alone may be anything.
        units = set(self.find(_SECONDS_PER_UNIT.keys() - {"h"})) - set(self.find(["/", "per"]))
        return min(self.find(_TIME_WORDS) or units, default=None)

    @functools.cached_property
    def clock_s(self) -> NDArray[np.float64] | None:
        """Each row's seconds since the first, if the table has clock times and no time column."""
        if self._layout.clock is None or self.time_column is not None:
            return None
        clocks = map(CLOCK.fullmatch, self._layout.clock.text.split("\n"))
        seconds = np.fromiter((seconds_of(clock) if clock else np.nan for clock in clocks), np.float64)
        missing = np.flatnonzero(np.isnan(seconds))
        if missing.size:
            raise InputError(f"{self.path}, line {self.line(missing[0])} has no clock time; mend it.")
        return since_first(seconds)

    @functools.cached_property
    def axis(self) -> int | None:
        """The time column, or else a first column that climbs as times and row numbers do."""
        if self.time_column is not None or len(self.headings) < 2 or len(self) < 2:
            return self.time_column
        text = self._layout.columns[0].text
        if text.endswith("\n") or "∞" in text:  # a channel, with an empty tail or marks of over range
            return None
        first = self.complex_column(0)
        steps = np.diff(first.real)
        rises, falls = np.sum(steps > 0), np.sum(steps < 0)
        # Rounded times repeat, and a counter may wrap, so only a twentieth of the steps need rise.
        climbs = 20 * rises > len(steps) and 20 * falls < rises
        return 0 if climbs and not first.imag.any() else None

    def signals(self, *names: Collection[str], leave_out: Iterable[int] = ()) -> list[int]:
        """The columns that hold signals: all but times, row numbers and those in `leave_out`.

        Each of `names` is a list of words. It narrows the choice to the columns that have one of them in
        their heading, if any has. So `signals(["fhr"], ["bpm"])` picks "FHR (bpm)" and not "MHR (bpm)".
        """
        columns = sorted(set(range(len(self.headings))) - {self.time_column, *leave_out})
        chosen = False
        for words in names:
            named = set(self.find(words))
            if columns and not named and not chosen and (wordy := self._without_numbers(words)):
                raise InputError(
                    f"{self.path}: column {wordy!r} holds no numbers; write plain ones, or rename it."
                )
            columns = [index for index in columns if index in named] or columns
            chosen |= bool(named)
        if len(columns) > 1 and columns[0] == 0 and (self.axis == 0 or self._starts_with_row_numbers()):
            return columns[1:]
        return columns

    def _without_numbers(self, words: Collection[str]) -> str | None:
        """The first heading that has one of `words`, over a column of text or of nothing."""
        return next(
            (name[:40] for name in self._layout.other_headings if set(words) & set(_words(name))), None
        )

    def _starts_with_row_numbers(self) -> bool:
        return len(self) > 1 and self.axis is not None and bool(np.all(np.diff(self.complex_column(0)) == 1))

    def times_s(self, cure: str) -> NDArray[np.float64] | None:
        """Each row's time, by the unit in the heading or else in seconds. None if the table has no axis.

        In a table without headings the axis is time. `cure` is what else the user can do about bad times.
        """
        if self.clock_s is not None:
            return self._rising(self.clock_s, "the clock time", cure)
        index = self.axis
        if self.time_column is None:
            if clock := self._without_numbers(_TIME_WORDS):
                raise InputError(f"{self.path}: column {clock!r} holds no numbers; write seconds, or {cure}.")
            if index is not None and any(self.headings):
                raise InputError(
                    f"{self.path}: {self.label(index)} may be times or row numbers; "
                    f"head it 'time (s)' or 'time (ms)', or {cure}."
                )
        if index is None:
            return None
        seconds = self.column(index) * (self.time_unit_s or 1.0)
        return self._rising(seconds, f"the time in {self.label(index)}", cure)

    def _rising(self, seconds: NDArray[np.float64], what: str, cure: str) -> NDArray[np.float64]:
        backwards = np.flatnonzero(np.diff(seconds) <= 0)
        if backwards.size:
            raise InputError(
                f"{self.path}, line {self.line(backwards[0] + 1)}: {what} does not "
                f"rise; sort the rows and save the times with all their digits, or {cure}."
            )
        return seconds

    @property
    def time_unit_s(self) -> float | None:
        """The unit that the time column's heading states."""
        words = [] if self.time_column is None else _words(self.headings[self.time_column])
        return next((_SECONDS_PER_UNIT[word] for word in reversed(words) if word in _SECONDS_PER_UNIT), None)

    def rate_hz(self, cure: str) -> float | None:
        """Rows a second, from times that must be evenly spaced. None if the table has none."""
        if len(self) < 2 or (seconds := self.times_s(cure)) is None:
            return None
        steps = np.diff(seconds)
        gaps = np.flatnonzero(steps > 1.6 * np.median(steps))
        if gaps.size:
            raise InputError(
                f"{self.path}, line {self.line(gaps[0] + 1)}: the time jumps by {steps[gaps[0]]:.6g} s; "
                f"cut the file at the gap, or {cure}."
            )
        strays = np.abs(seconds - np.linspace(seconds[0], seconds[-1], len(seconds)))
        if strays.max() > 2 * steps.mean():
            raise InputError(
                f"{self.path}, line {self.line(int(strays.argmax()))}: the rows' spacing in time changes; "
                f"cut the file there, or {cure}."
            )
        return float(f"{1 / steps.mean():.9g}")


def is_table(path: Path) -> bool:
    """By its name or, where the name is also used for binary files, by its first lines."""
    suffix = path.suffix.lower()
    return suffix in _SUFFIXES or (suffix in _SUFFIXES_IF_TEXT and starts_as_text(path))


def read_table(path: StrPath, check: Callable[[StrPath, str], None] | None = None) -> Table:
    """Read a table, whatever its delimiter, decimal mark, title rows and unit row.

    `check` is given the path and the text first, and may refuse them.
    """
    text = read_text(path, MAX_TABLE_BYTES)
    if check:
        check(path, text)
    layout = find_layout(path, without_long_header(text))
    header_lines = max(int(layout.lines[0]) - 1, _LEAST_HEADER_LINES)
    table = Table(Path(path), layout, "\n".join(text.split("\n", header_lines)[:header_lines]))
    if layout.first_blank_line and table.axis is None and layout.clock is None:
        warn(
            "blank_row",
            "%s, line %d: a blank row is left out; if a sample is missing there, fill it in.",
            *(path, layout.first_blank_line),
        )
    return table


def _lines(pattern: str) -> re.Pattern[str]:
    return re.compile(f"^{pattern}$", re.MULTILINE)


def _may_be_thousands(text: str) -> bool:
    """Whether a column's points or commas may separate thousands, as in 810, 1.500 and 2.048."""
    other = _lines(r"(?![+-]?(?:\d{1,3}|[1-9]\d{0,2}[.,]\d{3})$).*")
    return not other.search(text) and bool(_lines(r"[+-]?[1-9]\d*").search(text))


def _words(heading: str) -> list[str]:
    """A heading's words in lower case: "FetalRate (1/min)" gives fetal, rate, / and min."""
    return re.findall(r"[^\W\d_]+|/", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|['’]s\b", " ", heading).lower())
