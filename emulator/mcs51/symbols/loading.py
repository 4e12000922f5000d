"""Finding the linker's files for an image, and telling which linker wrote them."""

import re
from collections.abc import Iterator
from pathlib import Path

from emulator.mcs51.symbols.keil import keil_symbols
from emulator.mcs51.symbols.link import Link
from emulator.mcs51.symbols.m51 import is_keil_map, read_keil_map
from emulator.mcs51.symbols.omf2 import read_omf2
from emulator.mcs51.symbols.omf51 import read_omf51
from emulator.mcs51.symbols.omf_records import LX51_HEADER, MODULE_HEADER, NOT_LINKED, records, starts_as_omf
from emulator.mcs51.symbols.sdcc import read_sdcc
from emulator.mcs51.symbols.sources import entries
from emulator.mcs51.symbols.table import Symbols
from firmware_model.doubt import warn
from firmware_model.errors import InputError
from firmware_model.files import StrPath, input_file
from firmware_model.recordings import Image, load_image
from firmware_model.recordings.text import read_text

_MAX_FILE_BYTES = 32 << 20
_MAX_RECORD_BYTES = 0x10002
_GZIP_MARK = b"\x1f\x8b"

_IMAGE_SUFFIXES = (".hex", ".ihx", ".bin", ".rom")
_OBJECT_SUFFIXES = ("", ".abs", ".omf", ".aof")
_MAP_SUFFIXES = (".m51", ".map")
_LISTING_FOLDER = re.compile(r"list(ing)?s?|lst", re.IGNORECASE)


def load_symbols(path: StrPath, image: Image | None = None) -> Symbols:
    """Read a linker's file, or the linker's files of the image at `path`.

    SDCC's .map and .cdb are read together, and are found beside the image. Failing those, Keil's object file
    is looked for there, and then its map, which may also be in a Listings folder. An image with none of these
    gives empty `Symbols`.

    Keil's files are compared with `image`, which is by default the one at `path`. A file from another build
    draws a warning, and is used only if `path` names it.
    """
    path = Path(path)
    if _names_keil_file(path):
        return _load_named(path, image)
    symbols = _load_sdcc(path)
    return symbols if symbols.symbols or symbols.lines or not path.name else _load_keil_beside(path, image)


def _load_sdcc(path: Path) -> Symbols:
    texts = {}
    for suffix in (".cdb", ".map"):
        beside = (path.with_suffix(each) for each in (suffix, suffix.upper()) if path.name)
        found = (
            path if path.suffix.lower() == suffix else next((each for each in beside if each.is_file()), None)
        )
        if found and (found == path or found.stat().st_size):
            text = read_text(found, _MAX_FILE_BYTES)
            texts[suffix] = "" if is_keil_map(text) else text
    symbols = read_sdcc(texts.get(".cdb", ""), texts.get(".map", ""))
    if path.suffix.lower() in texts and not (symbols.symbols or symbols.lines):
        raise InputError(
            f"{path} holds no symbols; name SDCC's .map or .cdb file, or Keil's .m51, .map or object file."
        )
    return symbols


def _names_keil_file(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in (".m51", ".abs", ".omf", ".aof"):
        return not _is_image(path)
    if suffix in _IMAGE_SUFFIXES or not (start := _start_of(path)):
        return False
    if suffix == ".map":
        return is_keil_map(read_text(path, _MAX_FILE_BYTES))
    return starts_as_omf(start) or is_keil_map(start.decode("latin-1")) or not (suffix or _is_image(path))


def _is_image(path: Path) -> bool:
    """Snapshots, which are compressed, count as images."""
    return _start_of(path).startswith(_GZIP_MARK) or _image_at(path) is not None


def _load_named(path: Path, image: Image | None) -> Symbols:
    link = _read_link(path)
    # SDCC writes an object file too, but its .cdb says more.
    if not link.big_endian and (from_sdcc := _load_sdcc(path)).symbols:
        return from_sdcc
    symbols = keil_symbols(link, path)
    if not symbols.symbols and not symbols.lines:
        raise InputError(f"{path} holds no symbols; turn on Debug Information in Keil, and build it again.")
    if image is not None and (reason := link.mismatch(image)):
        warn(
            "stale_symbols",
            "%s is from another build than the image (%s), so its addresses may be wrong.",
            path,
            reason,
        )
    return symbols


def _load_keil_beside(path: Path, image: Image | None) -> Symbols:
    stale: list[Link] = []
    for file in _keil_files(path):
        try:
            link = _read_link(file)
        except InputError as error:
            warn("unreadable_symbols", "%s Its symbols are not used.", error)
            continue
        # A map alone cannot show every change. But if it matches a stale object file, it is stale too.
        if any(link.code_addresses == other.code_addresses for other in stale):
            continue
        image = _image_at(path) if image is None else image
        if image is not None and (reason := link.mismatch(image)):
            warn(
                "stale_symbols",
                "%s is from another build than %s (%s), so its symbols are not used; build both again, or "
                "name it as the symbol file.",
                file,
                path.name,
                reason,
            )
            stale.append(link)
            continue
        symbols = keil_symbols(link, file)
        if symbols.symbols or symbols.lines:
            return symbols
    return Symbols()


def _keil_files(image: Path) -> Iterator[Path]:
    """Object files come first, because they have the sizes of variables and all the code to compare."""
    beside = entries(image.parent)
    yield from (each for each in _named_as(image, _OBJECT_SUFFIXES, beside) if starts_as_omf(_start_of(each)))
    above = entries(image.parent.resolve().parent)
    folders = [each for each in (*beside, *above) if _LISTING_FOLDER.fullmatch(each.name)]
    for files in (beside, *map(entries, folders)):
        for file in _named_as(image, _MAP_SUFFIXES, files):
            # Many other linkers write a .map.
            if (start := _start_of(file)) and (
                file.suffix.lower() == ".m51" or is_keil_map(start.replace(b"\0", b"").decode("latin-1"))
            ):
                yield file


def _named_as(image: Path, suffixes: tuple[str, ...], files: list[Path]) -> list[Path]:
    return [each for suffix in suffixes for each in files if each.name.lower() == image.stem.lower() + suffix]


def _read_link(path: Path) -> Link:
    data = input_file(path, _MAX_FILE_BYTES).read_bytes()
    is_object = starts_as_omf(data)
    if not is_object and path.suffix.lower() in _OBJECT_SUFFIXES and not is_keil_map(data.decode("latin-1")):
        raise InputError(
            f"{path} is not an OMF-51 object file; name the one that the linker wrote, or a map."
        )
    text = "" if is_object else read_text(path, _MAX_FILE_BYTES)
    try:
        return _read_object(data) if is_object else read_keil_map(text)
    except ValueError as error:
        raise InputError(f"{path} {error}; link the program again, or copy the linker's file anew.") from None


def _read_object(data: bytes) -> Link:
    for record in records(data):
        if record.kind == MODULE_HEADER:
            return read_omf51(data)
        if record.kind == LX51_HEADER:
            return read_omf2(data)
        if record.kind >= 0x80:  # These are OMF2's kinds, and only the linker puts its header before them.
            raise ValueError(NOT_LINKED)
    raise ValueError("is cut short")


def _start_of(path: Path) -> bytes:
    """The first bytes of a file, enough to tell its kind. They are empty if it cannot be read."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(_MAX_RECORD_BYTES)
    except OSError:
        return b""


def _image_at(path: Path) -> Image | None:
    try:
        return load_image(path)
    except InputError:
        return None
