"""Finds a program's source files, and tells whether they are still those that it was built from."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path, PureWindowsPath

from emulator.debugger.source.c_text import CText
from emulator.debugger.source.type_names import TypeNames
from emulator.mcs51.symbols.program import Program
from firmware_model.doubt import Doubt
from firmware_model.errors import InputError
from firmware_model.recordings.text import read_text

_MAX_FILE_BYTES = 4 << 20
_MAX_HEADERS = 200
_LONG_LONG = re.compile(r"\blong long\b|int(_least|_fast)?64_t\b")
_USUAL_FOLDERS = ("", "src", "source", "inc", "include")
_ASSEMBLER_SUFFIXES = (".asm", ".s", ".a51", ".S", ".ASM")


class SourceFiles:
    def __init__(self, program: Program, files: Iterable[str], image: Path, folders: Sequence[Path]) -> None:
        """The compiler is taken to have run in one of `folders`, in the image's, or in one above that."""
        self._program = program
        self._roots = [*(each.resolve() for each in folders), *image.resolve().parents[:4]]
        self.paths = {file: path for file in files if (path := self._find(file))}
        self.doubts: list[Doubt] = []
        self._changed: set[str] = set()
        self._texts: dict[Path, CText] = {}
        self._headers: dict[tuple[Path, str], Path | None] = {}
        built = _modified(image)
        newer = [path for file, path in self.paths.items() if self._is_only_newer(file, path, image, built)]
        if newer:
            names = f"{newer[0]} is" if len(newer) == 1 else f"{newer[0]} and {len(newer) - 1} more are"
            message = f"{names} newer than {image.name}, so the lines shown may be wrong; build again."
            self.doubts.append(Doubt("stale_source", message))

    def c_text(self, file: str) -> CText | None:
        """None if the file is missing, or may have changed since it was compiled."""
        is_usable = file in self.paths and file not in self._changed
        return self._c_text(self.paths[file]) if is_usable else None

    def type_names(self, file: str, module: str, char_is_signed: bool) -> TypeNames:
        """What `file` and the headers that it includes define, as far as those are found."""
        names = TypeNames(self._program.structs.get(module, {}), defaultdict(list), {}, char_is_signed)
        for text in self._with_headers([self.paths[file]] if file in self.paths else []):
            for name, bodies in text.macros.items():
                names.macros.setdefault(name, []).extend(bodies)
            for typedef in text.typedefs():
                names.typedefs[typedef.name].append(typedef)
        return names

    def pointers_to_long_long(self) -> set[str]:
        """The names that the sources declare as pointers to long long. SDCC records those as to an int."""
        found: set[str] = set()
        for file, path in self.paths.items():
            texts = self._with_headers([path]) if path.suffix.lower() == ".c" else []
            if any(_LONG_LONG.search(" ".join(text.words)) for text in texts):
                names = self.type_names(file, "", False)
                found |= {
                    each.name
                    for text in texts
                    for each in text.pointers()
                    if _LONG_LONG.search(" ".join(names.expanded(each.specifiers)))
                }
        return found

    def _with_headers(self, queue: list[Path]) -> list[CText]:
        folders = list(dict.fromkeys([*(each.parent for each in self.paths.values()), *self._folders()]))
        for path in queue:
            for include in self._c_text(path).includes:
                if (path.parent, include) not in self._headers:
                    relative = PureWindowsPath(include).as_posix()
                    places = (folder / relative for folder in (path.parent, *folders))
                    self._headers[path.parent, include] = _first_file(places)
                header = self._headers[path.parent, include]
                if header and header not in queue and len(queue) < _MAX_HEADERS:
                    queue.append(header)
        return [self._c_text(path) for path in queue]

    def _folders(self) -> list[Path]:
        return [root / usual for root in self._roots[:-2] for usual in _USUAL_FOLDERS]

    def _find(self, file: str) -> Path | None:
        written = self._program.paths.get(file, Path(file))
        names = [written.name]
        if written.suffix == ".asm":  # the debug file gives only the stem
            names = [written.stem + suffix for suffix in _ASSEMBLER_SUFFIXES]
        as_written = [root / written for root in self._roots] if len(written.parts) > 1 else []
        return _first_file([*as_written, *(folder / name for folder in self._folders() for name in names)])

    def _is_only_newer(self, file: str, path: Path, image: Path, built: float) -> bool:
        """Whether a file is newer than the image, though no line is known to differ.

        The debug files may quote source lines. If one of those differs, this adds a doubt that names it.
        """
        quoted = {line.line: text for line, text in self._program.quoted.items() if line.file == file}
        lines = _read(path).split("\n") if quoted else []
        differing = [
            number
            for number, text in quoted.items()
            if not 0 < number <= len(lines) or not _essence(lines[number - 1]).startswith(_essence(text))
        ]
        is_newer = _modified(path) > built
        if differing:
            message = (
                f"{path} {'is newer than' if is_newer else 'does not match'} {image.name}: "
                f"line {min(differing)} has changed. Its lines may be wrong, and its locals "
                "in registers are not shown; build again."
            )
            self.doubts.append(Doubt("stale_source", message))
        if differing or (is_newer and not quoted):
            self._changed.add(file)
        return is_newer and not differing

    def _c_text(self, path: Path) -> CText:
        if path not in self._texts:
            self._texts[path] = CText(_read(path))
        return self._texts[path]


def _essence(line: str) -> str:
    """A line as it is compared: without spaces, and cut at a comment or a character that is not ASCII."""
    kept = []
    for character in line.partition("//")[0].partition("/*")[0]:
        if not character.isascii():
            break
        kept.append(character.strip())
    return "".join(kept)


def _first_file(paths: Iterable[Path]) -> Path | None:
    for path in paths:
        try:
            if path.is_file():
                return path.resolve()
        except (OSError, ValueError):
            continue
    return None


def _modified(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:
        return float("inf")


def _read(path: Path) -> str:
    try:
        return read_text(path, _MAX_FILE_BYTES)
    except InputError:
        return ""
