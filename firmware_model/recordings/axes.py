"""The shape of an array of echoes and the names of its axes, as users write them."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_model.errors import InputError
from firmware_model.recordings.variables import Variable

Shape = tuple[int, ...]
"""The length of each axis, the slowest first. One may be -1, for as many as there are."""

AXES = ("frame", "line", "gate", "pulse", "iq")
_MOST_AXES = 8


def read_shape(shape: str | Sequence[int]) -> Shape:
    parts = re.split("[,x×]", shape.strip("[]() ").replace(" ", "")) if isinstance(shape, str) else shape
    # A part that is no length becomes 0, which is refused below.
    sides = tuple(int(part) if re.fullmatch("-1|[0-9]{1,12}", str(part)) else 0 for part in parts)
    if not 0 < len(sides) <= _MOST_AXES or 0 in sides or sides.count(-1) > 1:
        raise InputError(
            f"--shape is {shape!r}; give the length of each axis, the slowest first, as in 104,352,12. "
            "One may be -1, for as many as the file holds."
        )
    return sides


def shape_text(shape: Sequence[int]) -> str:
    return ",".join(map(str, shape))


def fitted(shape: Shape, length: int) -> Shape:
    """`shape` with `length` in place of its -1."""
    return tuple(length if side == -1 else side for side in shape)


def reshaped(path: Path, variable: Variable, shape: Shape) -> Variable:
    """The variable as --shape lays it out. One that is more than a vector must have that shape already."""
    wanted = abs(int(np.prod(shape, dtype=object)))
    whole = fitted(shape, variable.size // wanted)
    if variable.size % wanted or (-1 not in shape and variable.size != wanted):
        raise InputError(
            f"--shape {shape_text(shape)} does not fit {path}: it takes "
            f"{'a multiple of ' if -1 in shape else ''}{wanted:,} samples, "
            f"and {variable} has {variable.size:,}."
        )
    if variable.size > max(variable.shape) and whole != variable.shape:
        raise InputError(f"{path}: {variable} has its own shape; leave out --shape, and name its --axes.")
    return Variable(variable.name, whole, lambda: variable.load().reshape(whole))


def read_axes(axes: str | Sequence[str]) -> list[str]:
    parts = axes.strip("[]() ").split(",") if isinstance(axes, str) else axes
    names = [part.strip().lower().removesuffix("s") for part in parts]
    if set(names) - set(AXES) or len(set(names)) < len(names):
        raise InputError(
            f"--axes is {axes!r}; name each axis once, from {', '.join(AXES)}, as in line,gate,pulse."
        )
    if not {"pulse", "frame"} & set(names):
        raise InputError(f"--axes {','.join(names)} has no axis of time; call one of them pulse.")
    return names


def plane_index(path: Path, variable: Variable, plane: str | None, named: bool) -> tuple[slice | int, ...]:
    """The index that --plane stands for. Unless the axes are `named`, at most two may be left."""
    shape = variable.shape
    example = ",".join([":", *["0"] * (len(shape) - 2), ":"][: len(shape)])
    if plane is None:
        if not named and sum(side > 1 for side in shape) > 2:
            raise InputError(
                f"{path}: {variable} has more than two axes; name them, as in --axes line,gate,pulse, "
                f"or pick two, as in --plane {example}."
            )
        return (slice(None),) * len(shape)
    parts = plane.strip("[]() ").replace(" ", "").split(",")
    if (
        len(parts) != len(shape)
        or not 1 <= parts.count(":") <= (len(AXES) if named else 2)
        or not all(
            part == ":" or (re.fullmatch("[0-9]{1,9}", part) and int(part) < side)
            for part, side in zip(parts, shape, strict=True)
        )
    ):
        raise InputError(
            f"--plane {plane} does not fit {variable}; give a colon for each axis to keep "
            f"and an index from 0 for each other, as in --plane {example}."
        )
    return tuple(slice(None) if part == ":" else int(part) for part in parts)


def kept_axes(path: Path, variable: Variable, names: list[str], index: tuple[slice | int, ...]) -> list[str]:
    """The names of the axes that are longer than 1 after `index`.

    `names` may name every axis of the variable, or only those that are left.
    """
    kept = [isinstance(part, slice) and side > 1 for part, side in zip(index, variable.shape, strict=True)]
    if len(names) == len(kept):
        return [name for name, keep in zip(names, kept, strict=True) if keep]
    if len(names) == sum(kept):
        return names
    cure = "give its --shape too" if variable.size == max(variable.shape) else "name each of them"
    raise InputError(
        f"--axes names {len(names)} axes, but {path}: {variable} has {len(variable.shape)}; {cure}."
    )


def joined(path: Path, values: NDArray[Any], names: list[str]) -> tuple[NDArray[Any], list[str]]:
    """Complex samples from the axis `iq`, if there is one, and the names of the other axes."""
    if "iq" not in names:
        return values, names
    parts = np.moveaxis(values, names.index("iq"), 0)
    if len(parts) != 2 or np.iscomplexobj(parts):
        raise InputError(f"{path}: the axis iq must hold two real numbers, I and Q; check --axes.")
    return parts[0] + 1j * parts[1], [name for name in names if name != "iq"]


def gates_lines_pulses(path: Path, values: NDArray[Any], names: list[str]) -> NDArray[Any]:
    """The array with these three axes, in this order. Where there are no pulses, each frame is one."""
    if "frame" in names and "pulse" in names:
        raise InputError(
            f"{path} holds {values.shape[names.index('frame')]} frames; choose one with --plane, which takes "
            "an index from 0 for the frame and a colon for each other axis, as in --plane 0,:,:,:"
        )
    names = ["pulse" if name == "frame" else name for name in names]
    missing = [name for name in ("gate", "line", "pulse") if name not in names]
    order = [[*names, *missing].index(name) for name in ("gate", "line", "pulse")]
    return values.reshape(*values.shape, *[1] * len(missing)).transpose(order)
