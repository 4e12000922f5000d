"""IQ and RF echoes, as an array of gates (depths) by pulses, from whichever file holds them."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.errors import InputError
from firmware_model.files import StrPath, atomic_path, input_file
from firmware_model.recordings.array_formats import open_variables
from firmware_model.recordings.axes import (
    gates_lines_pulses,
    joined,
    kept_axes,
    plane_index,
    read_axes,
    read_shape,
    reshaped,
)
from firmware_model.recordings.axis_doubts import warn_of_axes
from firmware_model.recordings.raw import RawFormat, raw_variable
from firmware_model.recordings.variables import MAX_ARRAY_VALUES, Variable

_MAX_SCALARS = 256
_MAX_LISTED = 12


@dataclass(frozen=True, eq=False)
class Echoes:
    """The samples that were read from a file of echoes, and what else the file says of them."""

    name: str
    samples: NDArray[Any]
    """Gates by pulses, all finite: complex128 for IQ, float64 for RF or one channel of IQ."""
    scalars: Mapping[str, float] = field(default_factory=dict)
    """The single numbers stored beside the array. A field of a structure is named with dots."""
    packet: int | None = None
    """The number of pulses in each line, if `samples` holds several lines one after another.

    A line is one direction of a scanner's beam.
    """

    def scalar(self, *names: str) -> float | None:
        """The value of the first of `names` that is stored, in any letter case and in any structure.

        None if there is none, or if two structures disagree about it.
        """
        for name in names:
            values = {v for key, v in self.scalars.items() if key.lower().split(".")[-1] == name.lower()}
            if values:
                return values.pop() if len(values) == 1 else None
        return None


def read_echoes(
    path: StrPath,
    var: str | None = None,
    *,
    transpose: bool = False,
    plane: str | None = None,
    raw: str | None = None,
    gates: int | None = None,
    real: bool = False,
    skip: int | None = None,
    skip_each: int | None = None,
    shape: str | Sequence[int] | None = None,
    axes: str | Sequence[str] | None = None,
) -> Echoes:
    """Read a MATLAB, HDF5, .npy, .npz, CSV, stereo audio or raw file, as the command line's options do.

    `var` names the array, or two real arrays as "I,Q". `raw` is the sample type of a file of bare I, Q pairs,
    or of `real` samples, after a header of `skip` bytes. A vector is one gate, unless `shape` gives it axes,
    or `gates` says how many it interleaves, pulse after pulse. `axes` names the axes, as in
    "line,gate,pulse"; `transpose` is short for "pulse,gate". `plane` picks a part of an array, as in ":,3,:".
    A layout that the samples contradict gets a warning.
    """
    path = input_file(path)
    sides = None if shape is None else read_shape(shape)
    names = None if axes is None else read_axes(axes)
    if names and transpose:
        raise InputError("--axes names the axes already; leave out --transpose.")
    if raw is None and (skip or skip_each):
        raise InputError("Only a file of bare samples has bytes to skip; give their type, as in --raw int16.")
    has_iq_axis = "iq" in (names or ())
    opened: AbstractContextManager[list[Variable]] = open_variables(path)
    if raw is not None:
        form = RawFormat(raw, real or has_iq_axis, skip or 0, sides, skip_each or 0)
        opened = nullcontext([raw_variable(path, form, check=not has_iq_axis)])
    with opened as variables:
        chosen = _choose(path, variables, var)
        was_vector = raw is not None or chosen[0].size == max(chosen[0].shape)
        if sides:
            chosen = [reshaped(path, variable, sides) for variable in chosen]
        values, names = _load(path, chosen, plane, names)
        singles = [variable for variable in variables if variable.size == 1][:_MAX_SCALARS]
        numbers = {variable.name: complex(variable.load().item()) for variable in singles}
    if real and np.iscomplexobj(values) and not has_iq_axis:
        raise InputError(f"{path} holds I and Q; leave out --real.")
    if names is None:
        values, names = _with_usual_axes(path, values, transpose, gates)
    values = np.ascontiguousarray(values)
    echoes = gates_lines_pulses(path, values, names)
    _require_usable(path, echoes, gates)
    # One gate of an array file is what it says. In a raw file it may be a forgotten --gates.
    was_cut = was_vector and (raw is not None or len(echoes) > 1)
    warn_of_axes(str(path), echoes, values.ravel() if was_cut else None)
    scalars = {name: value.real for name, value in numbers.items() if np.isfinite(value) and not value.imag}
    count, lines, pulses = echoes.shape
    samples = np.ascontiguousarray(echoes.reshape(count, lines * pulses))
    return Echoes(str(path), samples, scalars, pulses if lines > 1 else None)


def write_echoes(path: StrPath, samples: ArrayLike, name: str = "iq", **beside: ArrayLike) -> None:
    """Save as .npy, or as .npz or .mat, which also keep the values in `beside`."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".npy", ".npz", ".mat"):
        raise InputError(f"{path} is not a kind of file that can be written; end it in .npy, .npz or .mat.")
    contents: dict[str, Any] = {name: samples, **beside}
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        if suffix == ".npy":
            # Given a real file, numpy writes it in C, and overlooks a failure to write the last block.
            np.save(cast(BinaryIO, SimpleNamespace(write=file.write)), samples)
        elif suffix == ".npz":
            np.savez(file, **contents)
        else:
            import scipy.io

            scipy.io.savemat(file, contents)


def _choose(path: Path, variables: list[Variable], var: str | None) -> list[Variable]:
    """The array that holds the echoes, or the two that hold their I and Q."""
    arrays = {variable.name: variable for variable in variables if variable.size > 1}
    if not arrays:
        raise InputError(
            f"{path} holds no array of numbers; save the echoes as a plain numeric array, "
            "not as cells, objects or a pickle."
        )
    listing = ", ".join([*map(str, arrays.values())][:_MAX_LISTED])
    if len(arrays) > _MAX_LISTED:
        listing += ", ..."
    if var is not None:
        names = [var] if var in arrays else [name.strip() for name in var.split(",", 1)]
        if missing := [name for name in names if name not in arrays]:
            raise InputError(f"{path} has no array {missing[0]!r}; give --var one of {listing}.")
        return [arrays[name] for name in names]
    # A vector as long as a side of a matrix is its time or depth axis.
    sides = {side for array in arrays.values() if array.size > max(array.shape) for side in array.shape}
    candidates = [array for array in arrays.values() if array.size not in sides & set(array.shape)]
    if len(candidates) > 1:
        raise InputError(f"{path} holds several arrays: {listing}; choose with --var NAME, or --var I,Q.")
    return candidates


def _load(
    path: Path, chosen: list[Variable], plane: str | None, names: list[str] | None
) -> tuple[NDArray[Any], list[str] | None]:
    """One array, or two as I and Q, without the axes of length 1; and the names of its axes, if given."""
    parts = []
    for variable in chosen:
        if variable.size > MAX_ARRAY_VALUES:
            raise InputError(
                f"{path}: {variable} has {variable.size:,} values, and the limit is {MAX_ARRAY_VALUES:,}; "
                "save a part of it."
            )
        index = plane_index(path, variable, plane, named=names is not None)
        kept = None if names is None else kept_axes(path, variable, names, index)
        values = variable.load().reshape(variable.shape)[index].squeeze()
        parts.append(values.astype(np.complex128 if np.iscomplexobj(values) else np.float64, copy=False))
    if len(parts) == 2 and (parts[0].shape != parts[1].shape or any(map(np.iscomplexobj, parts))):
        raise InputError(f"{path}: {chosen[0]} and {chosen[1]} must be real and of one shape to be I and Q.")
    values = parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]
    return (values, None) if kept is None else joined(path, values, kept)


def _with_usual_axes(
    path: Path, values: NDArray[Any], transpose: bool, gates: int | None
) -> tuple[NDArray[Any], list[str]]:
    if values.ndim == 2:
        return values, ["pulse", "gate"] if transpose else ["gate", "pulse"]
    if gates is not None and (gates < 1 or values.size % gates):
        raise InputError(f"{path} has {values.size:,} samples, not whole pulses of {gates}; check --gates.")
    return values.reshape(-1, gates or 1), ["pulse", "gate"]


def _require_usable(path: Path, echoes: NDArray[Any], gates: int | None) -> None:
    if gates not in (None, len(echoes)):
        raise InputError(
            f"{path} has {len(echoes)} gates, not {gates}; leave out --gates, or try --transpose."
        )
    # The bound keeps squares finite, and NaN fails it too.
    usable = np.abs(echoes) < 1e100
    if not usable.all():
        gate, line, pulse = np.unravel_index(np.argmin(usable), usable.shape)
        place = f"gate {gate}, pulse {pulse}" + (f" of line {line}" if echoes.shape[1] > 1 else "")
        raise InputError(
            f"{path} has a NaN or infinite sample at {place} "
            f"({usable.size - usable.sum():,} in all); cut or fill them."
        )
