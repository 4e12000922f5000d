"""The files that a design opens as it runs, as with $readmemh or textio.

A simulator runs in a private folder, so that a design cannot write over a user's files and several can run
at once. What it reads is copied there, under the path by which the design names it.
"""

import os
import re
import shutil
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from firmware_model.doubt import Doubt
from firmware_model.errors import InputError
from rtl.flow.design import Design

_LEVELS = 12
"""The working folder lies this deep in the private one, so that a path may start with as many `..`."""
_QUOTED = re.compile(r'(?<!`include )"([^"\n\\%]{1,300})"')
_NOT_FOUND = re.compile(
    r"\$readmem[hb]: Unable to open (.+) for reading"  # Icarus
    r"|%Warning: (.+):\d+: \$readmem file not found"  # Verilator
    r'|cannot open file "(.+)"'  # GHDL
)


class DataFiles:
    """Starts with the files that the sources name in quotes, and learns of others from a simulator's log."""

    def __init__(self, design: Design, sources: Iterable[Path]) -> None:
        """`sources` are all the files that the compiler read."""
        self._top = design.top
        self._places = [*design.options.data_dirs, *design.folders, Path.cwd()]
        self._files: dict[str, Path] = {}
        self._lock = threading.Lock()
        self.doubts: list[Doubt] = []
        for source in dict.fromkeys(sources):
            for name in _QUOTED.findall(source.read_text(errors="replace")):
                self._add(name, [source.parent, *self._places])
        for value in (*design.options.generics.values(), *design.options.defines.values()):
            self._add(str(value).strip('"'), self._places)

    def _add(self, name: str, places: Iterable[Path]) -> bool:
        """Look for the file in `places`, keep the first that is found, and return whether there is one."""
        if name not in self._files and not Path(name).is_absolute():
            found = list(
                dict.fromkeys((place / name).resolve() for place in places if _is_file(place / name))
            )
            if found:
                self._files[name] = found[0]
            if others := [file for file in found[1:] if file.read_bytes() != found[0].read_bytes()]:
                self.doubts.append(Doubt("two_data_files", f"{name} is {found[0]}, and not {others[0]}."))
        return name in self._files

    def stage(self, private: Path) -> Path:
        """Make the working folder inside `private`, with the files around it, and return it."""
        folder = private.joinpath(*["work"] * _LEVELS)
        folder.mkdir(parents=True)
        with self._lock:
            files = dict(self._files)
        for name, file in files.items():
            if Path(os.path.normpath(folder / name)).is_relative_to(private / "work"):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, folder / name)
        return folder

    def learn(self, log: Iterable[str], folder: Path) -> bool:
        """Look for the files that a run in `folder` could not open. Return whether to run it again."""
        names = {
            name for line in log if (found := _NOT_FOUND.search(line)) for name in found.groups() if name
        }
        for name in sorted(names):
            with self._lock:
                was_known, is_found = name in self._files, self._add(name, self._places)
            if not is_found or (was_known and _is_file(folder / name)) or name.count("..") >= _LEVELS:
                raise InputError(
                    f"{self._top} cannot open {name}; put it beside the sources or the port map, or name its "
                    "folder in include_dirs."
                )
        return bool(names)


def _is_file(path: Path) -> bool:
    with suppress(OSError, ValueError):  # a text in quotes need not be a legal path
        return path.is_file()
    return False
