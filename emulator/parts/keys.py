"""What a part declares in its class. Each declaration is a key of the board file, and a keyword in Python."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from emulator.mcs51.places import parse_number
from emulator.parts.analog import AnalogInput, check_analog
from emulator.parts.wires import MAX_WIDTH, Wire, pin_names
from firmware_model.errors import InputError, require_choice, require_range
from firmware_model.files import input_file
from firmware_model.recordings.toml import Section

T = TypeVar("T")

REQUIRED: Any = object()


class Key(Generic[T]):
    """One key of a part. Once the part is connected, its attribute of the same name holds a `T`."""

    default: Any = REQUIRED
    example = ""

    def checked(self, name: str, value: Any) -> Any:
        """Check the `value` that was given for the key. Returns what the part's attribute starts with."""
        return value

    def from_folder(self, value: Any, folder: Path) -> Any:
        """Returns `value` with any file name in it joined to `folder`, which holds the board file."""
        return value

    if TYPE_CHECKING:

        def __get__(self, part: object, kind: object = None) -> T: ...
        def __set__(self, part: object, value: T) -> None: ...


class Setting(Key[T]):
    """A number, a text, a flag or a list. `within` is the lowest and highest number, or the texts allowed."""

    def __init__(
        self, kind: type[T], default: T | None = REQUIRED, within: Collection[Any] = (), unit: str = ""
    ) -> None:
        self.default, self._kind, self._within, self._unit = default, kind, within, unit

    def checked(self, name: str, value: Any) -> Any:
        value = Section({name: list(value) if isinstance(value, tuple) else value}).require(name, self._kind)
        if self._within and isinstance(value, str):
            value = value.lower()
            require_choice(name, value, self._within)
        elif isinstance(value, int | float):
            low, high = self._within or (-math.inf, math.inf)
            require_range(name, value, low, high, self._unit)
        return value


class Pins(Key[Wire]):
    def __init__(self, width: int | Collection[int], default: Any, on_bus: Any) -> None:
        self.widths = [width] if isinstance(width, int) else list(width)
        self.default, self.on_bus = default, on_bus
        usual = min(self.widths[-1], 8)
        self.example = f', as in "P1.0-P1.{usual - 1}"' if usual > 1 else ', as in "P1.0"'

    def checked(self, name: str, value: Any) -> Any:
        if (count := len(pin_names(value))) not in self.widths:
            if len(self.widths) > 2:
                wanted = f"{self.widths[0]} to {self.widths[-1]}"
            else:
                wanted = " or ".join(map(str, self.widths))
            pins = "pin" if count == 1 else "pins"
            raise InputError(f"{name} names {count} {pins}; give it {wanted}{self.example}.")
        return value


class Input(Pins):
    """Pins that the part looks at. `default` is 0 or 1 if they may be left out, and are then tied.

    `on_bus` says where they go if the part has an address on the external bus and the board file is silent.
    """

    def __init__(self, width: int | Collection[int] = 1, default: Any = REQUIRED, on_bus: Any = None) -> None:
        super().__init__(width, default, on_bus)


class Output(Pins):
    """Pins that the part drives, and may look at too.

    Another part names a single pin as PART.KEY, and one of several with its number, as in "decoder.y3".
    """

    def __init__(
        self,
        width: int | Collection[int] = 1,
        *,
        optional: bool = False,
        open_drain: bool = False,
        on_bus: Any = None,
    ) -> None:
        super().__init__(width, REQUIRED, on_bus)
        self.open_drain = open_drain
        if optional:
            self.default = [""] * self.widths[-1]


ANY_WIDTH = range(1, MAX_WIDTH + 1)


class Analog(Key[AnalogInput]):
    """An input that takes volts, or a table that names a recording or a source."""

    default = 0.0

    def checked(self, name: str, value: Any) -> Any:
        check_analog(name, value)
        return value

    def from_folder(self, value: Any, folder: Path) -> Any:
        if not isinstance(value, dict):
            return value
        return {
            key: str(folder / each) if key.lower() == "recording" and isinstance(each, str) else each
            for key, each in value.items()
        }


class Content(Key[bytes]):
    """The name of a file of raw bytes or Intel HEX that a memory starts with."""

    default = b""

    def checked(self, name: str, value: Any) -> bytes:
        from firmware_model.recordings import load_image

        if not isinstance(value, str | Path):
            raise InputError(f"{name} must be a file's name in quotes.")
        if Path(value).suffix.lower() not in (".hex", ".ihx", ".ihex"):
            return input_file(value, 0x10000).read_bytes()
        image = load_image(value)
        return image.code[: image.end].tobytes()

    def from_folder(self, value: Any, folder: Path) -> Any:
        return str(folder / value) if isinstance(value, str) else value


class BusAddress(Key[range]):
    """Where the part answers on the external bus: 0x8000, or "0x8000-0xFFFF". Empty if it is not on it."""

    example = ', as in "0x0000-0x7FFF"'

    def __init__(self, required: bool = False) -> None:
        self.default = REQUIRED if required else range(0)

    def checked(self, name: str, value: Any) -> range:
        if type(value) not in (int, str):
            raise InputError(f'{name} must be a number such as 0x8000, or a range such as "0x8000-0xFFFF".')
        if isinstance(value, str):
            first_text, _, last_text = value.partition("-")
        else:
            first_text, last_text = str(value), ""
        first, last = (parse_number(text, name) for text in (first_text, last_text or first_text))
        if not 0 <= first <= last <= 0xFFFF:
            raise InputError(f"{name} is {value!r}; the bus runs from 0x0000 up to 0xFFFF.")
        return range(first, last + 1)
