"""A running device for a test, with waits in virtual time."""

import re
from collections.abc import Callable
from typing import Any, Self, TypeVar

import serial

from emulator.boards import Board
from emulator.devices.device import Device
from emulator.devices.mcu import BoardDevice
from emulator.transports import FREE, InProcessSerial, Wire
from firmware_model.errors import CheckError, InputError, require_range

T = TypeVar("T")

USUAL_TIMEOUT_S = 10.0
_STEP_S = 0.02


class Rig:
    """Time passes only inside its waits and its port's reads, so a test is fast and repeats exactly.

    Every time-out is in the device's seconds, and raises `CheckError`.
    """

    def __init__(self, device: Device | Board | str) -> None:
        if isinstance(device, Board):
            self.wire = Wire(BoardDevice(device))
        elif not isinstance(device, str):
            self.wire = Wire(device)
        elif device.startswith("hil://"):
            self.wire = serial.serial_for_url(device, do_not_open=True).wire
        else:
            raise InputError(f"{device} is not an emulated device; give a URL such as hil://fhr?bpm=120.")
        self.port = InProcessSerial(self.wire, FREE, timeout=USUAL_TIMEOUT_S)
        """A pyserial port, for the host software under test."""

    @property
    def device(self) -> Device:
        return self.wire.device

    @property
    def t_s(self) -> float:
        return self.wire.t_s

    @property
    def lcd(self) -> list[str]:
        """The display's rows, or none if there is no display."""
        return list(self.wire.calls.display)

    @property
    def parts(self) -> dict[str, dict[str, Any]]:
        """The state of each part of the device's board, by name, or nothing if it has no board."""
        board = getattr(self.device, "board", None)
        return board.state() if isinstance(board, Board) else {}

    def set(self, **controls: float) -> None:
        """Change the signal or a fault, by the names that scenarios use."""
        for name, value in controls.items():
            self.wire.adjust(name, value)

    def run_for(self, seconds: float) -> None:
        require_range("The time to run", seconds, 0, 1e9, "s")
        self.port.sleep(seconds)

    def wait_until(self, condition: Callable[[], T | None], timeout_s: float = USUAL_TIMEOUT_S) -> T:
        """Run until `condition` returns something true, and return that."""
        return self._wait(condition, timeout_s, lambda: "The condition did not come true")

    def wait_for_lcd(self, pattern: str, timeout_s: float = USUAL_TIMEOUT_S) -> re.Match[str]:
        """Run until a regular expression is found in the rows, which are joined by line ends."""
        return self._wait(
            lambda: re.search(pattern, "\n".join(self.lcd), re.MULTILINE),
            timeout_s,
            lambda: f"The LCD shows {self.lcd}; {pattern!r} did not appear",
        )

    def wait_for_line(self, pattern: str, timeout_s: float = USUAL_TIMEOUT_S) -> re.Match[str]:
        """Read lines of text from the port until a regular expression is found in one."""
        line, last = bytearray(), ""

        def found() -> re.Match[str] | None:
            nonlocal last
            while self.port.in_waiting and self.t_s <= deadline_s:
                if (byte := self.port.read(1)) != b"\n":
                    line.extend(byte)
                    continue
                last = line.decode("latin-1").strip("\r")
                line.clear()
                if match := re.search(pattern, last):
                    return match
            return None

        deadline_s = self.t_s + timeout_s
        return self._wait(
            found, timeout_s, lambda: f"The last line was {last[:200]!r}; {pattern!r} did not come"
        )

    def _wait(self, condition: Callable[[], T | None], timeout_s: float, missed: Callable[[], str]) -> T:
        require_range("The time-out", timeout_s, 0, 1e9, "s")
        deadline_s = self.t_s + timeout_s
        while not (result := condition()):
            if self.t_s >= deadline_s - 1e-9:
                raise CheckError(f"{missed()} in {timeout_s:g} s.")
            self.run_for(min(_STEP_S, deadline_s - self.t_s))
        return result

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.port.close()
