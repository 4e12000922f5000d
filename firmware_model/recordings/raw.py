"""A file of bare samples, as scanners and FPGAs dump them, which only the user can describe."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_model.errors import InputError, require_range
from firmware_model.recordings.axes import Shape, fitted, shape_text
from firmware_model.recordings.raw_doubts import warn_of_sample_format
from firmware_model.recordings.variables import Variable

RAW_TYPES = ("int8", "uint8", "int16", "uint16", "int32", "float32", "float64")


@dataclass(frozen=True)
class RawFormat:
    sample_type: str
    """One of `RAW_TYPES`, with `be` after it if the highest byte comes first."""
    real: bool = False
    """Each number is a sample. Otherwise each pair is I and Q."""
    skip: int = 0
    """The bytes of the file's header."""
    shape: Shape | None = None
    skip_each: int = 0
    """The bytes of a header before each step along the first axis of `shape`, such as a frame's time."""

    def __post_init__(self) -> None:
        require_range("--skip", self.skip, 0, math.inf, "bytes")
        require_range("--skip-each", self.skip_each, 0, math.inf, "bytes")
        if self.skip_each and (self.shape is None or -1 in self.shape[1:]):
            raise InputError(
                "--skip-each needs a --shape that gives the length of each axis after the first."
            )

    @property
    def dtype(self) -> np.dtype[Any]:
        form = re.fullmatch(rf"({'|'.join(RAW_TYPES)})(le|be)?", self.sample_type.lower())
        if not form:
            raise InputError(
                f"--raw is {self.sample_type!r}; use one of {', '.join(RAW_TYPES)}, plus 'be' if big-endian."
            )
        return np.dtype(form[1]).newbyteorder(">" if form[2] == "be" else "<")

    @property
    def sample_bytes(self) -> int:
        return self.dtype.itemsize * (1 if self.real else 2)

    def __str__(self) -> str:
        return f"{'samples' if self.real else 'pairs'} of {self.dtype.name}"


def raw_variable(path: Path, form: RawFormat, *, check: bool = True) -> Variable:
    """The file's samples in their shape. `check` warns, as they are loaded, if they belie `form`."""
    size = path.stat().st_size
    if form.skip and form.skip >= size:
        raise InputError(f"{path} has only {size:,} bytes, so --skip {form.skip} leaves none; check it.")
    shape = _shape(path, form, size - form.skip)

    def load() -> NDArray[Any]:
        data = np.fromfile(path, np.uint8, offset=form.skip)
        if form.skip_each:
            data = data.reshape(shape[0], -1)[:, form.skip_each :].ravel()
        stored = data.view(form.dtype)
        if check:
            warn_of_sample_format(str(path), stored, form.real)
        middle = 2 ** (8 * stored.itemsize - 1) if stored.dtype.kind == "u" else 0  # offset binary
        with np.errstate(invalid="ignore"):  # a NaN is refused later, with its place
            numbers = stored.astype(np.float64) - middle
        return (numbers if form.real else numbers.view(np.complex128)).reshape(shape)

    return Variable(path.stem, shape, load)


def _shape(path: Path, form: RawFormat, size: int) -> Shape:
    """The shape of the samples in the `size` bytes that follow the header."""
    if form.shape is None:
        if size % form.sample_bytes:
            raise InputError(f"{path} does not hold whole {form}; check --raw and --skip, or copy it again.")
        return (size // form.sample_bytes,)
    known = [1 if side == -1 else side for side in form.shape]
    wanted = math.prod(known) * form.sample_bytes + known[0] * form.skip_each
    if -1 in form.shape and not size % wanted:
        return fitted(form.shape, size // wanted)
    if size == wanted:
        return form.shape
    has = f"{size:,} after --skip" if form.skip else f"{size:,}"
    raise InputError(
        f"--shape {shape_text(form.shape)} does not fit {path}: in {form} it takes "
        f"{'a multiple of ' if -1 in form.shape else ''}{wanted:,} bytes, and the file has {has}. "
        + _likely_cause(form, wanted, size)
    )


def _likely_cause(form: RawFormat, wanted: int, size: int) -> str:
    """What a size of `size` bytes, in place of `wanted`, most likely means."""
    assert form.shape
    times, spare = divmod(size, wanted)
    if times and spare:
        header = f"if they are a header, give --skip {form.skip + spare}"
        cure = header if spare < wanted / 20 else "check --shape, --raw and --skip"
        if times == 1 or -1 in form.shape:
            return f"That is {spare:,} too many; {cure}."
        if not spare % times and not form.skip_each:
            cure += f", or --skip-each {spare // times} if each frame has one"
        return f"That is {times} such frames and {spare:,} bytes more; {cure}."
    if times:
        pairs = "for pairs of I and Q leave out --real, " if form.real and times == 2 else ""
        frames = f"for {times} frames give --shape {shape_text((times, *form.shape))}"
        return f"That is {times} times as much; {pairs}{frames}, or check --raw."
    if not form.real and wanted // 2 <= size < wanted // 2 * 1.1:
        return "That is about half as much; if the samples are real RF, give --real, or check --raw."
    if form.skip and wanted - size <= form.skip:
        return f"That is {wanted - size:,} too few; try --skip {form.skip + size - wanted}."
    return f"That is {wanted - size:,} too few; check --shape and --raw, or copy the file again."
