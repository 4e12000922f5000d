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
    plane: Annotated[str | None, option("INDEX", "A part of a larger array, counted from 0, as in :,3,:")] = (
        None
    )
    raw: Annotated[
        str | None, option("TYPE", "The file is bare I, Q pairs of this type: int16, int16be, float32, ...")
    ] = None
    gates: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Gates in each pulse of a raw file or a vector.")
    ] = None
    real: Annotated[bool, typer.Option("--real", help="The raw samples are real RF, not pairs.")] = False
    skip: Annotated[int | None, option("BYTES", "Bytes of header to skip in a raw file.")] = None
    skip_each: Annotated[
        int | None, option("BYTES", "Bytes to skip before each step of its slowest axis.")
    ] = None
    shape: Annotated[
        str | None, option("A,B,C", "The axes' lengths in a raw file or a vector, the slowest first.")
    ] = None
    axes: Annotated[
        str | None, option("NAMES", "What the axes are: frame, line, gate, pulse or iq.", "gate,pulse")
    ] = None

    def echoes(self, file: Path) -> "Echoes":
        """The echoes of one line."""
        from firmware_model.recordings import read_echoes
        from firmware_model.recordings.packets import one_line

        return one_line(read_echoes(file, **vars(self)))

    def read(self, file: Path | None) -> "Echoes | None":
        """Like `echoes`, but with no file it returns None, and refuses any of these options."""
        if file is None:
            self._require_none()
            return None
        return self.echoes(file)

    def packets(self, file: Path | None, packet: int | None) -> "Echoes | None":
        """Like `read`, for echoes that may come in packets, each from another line."""
        from firmware_model.recordings import in_packets, read_echoes

        if file is None:
            self._require_none()
            return None
        return in_packets(read_echoes(file, **vars(self)), packet)

    def _require_none(self) -> None:
        if unused := list(given(**vars(self))):
            raise InputError(f"{flag(unused[0])} says how to read a file; name the file, or leave it out.")
