"""Finding a Keil project's source files, which its linker names by a stem or in capitals."""

import re
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from firmware_model.errors import InputError
from firmware_model.recordings.text import read_text

_C_SUFFIXES = (".c", ".c51")
_ASSEMBLER_SUFFIXES = (".a51", ".asm", ".src", ".s", ".s51", ".a")
_PROJECT_SUFFIXES = (".uvproj", ".uv2")
_MAX_FILE_BYTES = 4 << 20

_PROJECT_FILE = re.compile(r"(?:<FilePath>|^File \d+,\d+,<)([^<>]+)", re.MULTILINE)
_INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)')
_HEADING_LINES = 4
"""A function's first line record is at most this far below its name."""


def entries(folder: Path) -> list[Path]:
    """What is in `folder`, or nothing if it cannot be listed."""
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []


class Sources:
    """The files that a µVision project lists, and then those in the output's folder and the one above."""

    def __init__(self, output: Path) -> None:
        folders = output.resolve().parents[:3]
        nearby = [entries(folder) for folder in folders]
        projects = [each for found in nearby for each in found if each.suffix.lower() in _PROJECT_SUFFIXES]
        nearest = [each for each in projects if each.parent == projects[0].parent]
        self._files = [
            _follow(project.parent, listed) or project.parent / PureWindowsPath(listed).name
            for project in sorted(nearest, key=lambda each: each.stem.lower() != output.stem.lower())
            for listed in _PROJECT_FILE.findall("\n".join(_read_lines(project)))
        ]
        self._files += [each for found in nearby[:2] for each in found]
        self._texts: dict[Path, list[str]] = {}
        self.found: dict[str, Path] = {}
        """The path of each file that has been named, if it exists."""

    def file_name(self, hint: str, is_c: bool) -> str:
        """The true name of a source file, given its stem or its name in any letter case."""
        if PureWindowsPath(hint).suffix.lower() in (*_C_SUFFIXES, *_ASSEMBLER_SUFFIXES, ".h", ".inc"):
            return self.spelling(hint)
        names = [hint + suffix for suffix in (_C_SUFFIXES if is_c else _ASSEMBLER_SUFFIXES)]
        guess = names[0].upper() if hint.isupper() else names[0]
        return self.spelling(next((name for name in names if self._look_up(name)), guess))

    def spelling(self, name: str) -> str:
        """`name` as the file is spelt. A C file that is missing is taken to have a name in lower case."""
        if path := self._look_up(name):
            return self._note(path)
        return name.lower() if name.lower().endswith(".c") and name[:-2].isupper() else name

    def file_defining(self, function: str, line: int, module_file: str) -> str:
        """The file in which `function` starts at `line`: the module's own, or one that it includes.

        Keil records the lines of a function in a header as if they were in the module's file.
        """
        heading = re.compile(rf"\b_?{re.escape(function)}\s*\(", re.IGNORECASE)
        queue = [self.found[module_file]] if module_file in self.found else []
        for path in queue:
            if path not in self._texts:
                self._texts[path] = _read_lines(path)
            text = self._texts[path]
            near = (each.partition("//")[0] for each in text[max(line - _HEADING_LINES, 0) : line])
            # A call or a prototype has a semicolon before any brace.
            if any(heading.search(each) and ";" not in each.partition("{")[0] for each in near):
                return self._note(path)
            for include in filter(None, map(_INCLUDE.match, text)):
                included = _follow(path.parent, include[1]) or self._look_up(PureWindowsPath(include[1]).name)
                if included and included not in queue:
                    queue.append(included)
        return module_file

    def _look_up(self, name: str) -> Path | None:
        spellings = _spellings(name)
        return next((each for each in self._files if each.name.lower() in spellings), None)

    def _note(self, path: Path) -> str:
        with suppress(OSError):
            if path.is_file():
                self.found.setdefault(path.name, path)
        return path.name


def _spellings(name: str) -> set[str]:
    """The ways that `name` may be spelt on disk, in lower case.

    Keil's files are read as Windows-1252, which garbles a Chinese name, so it is also tried as GBK.
    """
    try:
        return {name.lower(), name.encode("cp1252").decode("gbk").lower()}
    except UnicodeError:
        return {name.lower()}


def _follow(folder: Path, relative: str) -> Path | None:
    """Follow a path as Windows would, without regard to letter case."""
    path: Path | None = folder
    for part in PureWindowsPath(relative.strip()).parts:
        if path and part == "..":
            path = path.parent
        elif path:
            spellings = _spellings(part)
            path = next((each for each in entries(path) if each.name.lower() in spellings), None)
    return path


def _read_lines(path: Path) -> list[str]:
    try:
        return read_text(path, _MAX_FILE_BYTES).split("\n")
    except InputError:
        return []
