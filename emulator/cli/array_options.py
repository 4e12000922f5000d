"""The options that say how to find the echoes in an array file, which several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emulator.cli.options import option
from emulator.settings import flag, given
from firmware_model.errors import InputError

if TYPE_CHECKING:
    from firmware_model.recordings import Echoes


@dataclass(frozen=True)
class ArrayOptions:
    """The arguments of `read_echoes`."""

    var: Annotated[
        str | None, option("NAME", "The array, if the file has several; I,Q for two real ones.")
    ] = None
    transpose: Annotated[bool, typer.Option("--transpose", help="The array is pulses by gates.")] = False
    plane: Annotated[
        str | None, option("INDEX", "Two axes of a larger array, counted from 0, as in :,3,:")
    ] = None
    raw: Annotated[
        str | None, option("TYPE", "The file is bare I, Q pairs of this type: int16, int16be, float32, ...")
    ] = None
    gates: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Gates in each pulse of a raw file or a vector.")
    ] = None

    def echoes(self, file: Path) -> "Echoes":
        from firmware_model.recordings import read_echoes

        return read_echoes(file, **vars(self))

    def read(self, file: Path | None) -> "Echoes | None":
        """The file's echoes. With no file there are none, and these options are refused."""
        if file is not None:
            return self.echoes(file)
        if unused := list(given(**vars(self))):
            raise InputError(f"{flag(unused[0])} says how to read a file; name the file, or leave it out.")
        return None
