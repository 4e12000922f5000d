"""Buttons and keypads, pressed at set times or from the panel."""

from collections.abc import Mapping
from typing import Any

from emulator.control import Control
from emulator.parts.keys import Output, Setting
from emulator.parts.part import Part
from firmware_model.errors import InputError, require_choice, require_range
from firmware_model.recordings.toml import Section

USUAL_PRESS_S = 0.1
MAX_PRESSES = 10_000
# Where in the bounce time the contact breaks and makes again.
_BOUNCES = (0.15, 0.3, 0.55, 1.0)
_SYMBOLS = {"*": "star", "#": "hash", "+": "plus", "-": "minus", "/": "slash", "=": "equals", ".": "point"}


class _Switches(Part):
    presses = Setting(list, [])
    bounce_s = Setting(float, 0.0, (0, 0.05), "s")

    def labels(self) -> list[str]:
        raise NotImplementedError

    def _follow(self) -> None:
        raise NotImplementedError

    def connect(self) -> None:
        require_range("The number of presses", len(self.presses), 0, MAX_PRESSES)
        self.held = [0] * len(self.labels())
        """For each switch, how many of the timed presses hold it now."""
        self.touched = [False] * len(self.labels())
        """For each switch, whether the panel or a scenario holds it now."""
        self._changes = sorted(
            (change for press in self.presses for change in self._changes_of(press)), reverse=True
        )
        self._next = self.timer(self._change)
        self._change()

    def _changes_of(self, press: object) -> list[tuple[float, int, int]]:
        """The moves of the contact in one press, with its bounces.

        Each is a time, the switch's number, and 1 if the contact closes or -1 if it opens.
        """
        if not isinstance(press, dict):
            raise InputError("presses must be a list of tables, as in [{ at_s = 1, for_s = 0.1 }].")
        table, names = Section(press, "presses"), self.labels()
        key = str(table.either("key", (str, int))) if len(names) > 1 or "key" in press else names[0]
        at_s, for_s = table.require("at_s", float), table.get("for_s", float, USUAL_PRESS_S)
        table.refuse_unknown()
        require_choice("presses.key", key, names)
        require_range("presses.at_s", at_s, 0, 1e8, "s")
        require_range("presses.for_s", for_s, max(1e-6, 2 * self.bounce_s), 1e8, "s")
        moments = [0.0, *(share * self.bounce_s for share in _BOUNCES if self.bounce_s)]
        changes = []
        for start_s, step in ((at_s, 1), (at_s + for_s, -1)):
            for after_s in moments:
                changes.append((start_s + after_s, names.index(key), step))
                step = -step  # each bounce undoes the move before it
        return changes

    def _change(self) -> None:
        while self._changes and self._changes[-1][0] <= self.now_s + 1e-9:
            _, switch, step = self._changes.pop()
            self.held[switch] += step
        if self._changes:
            self._next.start(self._changes[-1][0] - self.now_s)
        self._follow()

    def power_on(self) -> None:
        self._follow()

    def down(self) -> list[bool]:
        return [count > 0 or touched for count, touched in zip(self.held, self.touched, strict=True)]

    def _closed(self) -> list[int]:
        if not (any(self.held) or any(self.touched)):
            return []
        return [switch for switch, is_down in enumerate(self.down()) if is_down]

    def control_names(self) -> list[str]:
        """For each switch, what follows the part's name in the name of its control."""
        return [
            _SYMBOLS.get(name) or (name.lower() if name.isalnum() and name.isascii() else f"key{index}")
            for index, name in enumerate(self.labels())
        ]

    def controls(self) -> Mapping[Control, float]:
        named = zip(self.control_names(), self.labels(), self.touched, strict=True)
        return {self.control(name, label): touched for name, label, touched in named}

    def adjust(self, name: str, value: float) -> None:
        self.touched[self.control_names().index(name)] = bool(value)
        self._follow()


class Button(_Switches):
    kind = "button"
    pin = Output(open_drain=True)
    pressed_level = Setting(int, 0, (0, 1))
    """With 1, the pin is pulled low until the button is pressed."""

    def labels(self) -> list[str]:
        return [self.name]

    def control_names(self) -> list[str]:
        return ["pressed"]

    def _follow(self) -> None:
        self.pin.drive(self.pressed_level if self._closed() else 1 - self.pressed_level)

    def state(self) -> dict[str, Any]:
        return {"pressed": bool(self._closed())}


class Keypad(_Switches):
    """Each key joins a row to a column, so firmware may scan either way. There are no diodes."""

    kind = "keypad"
    rows = Output(range(1, 17), open_drain=True)
    columns = Output(range(1, 17), open_drain=True)
    keys = Setting(list)
    """A text for each row with a character for each key, or a list of names for each row."""

    def connect(self) -> None:
        shape = [len(row) if isinstance(row, str | list) else -1 for row in self.keys]
        if shape != [len(self.columns)] * len(self.rows) or not all(self.labels()):
            raise InputError(f"keys must list {len(self.rows)} rows of {len(self.columns)} keys each.")
        if self.rows.mask & self.columns.mask:
            raise InputError("a row and a column are wired to the same pin; give each its own.")
        if len(set(self.control_names())) < len(self.labels()):
            raise InputError(
                "two keys have the same name; give each its own, or a space if it is not fitted."
            )
        super().connect()
        self.circuit.add_contacts(self, self._follow, self.rows.mask | self.columns.mask)

    def labels(self) -> list[str]:
        return [str(key) for row in self.keys for key in row]

    def _follow(self) -> None:
        """Pull low each row and column that a closed key joins to a low one."""
        closed = [divmod(switch, len(self.columns)) for switch in self._closed()]
        # A line that is low already is not driven, or the keypad would hold it low after the chip has let go.
        low_rows = already_low_rows = ~self.rows.value_without_mine if closed else 0
        low_columns = already_low_columns = ~self.columns.value_without_mine if closed else 0
        for _ in closed:  # a low passes through as many keys as are down
            for row, column in closed:
                if low_rows >> row & 1 or low_columns >> column & 1:
                    low_rows, low_columns = low_rows | 1 << row, low_columns | 1 << column
        self.rows.drive(~low_rows | already_low_rows)
        self.columns.drive(~low_columns | already_low_columns)

    def state(self) -> dict[str, Any]:
        return {"pressed": [self.labels()[switch] for switch in self._closed()]}
