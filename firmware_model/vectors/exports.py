"""A suite in the forms that other benches read: CSV, files for $readmemh, and a C header."""

import re
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path

from firmware_model.block import Field, Words, rows_of, word_count
from firmware_model.files import StrPath, write_atomically, write_folder
from firmware_model.vectors.suite import Suite, Vector


def case_stems(suite: Suite) -> dict[Vector, str]:
    """For each case a different name that is safe in a path, a command and C."""
    stems: dict[str, Vector] = {}
    for vector in suite.vectors:
        stem = re.sub(r"[^a-z0-9]+", "_", vector.name.lower()).strip("_")[:60] or "case"
        while stem in stems:
            stem += f"_{len(stems)}"
        stems[stem] = vector
    return {vector: stem for stem, vector in stems.items()}


def _streams(suite: Suite) -> Iterator[tuple[str, tuple[Field, ...], Words]]:
    for vector, stem in case_stems(suite).items():
        yield f"{stem}_in", suite.inputs, vector.stimulus
        yield f"{stem}_out", suite.outputs, vector.expected


def _export(
    folder: StrPath, suite: Suite, suffix: str, text: Callable[[tuple[Field, ...], Words], str]
) -> list[Path]:
    return write_folder(
        folder,
        {f"{suite.block}_{stem}{suffix}": text(fields, words) for stem, fields, words in _streams(suite)},
    )


def csv_rows(words: Words) -> str:
    return "".join(",".join(map(str, row)) + "\n" for row in rows_of(words).tolist())


def export_csv(folder: StrPath, suite: Suite) -> list[Path]:
    """For each case, BLOCK_CASE_in.csv and BLOCK_CASE_out.csv: the fields' names, then a row a word."""
    return _export(folder, suite, ".csv", lambda _, words: ",".join(words) + "\n" + csv_rows(words))


def export_readmemh(folder: StrPath, suite: Suite) -> list[Path]:
    """For each case, BLOCK_CASE_in.hex and BLOCK_CASE_out.hex, with a hexadecimal word on each line.

    The first field is in the highest bits.
    """
    return _export(folder, suite, ".hex", _memory)


def _memory(fields: tuple[Field, ...], words: Words) -> str:
    bits = sum(field.bits for field in fields)
    layout = ", ".join(f"{field.name}[{field.bits - 1}:0]" for field in fields)
    lines = [f"// {word_count(words)} words of {bits} bits: {{{layout}}}"]
    hex_digits = (bits + 3) // 4
    for row in rows_of(words).tolist():
        packed = 0
        for field, value in zip(fields, row, strict=True):
            twos_complement = value % (1 << field.bits)
            packed = (packed << field.bits) | twos_complement
        lines.append(f"{packed:0{hex_digits}x}")
    return "\n".join([*lines, ""])


def export_c_header(path: StrPath, suite: Suite) -> None:
    """A C99 header with a struct for each kind of word, and the array BLOCK_cases."""
    name, macro = suite.block, suite.block.upper()
    parts = [
        f"/* Golden vectors for {name}, written by `doppler-hil vectors make`. */",
        f"#ifndef {macro}_VECTORS_H\n#define {macro}_VECTORS_H\n\n#include <stdint.h>\n",
        *(f"#define {macro}_{key.upper()} {_c_value(value)}" for key, value in suite.parameters.items()),
        f"#define {macro}_CASE_COUNT {len(suite.vectors)}\n",
    ]
    for side, fields in (("in", suite.inputs), ("out", suite.outputs)):
        members = "".join(f"    {_c_type(field)} {field.name};\n" for field in fields)
        parts.append(f"typedef struct {{\n{members}}} {name}_{side}_t;\n")
    parts.append(
        f"typedef struct {{\n    const char *name;\n    uint32_t inputs, outputs;\n"
        f"    const {name}_in_t *stimulus;\n    const {name}_out_t *expected;\n}} {name}_case_t;\n"
    )
    for stem, fields, words in _streams(suite):
        rows = rows_of(words).tolist() or [[0] * len(fields)]  # C has no empty arrays
        values = textwrap.fill(" ".join("{" + ",".join(map(str, row)) + "}," for row in rows), 110)
        side = stem.rpartition("_")[2]
        parts.append(f"static const {name}_{side}_t {name}_{stem}[] = {{\n{values}\n}};")
    entries = "".join(
        f"    {{{_c_value(vector.name)}, {word_count(vector.stimulus)}, {word_count(vector.expected)}, "
        f"{name}_{stem}_in, {name}_{stem}_out}},\n"
        for vector, stem in case_stems(suite).items()
    )
    parts.append(
        f"\nstatic const {name}_case_t {name}_cases[{macro}_CASE_COUNT] = {{\n{entries}}};\n\n#endif\n"
    )
    write_atomically(path, "\n".join(parts))


def _c_type(field: Field) -> str:
    width = next(width for width in (8, 16, 32, 64) if width >= field.bits)
    return f"int{width}_t" if field.signed else f"uint{width}_t"


def _c_value(value: object) -> str:
    if isinstance(value, str):  # octal escapes end after three digits, and leave no trigraph
        safe = (
            chr(byte) if re.match(rb"[\w .-]", bytes([byte])) else f"\\{byte:03o}" for byte in value.encode()
        )
        return f'"{"".join(safe)}"'
    return f"({int(value) if isinstance(value, bool) else value})"
