"""The folder that `rtl bitstream` writes and `serve fpga` reads."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from firmware_model.block import check_name
from firmware_model.doubt import warn
from firmware_model.errors import InputError
from firmware_model.files import StrPath, input_file, require_new_files
from firmware_model.recordings.text import read_text
from rtl.flow.netlist import NETLIST
from rtl.instrument import MAX_PINS, Clocking, Pin

FORMAT, VERSION = "doppler-hil bitstream", 1
BITSTREAM, CONSTRAINTS, SOURCE = "fpga.bin", "pins.pcf", "source.v"
TIMING, PROGRAM, SUMMARY = "timing.txt", "program.sh", "fpga.json"
_MAX_SUMMARY_BYTES, _MAX_NETLIST_BYTES = 1 << 20, 1 << 26


@dataclass(frozen=True)
class Summary:
    """What fpga.json says of the build."""

    name: str
    parameters: Mapping[str, Any]
    board: str
    clocking: Clocking
    pins: tuple[Pin, ...]
    has_test_mode: bool

    def text(self, files: Mapping[str, bytes]) -> str:
        """The text of fpga.json, with the checksums of the bitstream and of the netlist behind it."""
        checksums = {name: _checksum(name, files[name]) for name in (BITSTREAM, NETLIST)}
        return json.dumps(
            {"format": FORMAT, "version": VERSION, **asdict(self), "sha256": checksums}, indent=2
        )


def _checksum(name: str, content: bytes) -> str:
    """The SHA-256 of a file. A netlist's carriage returns are left out, as Git may change line ends."""
    return hashlib.sha256(content.replace(b"\r", b"") if name == NETLIST else content).hexdigest()


def require_usable(folder: StrPath) -> None:
    """Refuse, before a long build, a folder that cannot be written or has a user's files of these names."""
    existing = next(
        path for path in (Path(folder), *Path(folder).absolute().parents) if os.path.lexists(path)
    )
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise InputError(f"{existing} is not a folder that can be written; choose another with --out.")
    summary = Path(folder, SUMMARY)
    if not (summary.is_file() and FORMAT in read_text(summary, _MAX_SUMMARY_BYTES)):
        require_new_files(folder, (BITSTREAM, CONSTRAINTS, NETLIST, SOURCE, TIMING, PROGRAM, SUMMARY))


def read_folder(folder: StrPath) -> tuple[Summary, Path]:
    """The summary, and the netlist. It warns if that is not the netlist of the bitstream beside it."""
    if not (file := Path(folder, SUMMARY)).is_file():
        raise InputError(f"{folder} has no {SUMMARY}; name a folder that `rtl bitstream --out` has written.")
    summary, checksums = _read_summary(file)
    netlist = input_file(Path(folder, NETLIST), _MAX_NETLIST_BYTES)
    for name, checksum in checksums.items():
        if (path := Path(folder, name)).is_file() and _checksum(name, path.read_bytes()) != checksum:
            warn(
                "netlist_differs",
                "%s has changed since it was built, so this simulation says nothing about the bitstream.",
                path,
            )
    return summary, netlist


def _read_summary(file: Path) -> tuple[Summary, dict[str, str]]:
    text = read_text(file, _MAX_SUMMARY_BYTES)
    try:
        found = json.loads(text)
        if found["format"] != FORMAT:
            raise ValueError(found["format"])
        version = int(found["version"])
        if version == VERSION:
            pins = tuple(Pin(**pin) for pin in found["pins"])
            for pin in pins:
                check_name(pin.name)
            if not 0 < len(pins) <= MAX_PINS + 1 or {pin.direction for pin in pins} - {"in", "out"}:
                raise ValueError(pins)
            clocking = Clocking(**found["clocking"])
            summary = Summary(
                found["name"],
                dict(found["parameters"]),
                found["board"],
                clocking,
                pins,
                found["has_test_mode"],
            )
            return summary, {name: found["sha256"][name] for name in (BITSTREAM, NETLIST)}
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        raise InputError(f"{file} is damaged, or is not ours; run `rtl bitstream` again.") from None
    raise InputError(f"{file} is of version {version}, not {VERSION}; a newer doppler-hil may read it.")
