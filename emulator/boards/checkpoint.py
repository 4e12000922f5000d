"""A board at one moment, kept in memory: the chip, its parts, and what feeds them."""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from emulator.boards.board import Board
from emulator.mcs51.checkpoint import ChipCheckpoint
from emulator.parts.checkpoint import PartsCheckpoint


class Fingerprint(NamedTuple):
    """Enough of a board's state to tell whether a second run has come to the same."""

    chip: tuple[int, ...]
    parts: dict[str, dict[str, Any]]

    @classmethod
    def of(cls, board: Board) -> "Fingerprint":
        mcu = board.mcu
        memories = (zlib.crc32(memory.data) for memory in (mcu.iram, mcu.sfr, mcu.xram))
        return cls((mcu.clocks, mcu.instructions, mcu.pc, *memories), board.state())


class Checkpoint:
    """A board's state, taken between runs. `feeds` are the objects outside the board that give it a stimulus.

    It raises `InputError` if a part holds something that cannot be put back.
    """

    def __init__(
        self, board: Board, feeds: Sequence[object] = (), earlier: "Checkpoint | None" = None
    ) -> None:
        for part in board.parts.values():
            for analog in part.analog_inputs():
                analog.allow_replay()
        self.clock = board.mcu.clocks
        self.fingerprint = Fingerprint.of(board)
        self._chip: ChipCheckpoint = ChipCheckpoint(board.mcu, earlier._chip if earlier else None)
        self._parts: PartsCheckpoint = PartsCheckpoint(
            board.circuit, [board.busy, *feeds], [board], earlier._parts if earlier else None
        )

    @property
    def pieces(self) -> list[object]:
        """The objects that take up its memory. Another checkpoint may hold some of the same."""
        return [*self._chip.pieces, *self._parts.pieces]

    def restore(self) -> None:
        self._chip.restore()
        self._parts.restore()
