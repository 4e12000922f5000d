"""The keys of a launch configuration, and checking what is given for them."""

import difflib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from firmware_model.errors import InputError

T = TypeVar("T")

KEYS: dict[str, tuple[str, str]] = {
    "program": ("string", "The Intel HEX, a raw .bin or .rom, or a snapshot."),
    "chip": ("string", "8051, 8052 or ds87c550."),
    "board": ("string", "A board file: the chip, its clock and its parts."),
    "clockHz": ("number", "The crystal."),
    "xramBytes": ("integer", "The size of the external RAM."),
    "symbols": ("string", "The linker's file, if it is not beside the program."),
    "sourceFolders": ("array", "Where the sources are, if they are not found."),
    "cwd": ("string", "The folder that the other paths start from."),
    "stopOnEntry": ("boolean", "Stop at main, or at reset if there is none."),
    "speed": ("number", "The most that the chip's time may outrun the real one by; 1 is real time."),
    "baud": ("number", "The rate at which the console sends and expects bytes."),
    "uartWait": ("boolean", "The console holds each byte until the firmware has read the last."),
    "historyMb": ("number", "The memory for going back."),
    "vectors": ("string", "The block or vector file of a case to play."),
    "case": ("string", "The name of that case."),
    "level": ("string", "exact or behaviour."),
    "seed": ("integer", "The seed of the case."),
    "random": ("boolean", "The case is a random one."),
    "set": ("object", "Parameters of the block."),
    "tolerance": ("object", "For each field, the error allowed at the behaviour level; null for any."),
    "latency": ("integer", "How many words early or late an answer may be at that level."),
}
"""The JSON type and the meaning of each key."""

_TYPES = {"string": str, "integer": int, "number": float, "boolean": bool, "array": list, "object": dict}
_EDITORS_OWN = ("type", "request", "name")


class LaunchKeys:
    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given = {key: value for key, value in given.items() if value is not None}
        if type(self._given.get("chip")) is int:
            self._given["chip"] = str(self._given["chip"])
        for key in self._given.keys() & KEYS.keys():
            value, wanted = self._given[key], _TYPES[KEYS[key][0]]
            if wanted is float and type(value) is int:
                self._given[key] = float(value) if abs(value) < 1e300 else math.inf
            elif type(value) is not wanted or (isinstance(value, str) and "\0" in value):
                raise InputError(f"In the launch configuration, {key} must be a JSON {KEYS[key][0]}.")
        for key in self._given.keys() - {*KEYS, *_EDITORS_OWN}:
            # Editors add keys of their own, so only one that is nearly ours is an error.
            spellings = {known.lower(): known for known in KEYS}
            if near := difflib.get_close_matches(key[:40].lower(), spellings, 1, cutoff=0.8):
                raise InputError(f"The launch configuration has the key {key}; write {spellings[near[0]]}.")
        self.folder = Path(self.get("cwd", "")).expanduser()

    def __contains__(self, key: str) -> bool:
        return key in self._given

    def get(self, key: str, default: T) -> T:
        return self._given.get(key, default)

    def optional(self, key: str) -> Any:
        return self._given.get(key)

    def path(self, key: str) -> Path | None:
        return (self.folder / Path(self._given[key]).expanduser()).absolute() if key in self else None

    def refuse(self, keys: tuple[str, ...], why: str) -> None:
        for key in keys:
            if key in self:
                raise InputError(f"In the launch configuration, {key} {why}.")
