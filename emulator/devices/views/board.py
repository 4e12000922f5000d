"""The screens of any board: a card for each part that shows something or can be pressed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.boards import Board
from emulator.devices.views.view import Screens, View
from emulator.parts import Part
from emulator.parts.lcd import Lcd
from emulator.parts.lights import Leds, SevenSegment
from emulator.parts.switches import Button, Keypad

_SHOWN_WARNINGS = 6
_LONGEST_VALUE = 48


class BoardView(View):
    def __init__(self, board: Board) -> None:
        self._board = board

    def capture(self, t_s: float, powered: bool) -> Callable[[], Screens]:
        board = self._board
        cards = [{"name": name} | self._card(part) for name, part in board.parts.items()]
        warnings = [
            f"{each.clock / board.mcu.clock_hz:.3f} s  {each.message}"
            for each in board.mcu.diagnostics[-_SHOWN_WARNINGS:]
        ]
        return lambda: {"kind": "board", "title": str(board), "parts": cards, "warnings": warnings}

    def _card(self, part: Part) -> dict[str, Any]:
        state = self._board.state_of(part)
        if isinstance(part, Lcd):
            return {"shows": "lcd", "text": part.text, "dots": dot_rows(part.controller.dots(part.now_s))}
        if isinstance(part, SevenSegment):
            return {"shows": "digits"} | state
        if isinstance(part, Leds):
            return {"shows": "leds"} | state
        if isinstance(part, Button | Keypad):
            keys = [
                {"control": control.name, "label": label, "down": down}
                for control, label, down in zip(part.controls(), part.labels(), part.down(), strict=True)
            ]
            return {
                "shows": "keys",
                "columns": len(part.columns) if isinstance(part, Keypad) else 1,
                "keys": keys,
            }
        return {"shows": "values", "values": [[key, _short(value)] for key, value in state.items()]}


def _short(value: object) -> str:
    if value is None:
        return "–"
    text = f"{value:.5g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 1]}…"


def dot_rows(dots: NDArray[np.bool_]) -> list[str]:
    """A string for each row of dots: # is dark, . is light, and a space is the gap between characters."""
    rows = []
    for cells in np.where(dots, "#", ".").transpose(0, 2, 1, 3).tolist():
        rows += [" ".join(map("".join, dot_row)) for dot_row in cells] + [""]
    return rows[:-1]
