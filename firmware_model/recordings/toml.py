"""TOML files as people save them, with a message for every wrong or unknown key."""

import math
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from firmware_model.errors import InputError
from firmware_model.files import StrPath
from firmware_model.recordings.text import read_text

T = TypeVar("T")

MAX_TOML_BYTES = 1 << 20
_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    list: "a list in [ ]",
    dict: "a table",
}
_SLIPS = {
    "[“”„‘’]": "use straight quotes",
    "\xa0": "replace the non-breaking space with a plain one",
    r"=\s*(True|TRUE|False|FALSE)\b": "write true and false in lower case",
    r"=\s*-?\d+,\d+\s*(#|$)": "write the number with a decimal point and no comma",
    r'=\s*"[^"]*\\': "put text that has a backslash in 'single quotes'",
    r"=\s*(?!true|false)[A-Za-z]": "put the text in quotes",
}


class Section:
    """One table. Keys may have any letter case, and hyphens for underscores."""

    def __init__(self, values: dict[str, Any], name: str = "") -> None:
        self._prefix = f"{name}." if name else ""
        self._values = {key.lower().replace("-", "_"): value for key, value in values.items()}
        self._asked: list[str] = []
        self._parts: list[Section] = []
        if len(self._values) < len(values):
            raise InputError(f"a key is given twice, in different spellings, among {', '.join(values)}.")

    def get(self, key: str, kind: type[T], default: T) -> T:
        return default if (value := self.optional(key, kind)) is None else value

    def require(self, key: str, kind: type[T]) -> T:
        if (value := self.optional(key, kind)) is None:
            raise InputError(f"{self._prefix}{key} is missing; add it as {_KINDS[kind]}.")
        return value

    def optional(self, key: str, kind: type[T]) -> T | None:
        self._asked.append(key)
        value = self._values.get(key)
        if kind is float and type(value) is int:
            value = float(value) if abs(value) < 1e300 else math.inf
        if value is not None and type(value) is not kind:
            raise InputError(f"{self._prefix}{key} must be {_KINDS[kind]}.")
        return value

    def either(self, key: str, kinds: tuple[type, ...]) -> Any:
        """A value that may be of any of several kinds, or None."""
        self._asked.append(key)
        if (value := self._values.get(key)) is not None and type(value) not in kinds:
            raise InputError(f"{self._prefix}{key} must be {' or '.join(_KINDS[kind] for kind in kinds)}.")
        return value

    def names(self) -> list[str]:
        return list(self._values)

    def texts(self, key: str) -> tuple[str, ...]:
        values = self.get(key, list, [])
        if not all(isinstance(value, str) for value in values):
            raise InputError(f"{self._prefix}{key} must be a list of texts in quotes.")
        return tuple(values)

    def section(self, key: str) -> "Section":
        """The table called `key`, or an empty one."""
        return self._part(self.get(key, dict, {}), key)

    def sections(self, key: str) -> list["Section"]:
        """The table, or each of the list of tables, called `key`."""
        self._asked.append(key)
        found = self._values.get(key, [])
        tables = found if isinstance(found, list) else [found]
        if not all(isinstance(table, dict) for table in tables):
            raise InputError(f"{self._prefix}{key} must be a table, or a list of tables.")
        return [self._part(table, key) for table in tables]

    def _part(self, values: dict[str, Any], key: str) -> "Section":
        self._parts.append(Section(values, self._prefix + key))
        return self._parts[-1]

    def rest(self) -> dict[str, Any]:
        """The keys that were not asked for, which the caller must check."""
        rest = {key: value for key, value in self._values.items() if key not in self._asked}
        self._asked += rest
        return rest

    def __bool__(self) -> bool:
        return bool(self._values)

    def refuse_unknown(self) -> None:
        known = ", ".join(dict.fromkeys(self._asked))
        if unknown := self.rest():
            raise InputError(f"the key {self._prefix}{next(iter(unknown))} is unknown; use {known}.")
        for part in self._parts:
            part.refuse_unknown()


def _cure(text: str, complaint: str) -> str:
    """Advice for a syntax error. tomllib names only the line, so that is searched for the usual slips."""
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    return next((cure for slip, cure in _SLIPS.items() if re.search(slip, line[:200])), "mend that line")


@contextmanager
def reading_toml(path: StrPath, version: int, *earlier: int) -> Iterator[Section]:
    """Yield the file's top table. An `InputError` in the block names the file; so does a key left unread."""
    text = read_text(path, MAX_TOML_BYTES)
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}; {_cure(text, str(error))}.") from None
    try:
        top = Section(values)
        if (found := top.get("version", int, version)) not in (version, *earlier):
            raise InputError(f"it is of version {found}, not {version}; a newer doppler-hil may read it.")
        yield top
        top.refuse_unknown()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
