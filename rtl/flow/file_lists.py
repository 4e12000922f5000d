"""File lists (.f), in the form that Verilog simulators share."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from firmware_model.errors import InputError
from firmware_model.recordings.text import read_text
from rtl.simulators import FILE_LIST_SUFFIXES

_MAX_BYTES = 1 << 20
_MAX_DEPTH = 16
_COMMENT = re.compile(r"(?:^|(?<=\s))(?:(?://|#)[^\n]*|/\*.*?\*/)", re.DOTALL)
_WORD = re.compile(r'(?:"[^"\n]*"|[^\s"])+')
_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|\((\w+)\)|(\w+))")
_HARMLESS = re.compile(r"\+libext\+.*|-sv|-sverilog|-Wno-.*|-Wall")


@dataclass
class FileList:
    sources: list[Path] = field(default_factory=list)
    include_dirs: list[Path] = field(default_factory=list)
    defines: dict[str, str] = field(default_factory=dict)

    def add(self, path: Path, bases: tuple[Path, ...] = ()) -> None:
        """Add a source, or all that a file list names. `bases` are the folders of the lists that led here."""
        if path.suffix.lower() in FILE_LIST_SUFFIXES:
            self.read(path, bases)
        else:
            self.sources.append(path)

    def read(self, path: Path, bases: tuple[Path, ...] = ()) -> None:
        if len(bases) > _MAX_DEPTH:
            raise InputError(f"{path} is over {_MAX_DEPTH} lists deep; does a list name itself?")
        bases = (path.parent, *bases)
        text = _COMMENT.sub("", read_text(path, _MAX_BYTES)).replace("\\\n", " ")
        words = (_expanded(word, path) for word in _WORD.findall(text))

        def located(name: str) -> Path:
            """Tools differ on whether a path starts at the list or where they are run, so both are tried."""
            name = name.replace('"', "").replace("\\", "/")
            for base in (*bases, Path()):
                if name and (base / name).exists():
                    return base / name
            raise InputError(f"{path} names {name or 'nothing after an option'}, which does not exist.")

        for word in words:
            if word in ("-f", "-F"):
                self.read(located(next(words, "")), bases)
            elif word == "-v":
                self.sources.insert(0, located(next(words, "")))  # a library, and so not the top
            elif word in ("-y", "-I"):
                self.include_dirs.append(located(next(words, "")))
            elif word.startswith(("+incdir+", "-I")):
                self.include_dirs += map(located, _parts(word, "+incdir+", "-I"))
            elif word.startswith(("+define+", "-D")):
                self.defines |= dict(map(definition, _parts(word, "+define+", "-D")))
            elif not word.startswith(("-", "+")):
                self.add(located(word), bases)
            elif not _HARMLESS.fullmatch(word):
                raise InputError(
                    f"{path} has the option {word}, which is one tool's own; a list may have files, "
                    "+incdir+, +define+, -I, -D, -y, -v and -f."
                )


def definition(text: str) -> tuple[str, str]:
    """Split NAME=VALUE into its name and its value. NAME alone has the value 1."""
    name, has_value, value = text.partition("=")
    return name, value if has_value else "1"


def _parts(word: str, plus_form: str, dash_form: str) -> list[str]:
    """The values of an option: `+incdir+a+b` has a and b, and `-Ia` has a."""
    if word.startswith(plus_form):
        return [part for part in word.removeprefix(plus_form).split("+") if part]
    return [word.removeprefix(dash_form)]


def _expanded(word: str, path: Path) -> str:
    """The word with each $NAME, ${NAME} and $(NAME) replaced from the environment."""

    def value(found: re.Match[str]) -> str:
        if (name := found[found.lastindex or 0]) not in os.environ:
            raise InputError(f"{path} uses ${name}, which is not set; set it in the environment.")
        return os.environ[name]

    return _VARIABLE.sub(value, word)
