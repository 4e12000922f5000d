"""A board: a chip with its firmware, and the parts on its pins and bus."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from emulator.boards import snapshot, version1
from emulator.boards.board_file import read_board
from emulator.boards.busy import BusyTime
from emulator.boards.description import USUAL_RESET_S, BoardDescription
from emulator.boards.feed import Feed
from emulator.control import Control
from emulator.mcs51 import DS87C550, Chip, Diagnostic, Mcu, Symbols, load_image, load_symbols
from emulator.mcs51.doubts import doubts_of
from emulator.mcs51.mcu import USUAL_CLOCK_HZ
from emulator.mcs51.snapshot import is_snapshot
from emulator.parts import Hd44780, Part
from emulator.parts.circuit import Circuit
from emulator.parts.lcd import Lcd
from firmware_model.errors import InputError
from firmware_model.files import StrPath, input_file


class Board:
    """A board just switched on, or as a snapshot left it if `image` is one. Run it by `board.mcu.run`.

    Give a board file or its description, or else `chip` and `parts`. With both, the keywords override the
    file and the parts are added. With neither, it is the heart-rate meter's board, by default with its
    firmware.
    """

    def __init__(
        self,
        image: StrPath | None = None,
        description: BoardDescription | StrPath | None = None,
        *,
        chip: Chip | None = None,
        clock_hz: float | None = None,
        parts: Sequence[Part] = (),
        reset_s: float | None = None,
        external_ram_bytes: int | None = None,
        symbols: StrPath | None = None,
    ) -> None:
        self.image_path = Path(version1.METER_FIRMWARE if image is None else image)
        self._symbol_file = symbols and input_file(symbols)
        self.chip_is_a_guess = False
        """If set, `diagnostics` says so when the firmware looks as if it were for another chip."""
        if description is not None and not isinstance(description, BoardDescription):
            description = read_board(description)
        saved = snapshot.Saved(self.image_path) if is_snapshot(self.image_path) else None
        if description is None and saved:
            description = saved.description(with_parts=not parts)
        elif description is None and (chip or parts):
            description = BoardDescription(DS87C550, USUAL_CLOCK_HZ, version=2, reset_s=USUAL_RESET_S)
        overrides = {"chip": chip, "clock_hz": clock_hz, "reset_s": reset_s}
        given: dict[str, Any] = {name: value for name, value in overrides.items() if value is not None}
        self.description = described = replace(version1.as_version_2(description or read_board()), **given)

        if saved:
            self.mcu = saved.blank_chip(described, external_ram_bytes)
        else:
            image_bytes = load_image(self.image_path)
            self.mcu = Mcu(described.chip, image_bytes, described.clock_hz, external_ram_bytes or 0)
        fitted = [*(part.copy() for part in described.parts), *parts]
        self.circuit = Circuit(self.mcu, described.reset_s, described.origin)
        if saved:
            saved.restore(self.circuit, fitted)
        else:
            self.circuit.add(fitted)
        self.busy = BusyTime(self.mcu, described.busy_pin)

    def __str__(self) -> str:
        mcu = self.mcu
        return f"{self.image_path.name} on an emulated {mcu.chip.title} at {mcu.clock_hz / 1e6:g} MHz"

    def copy(self) -> "Board":
        """A new board with the same image and parts, as this one was at the start."""
        return Board(
            self.image_path,
            replace(self.description, version=2, parts=tuple(self.parts.values())),
            external_ram_bytes=self.mcu.external_ram_bytes,
        )

    @cached_property
    def symbols(self) -> Symbols:
        """What the linker's files beside the image say, if there are any."""
        return load_symbols(self._symbol_file or self.image_path, self.mcu.image)

    # The parts

    @property
    def parts(self) -> Mapping[str, Part]:
        return self.circuit.parts

    @property
    def lcds(self) -> list[Hd44780]:
        return [part.controller for part in self.parts.values() if isinstance(part, Lcd)]

    @property
    def lcd(self) -> Hd44780 | None:
        """The first LCD."""
        return next(iter(self.lcds), None)

    def state_of(self, part: Part) -> dict[str, Any]:
        with self.circuit.acting(part, settle=False):
            return part.checked_state()

    def state(self) -> dict[str, dict[str, Any]]:
        """Each part's state, by its name."""
        return {name: self.state_of(part) for name, part in self.parts.items()}

    @property
    def controls(self) -> dict[Control, float]:
        """The parts' keys and sliders, each with its present value."""
        return {
            control: value for part in self.parts.values() for control, value in self._controls(part).items()
        }

    def adjust(self, name: str, value: float) -> None:
        """Press or release a key, or set an analog input, by a name such as keypad_5 or adc_vin."""
        for part in self.parts.values():
            for control in self._controls(part):
                if control.name == name:
                    value = control.checked(value)
                    with self.circuit.acting(part):
                        part.adjust(name[len(f"{part.name}_") :], value)
                    return
        known = ", ".join(control.name for control in self.controls) or "none"
        raise InputError(f"This board has no control {name!r}; it has {known}.")

    def _controls(self, part: Part) -> Mapping[Control, float]:
        with self.circuit.acting(part, settle=False):
            controls = part.controls()
            if not all(isinstance(each, Control) for each in controls):
                raise InputError("the keys of its controls() must be made by self.control().")
            return controls

    def power_cycle(self) -> None:
        """The chip and the parts start again. The time, and what memories hold, are kept."""
        self.circuit.switch_on()

    def save(self, path: StrPath) -> None:
        """Write a snapshot of the chip and its parts, which `Board(path)` resumes."""
        snapshot.save(self.circuit, path)

    # What is amiss

    def doubts(self) -> list[Diagnostic]:
        """Warnings about the run as a whole, such as of an LCD that was never set up.

        A warning that no one instruction is to blame for has a `pc` of -1.
        """
        now = self.mcu.clocks
        of_the_chip = doubts_of(self.mcu, self.symbols, self.chip_is_a_guess)
        found = [Diagnostic(kind, pc, now, message) for kind, pc, message in of_the_chip]
        for name, part in self.parts.items():
            with self.circuit.acting(part, settle=False):
                found += [
                    Diagnostic(kind, -1, now, f"{name}: {message}", name) for kind, message in part.doubts()
                ]
        return found

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The chip's and the parts' warnings so far, and then the `doubts`."""
        return [*self.mcu.diagnostics, *self.doubts()]

    # The meter's board, as it was first released

    @cached_property
    def meter_feed(self) -> Feed:
        return Feed(self.circuit, self.description, *version1.METER_INPUT)

    def feed(self, codes: ArrayLike) -> None:
        """Queue the voltages that stand for the meter's 10-bit `codes`."""
        self.meter_feed.queue(codes)

    @property
    def pulses(self) -> int:
        return self.busy.pulses

    @property
    def busiest_s(self) -> float:
        return self.busy.longest_s
