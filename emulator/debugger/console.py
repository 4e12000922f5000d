"""Passes on the UARTs' output and the emulator's warnings. Each comes once, however often it is replayed."""

import codecs
import itertools
from collections import deque
from collections.abc import Callable, Sequence
from typing import Literal

from emulator.boards import Board
from emulator.mcs51 import Diagnostic

Voice = Literal["uart0", "uart1", "warning", "log", "note"]
_UARTS: tuple[Voice, Voice] = ("uart0", "uart1")


class Console:
    """A run may overshoot the place where it stops. So output waits here until the user has come that far."""

    def __init__(self, board: Board, listener: Callable[[Voice, str], None]) -> None:
        self._board, self.say = board, listener
        self._waiting: deque[tuple[int, Voice, bytes]] = deque()
        self._decoders = {
            voice: codecs.getincrementaldecoder("utf-8")("backslashreplace") for voice in _UARTS
        }

    def collect(self, warnings: Sequence[Diagnostic]) -> None:
        """Take in the output of a stretch that has run for the first time."""
        fresh: list[tuple[int, Voice, bytes]] = []
        for voice, line in zip(_UARTS, self._board.mcu.uarts, strict=False):
            if line.has_unread:
                sent = line.read_timed()
                fresh += [
                    (clock, voice, sent.data[n : n + 1]) for n, clock in enumerate(sent.clocks.tolist())
                ]
        fresh += [(each.clock, "warning", f"{self.in_words(each)}\n".encode()) for each in warnings]
        self._waiting.extend(sorted(fresh, key=lambda entry: entry[0]))

    def skip(self) -> None:
        """Throw away the output of a stretch that has been replayed."""
        for line in self._board.mcu.uarts:
            line.read()

    def release(self) -> None:
        """Pass on what had come out by the chip's present time."""
        due, now = [], self._board.mcu.clocks
        while self._waiting and self._waiting[0][0] <= now:
            due.append(self._waiting.popleft())
        for voice, entries in itertools.groupby(due, key=lambda entry: entry[1]):
            data = b"".join(entry[2] for entry in entries)
            if text := _legible(self._decoders[voice].decode(data) if voice in _UARTS else data.decode()):
                self.say(voice, text)

    def forget_the_future(self) -> None:
        """Drop the output from after the chip's present time, since the run takes another course."""
        self.release()
        self._waiting.clear()

    def in_words(self, warning: Diagnostic) -> str:
        where = "" if warning.pc < 0 else f", PC {self._board.symbols.describe(warning.pc)}"
        return f"{warning.kind} at {warning.clock / self._board.mcu.clock_hz:.6f} s{where}: {warning.message}"


def _legible(text: str) -> str:
    """A console is no terminal, so carriage returns are dropped and other controls are spelled out."""
    return "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text.replace("\r", ""))
