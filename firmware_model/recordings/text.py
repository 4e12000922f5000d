"""Text as people save it: any line ends, with or without a byte-order mark."""

import codecs
import re
from collections.abc import Iterator
from typing import TextIO

from firmware_model.errors import InputError
from firmware_model.files import StrPath, input_file

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DOS_END_OF_FILE = "\x1a"


def read_text(path: StrPath, max_bytes: int) -> str:
    """The file's text, with "\\n" as its only line end.

    Bytes that are not UTF-8 are read as Windows-1252. Numbers and keywords are the same in every code page,
    so a wrong guess can only garble a title or a comment.
    """
    data = input_file(path, max_bytes).read_bytes()
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is cut short or is not text; save it again as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0" + _DOS_END_OF_FILE).lstrip("\ufeff")
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save or export it as text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: StrPath, max_characters: int) -> Iterator[str]:
    """The lines of a file of any size, one at a time, for formats in which only ASCII has a meaning."""
    file_path = input_file(path)
    with file_path.open("rb") as start:
        encoding = _encoding(start.read(64))
    with file_path.open(encoding=encoding, errors="replace") as file:
        while line := file.readline(max_characters + 1):
            # A power cut can leave any number of zeros at the end of a file.
            if len(line) > max_characters and not (line.endswith("\0") and _only_zeros_follow(file)):
                raise InputError(f"{path} has a line of over {max_characters:,} characters; check the file.")
            yield line.rstrip("\n\0" + _DOS_END_OF_FILE).lstrip("\ufeff")


def _only_zeros_follow(file: TextIO) -> bool:
    return not any(block.strip("\0") for block in iter(lambda: file.read(1 << 16), ""))


def starts_as_text(path: StrPath) -> bool:
    """Whether the file begins with lines that have digits and no control characters."""
    with input_file(path).open("rb") as file:
        data = file.read(4096)
    text = data.decode(_encoding(data), errors="replace")
    return bool(re.search(r"\d.{0,80}[\r\n]", text)) and not re.search(r"[\0-\x08\x0e-\x19]", text)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[0:64:2], data[1:64:2]
    if odd and all(even) and odd.count(0) > len(odd) // 2:
        return "utf-16-le"
    if odd and all(odd) and even.count(0) > len(even) // 2:
        return "utf-16-be"
    return "utf-8"
