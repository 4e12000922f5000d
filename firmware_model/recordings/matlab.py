"""MATLAB files: version 5 (which -v6 and -v7 also write) through scipy, and version 7.3 through h5py."""

import functools
import io
import itertools
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from firmware_model.errors import InputError
from firmware_model.recordings.variables import (
    MAX_ARRAY_VALUES,
    MAX_VARIABLES,
    NUMERIC_KINDS,
    Variable,
    too_many_variables,
)

_HEADER_BYTES = 128
_TAG_BYTES = 8
# Numbers from MathWorks' "MAT-File Format": data types, array classes and flags.
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHARACTERS, _SPARSE, _NUMBERS = 4, 5, range(6, 16)
_CLASSES_WITH_VALUES = {1, 2, 3, _CHARACTERS, *_NUMBERS}
_CLASS_MASK, _COMPLEX_FLAG = 0xFF, 0x800
_TYPE_MASK = 0xFFFF
_MAX_ELEMENT_BYTES = 16 * MAX_ARRAY_VALUES + 2**20
_MAX_DEPTH = 8
_NUMERIC_CLASSES = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}


def version_5_variables(path: Path) -> Iterator[Variable]:
    import scipy.io

    def load(name: str) -> NDArray[Any]:
        with path.open("rb") as file:
            file.seek(starts[name])
            element = _unpacked(file, order, f"{path}: {name}")
        _check_element(memoryview(element), order)
        return scipy.io.loadmat(io.BytesIO(header + element))[name]

    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        order = "<" if header.endswith(b"IM") else ">"
        positions = list(itertools.islice(_element_starts(file, order), MAX_VARIABLES + 1))
        if len(positions) > MAX_VARIABLES:
            raise too_many_variables(path)
        listing = scipy.io.whosmat(file)
    starts = {name: start for (name, _, _), start in zip(listing, positions, strict=True)}
    for name, shape, kind in listing:
        if kind in _NUMERIC_CLASSES and not name.startswith("__"):
            yield Variable(name, shape, functools.partial(load, name))
        elif kind == "struct" and shape == (1, 1):
            yield from _fields(name, load(name))


def _element_starts(file: BinaryIO, order: str) -> Iterator[int]:
    position, end = _HEADER_BYTES, file.seek(0, io.SEEK_END)
    while position < end:
        yield file.seek(position)
        position += _TAG_BYTES + struct.unpack(f"{order}II", file.read(_TAG_BYTES))[1]
    if position > end:
        raise EOFError("it is cut short")


def _unpacked(file: BinaryIO, order: str, name: str) -> bytes:
    """The element at the file's position, with its tag. Its claimed size is checked before it is unpacked."""
    tag = file.read(_TAG_BYTES)
    kind, size = struct.unpack(f"{order}II", tag)
    packed = file.read(min(size, _MAX_ELEMENT_BYTES))
    if kind == _COMPRESSED:
        _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(packed[:4096], _TAG_BYTES))
    if size > _MAX_ELEMENT_BYTES:
        raise InputError(
            f"{name} takes {size:,} bytes, and the limit is {_MAX_ELEMENT_BYTES:,}; save a part."
        )
    if kind != _COMPRESSED:
        return tag + packed
    stream = zlib.decompressobj()
    element = stream.decompress(packed, 2 * _TAG_BYTES + size)
    if stream.unconsumed_tail:
        raise ValueError("a variable is longer than it says")
    return element


def _check_element(element: memoryview, order: str) -> None:
    """scipy trusts the types and sizes in a file: a wrong one can crash it, or make it fill the memory."""
    kind, size = struct.unpack_from(f"{order}II", element)
    body = element[_TAG_BYTES : _TAG_BYTES + size]
    if kind != _MATRIX or len(body) < size:
        raise ValueError("a variable is cut short")
    parts, position = [], 0
    while position < size:
        kind, length = struct.unpack_from(f"{order}II", body, position)
        if kind == _MATRIX:
            _check_element(body[position:], order)
        elif kind & _TYPE_MASK not in _DATA_TYPES:
            raise ValueError(f"it has data of the unknown type {kind & _TYPE_MASK}")
        if kind > _TYPE_MASK:  # a small element keeps its length and up to four bytes inside the tag
            length = 0
        parts.append((kind == _MATRIX, body[position + _TAG_BYTES :][:length]))
        padding = -length % 8
        position += _TAG_BYTES + length + padding
    if position > size + 7:
        raise ValueError("a variable is cut short")
    if not parts:
        return
    flags, _ = struct.unpack(f"{order}II", parts[0][1])
    kind, is_complex = flags & _CLASS_MASK, bool(flags & _COMPLEX_FLAG)
    if kind in _CLASSES_WITH_VALUES:
        shape = np.frombuffer(parts[1][1], f"{order}u4").tolist()
        if len(shape) < 2 or math.prod(shape) > size:
            raise ValueError(f"an array of {size:,} bytes claims the shape {shape}")
    wanted = _part_count(kind, is_complex)
    if wanted and (len(parts) != wanted or any(is_matrix for is_matrix, _ in parts)):
        raise ValueError("an array lacks its values")


def _part_count(array_class: int, is_complex: bool) -> int | None:
    """How many parts an array of this class must have, or None if that varies, as for a structure.

    All begin with flags, shape and name. A sparse array then has two lists of indices. The values come last,
    and take two parts if they are complex.
    """
    value_parts = 2 if is_complex else 1
    if array_class == _CHARACTERS:
        return 4
    if array_class == _SPARSE:
        return 5 + value_parts
    return 3 + value_parts if array_class in _NUMBERS else None


def _fields(name: str, value: Any) -> Iterator[Variable]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in NUMERIC_KINDS:
        yield Variable.holding(name, value)
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())


def hdf5_variables(group: Any, is_matlab: bool, parents: tuple[str, ...] = ()) -> Iterator[Variable]:
    """The numeric data sets under an open group. Links and data that lie in other files are left alone."""
    import h5py

    for key in group:
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item = group[key]
        if isinstance(item, h5py.Group):
            if len(parents) < _MAX_DEPTH and "MATLAB_sparse" not in item.attrs:
                yield from hdf5_variables(item, is_matlab, (*parents, key))
        elif isinstance(item, h5py.Dataset) and _holds_numbers(item):
            # MATLAB stores columns first, so its axes appear in reverse.
            shape = item.shape[::-1] if is_matlab else item.shape
            yield Variable(".".join((*parents, key)), shape, functools.partial(_load, item, is_matlab))


def _holds_numbers(dataset: Any) -> bool:
    kind = np.bytes_(dataset.attrs.get("MATLAB_class", "double")).decode()
    if kind not in _NUMERIC_CLASSES or "MATLAB_empty" in dataset.attrs or dataset.shape is None:
        return False
    if dataset.external or dataset.is_virtual:
        return False
    if dataset.dtype.names == ("real", "imag"):
        return all(dataset.dtype[part].kind in NUMERIC_KINDS for part in range(2))
    return dataset.dtype.kind in NUMERIC_KINDS


def _load(dataset: Any, is_matlab: bool) -> NDArray[Any]:
    values = np.asarray(dataset[()])
    if values.dtype.names:
        values = values["real"].astype(np.float64) + 1j * values["imag"]
    return values.T if is_matlab else values
