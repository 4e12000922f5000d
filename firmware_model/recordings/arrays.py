"""IQ and RF echoes, as an array of gates (depths) by pulses, from whichever file holds them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.errors import InputError
from firmware_model.files import StrPath, atomic_path, input_file
from firmware_model.recordings.array_formats import open_variables
from firmware_model.recordings.variables import MAX_ARRAY_VALUES, Variable

_MAX_SCALARS = 256
_MAX_LISTED = 12


@dataclass(frozen=True, eq=False)
class Echoes:
    name: str
    samples: NDArray[Any]
    """Gates by pulses, all finite: complex128 for IQ, float64 for RF or one channel of IQ."""
    scalars: Mapping[str, float] = field(default_factory=dict)
    """The single numbers stored beside the array. A field of a structure is named with dots."""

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
) -> Echoes:
    """Read a MATLAB, HDF5, .npy, .npz, CSV, stereo audio or raw file, as the command line's options do.

    `var` names the array, or two real arrays as "I,Q". `plane` picks two axes of a larger array, as in
    ":,3,:". `raw` is the sample type of a file of bare I, Q pairs. A vector is one gate, unless `gates` says
    how many it interleaves, pulse after pulse. `transpose` is for an array of pulses by gates.
    """
    path = input_file(path)
    with open_variables(path, raw) as variables:
        chosen = _choose(path, variables, var)
        parts = [_load(path, variable, plane) for variable in chosen]
        singles = [variable for variable in variables if variable.size == 1][:_MAX_SCALARS]
        numbers = {variable.name: complex(variable.load().item()) for variable in singles}
    if len(parts) == 2 and (parts[0].shape != parts[1].shape or any(map(np.iscomplexobj, parts))):
        raise InputError(f"{path}: {chosen[0]} and {chosen[1]} must be real and of one shape to be I and Q.")
    samples = _arrange(path, parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1], transpose, gates)
    scalars = {name: value.real for name, value in numbers.items() if np.isfinite(value) and not value.imag}
    return Echoes(str(path), samples, scalars)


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
    arrays = {variable.name: variable for variable in variables if variable.size > 1}
    if not arrays:
        raise InputError(
            f"{path} holds no array of numbers; save the echoes as a plain numeric array, "
            "not as cells, objects or a pickle."
        )
    listing = ", ".join([*map(str, arrays.values())][:_MAX_LISTED] + ["..."] * (len(arrays) > _MAX_LISTED))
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


def _load(path: Path, variable: Variable, plane: str | None) -> NDArray[Any]:
    if variable.size > MAX_ARRAY_VALUES:
        raise InputError(
            f"{path}: {variable} has {variable.size:,} values, and the limit is {MAX_ARRAY_VALUES:,}; "
            "save a part of it."
        )
    index = _plane_index(path, variable, plane)
    values = variable.load()[index].squeeze()
    return values.astype(np.complex128 if np.iscomplexobj(values) else np.float64, copy=False)


def _plane_index(path: Path, variable: Variable, plane: str | None) -> tuple[slice | int, ...]:
    shape = variable.shape
    example = ",".join([":", *["0"] * (len(shape) - 2), ":"][: len(shape)])
    if plane is None:
        if sum(side > 1 for side in shape) > 2:
            raise InputError(f"{path}: {variable} has more than two axes; pick two, as in --plane {example}.")
        return ()
    parts = plane.strip("[]() ").replace(" ", "").split(",")
    if (
        len(parts) != len(shape)
        or not 1 <= parts.count(":") <= 2
        or not all(
            part == ":" or (re.fullmatch("[0-9]{1,9}", part) and int(part) < side)
            for part, side in zip(parts, shape, strict=True)
        )
    ):
        raise InputError(
            f"--plane {plane} does not fit {variable}; give a colon for each of the two axes to keep "
            f"and an index from 0 for each other, as in --plane {example}."
        )
    return tuple(slice(None) if part == ":" else int(part) for part in parts)


def _arrange(path: Path, values: NDArray[Any], transpose: bool, gates: int | None) -> NDArray[Any]:
    if values.ndim < 2:
        if gates is not None and (gates < 1 or values.size % gates):
            raise InputError(
                f"{path} has {values.size:,} samples, not whole pulses of {gates}; check --gates."
            )
        values = values.reshape(-1, gates or 1).T
    elif transpose:
        values = values.T
    if gates not in (None, len(values)):
        raise InputError(
            f"{path} has {len(values)} gates, not {gates}; leave out --gates, or try --transpose."
        )
    # The bound keeps squares finite, and NaN fails it too.
    if not (usable := np.abs(values) < 1e100).all():
        gate, pulse = np.unravel_index(np.argmin(usable), usable.shape)
        raise InputError(
            f"{path} has a NaN or infinite sample at gate {gate}, pulse {pulse} "
            f"({usable.size - usable.sum():,} in all); cut or fill them."
        )
    return np.ascontiguousarray(values)
