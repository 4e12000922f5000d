"""The options that describe an emulated board, shared by `mcu run` and the device `mcu`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from emulator.settings import Setting
from firmware_model.errors import InputError, require_range

if TYPE_CHECKING:
    from emulator.boards import Board
    from emulator.mcs51 import Chip, Mcu
    from emulator.parts import Part

LCD_EXAMPLE = "rs=P1.0,rw=P1.1,e=P1.2,data=P1.4-P1.7,size=16x2"

ImageFile = Annotated[
    Path,
    Setting("Intel HEX, a raw .bin or .rom, or a snapshot from --save.", metavar="IMAGE", positional=True),
]
BoardFile = Annotated[
    Path | None,
    Setting("A board file: the chip, its clock and its parts.", metavar="TOML", name="board"),
]
ChipName = Annotated[
    str | None,
    Setting("The chip; the default is ds87c550.", metavar="8051|8052|ds87c550", name="chip"),
]
Clock = Annotated[
    str | None,
    Setting("The crystal, such as 6e6 or 6MHz; the default is 11.0592 MHz.", metavar="HZ"),
]
XramBytes = Annotated[
    int | None, Setting("External RAM. With no board file, 65536, or 0 on a DS87C550.", metavar="N")
]
Settings = Annotated[
    list[str] | None,
    Setting("Write a byte first: sfr:0xA0=0, iram:0x30=7, P1=0x0F.", metavar="PLACE=VALUE", name="set"),
]
Voltages = Annotated[list[str] | None, Setting("Hold an ADC input.", metavar="CHANNEL=VOLTS", name="adc")]
PinLevels = Annotated[
    list[str] | None,
    Setting("Pull a pin low (0) or let it go (1), after S seconds.", metavar="PIN=LEVEL[@S]", name="pin"),
]
Lcd = Annotated[str | None, Setting(f"Fit an HD44780: {LCD_EXAMPLE}", metavar="WIRING")]
Baud = Annotated[
    float | None,
    Setting("The host's rate. By default the firmware's, or 9600 if the firmware measures it.", metavar="N"),
]
UartGap = Annotated[float, Setting("The host pauses this long after each byte.", metavar="S")]
UartWait = Annotated[bool, Setting("The host holds each byte until the firmware has read the last.")]
SymbolFile = Annotated[
    Path | None,
    Setting("The linker's map or debug file, if it is not beside the image.", metavar="FILE", name="symbols"),
]


def chip_named(name: str) -> "Chip":
    from emulator.mcs51 import CHIPS

    if name.lower() not in CHIPS:
        raise InputError(f"There is no chip {name!r}; use --chip {' or '.join(sorted(CHIPS))}.")
    return CHIPS[name.lower()]


def build_board(
    image: Path,
    board_file: Path | None,
    chip: str | None,
    clock: str | None = None,
    xram_bytes: int | None = None,
    lcd: str | None = None,
    symbol_file: Path | None = None,
) -> "Board":
    from emulator.boards import Board
    from emulator.mcs51 import DS87C550
    from emulator.mcs51.snapshot import is_snapshot

    chosen = None if chip is None else chip_named(chip)
    reset_s = None
    is_bare = board_file is None and not is_snapshot(image)
    if is_bare:
        chosen, reset_s = chosen or DS87C550, 0.0
        xram_bytes = chosen.external_ram_bytes if xram_bytes is None else xram_bytes
    board = Board(
        image,
        board_file,
        chip=chosen,
        clock_hz=None if clock is None else _hertz(clock),
        parts=[_lcd(lcd)] if lcd else [],
        reset_s=reset_s,
        external_ram_bytes=xram_bytes,
        symbols=symbol_file,
    )
    board.chip_is_a_guess = is_bare and chip is None
    return board


def set_inputs(
    board: "Board", settings: Sequence[str] | None, voltages: Sequence[str] | None, pins: Sequence[str] | None
) -> None:
    from emulator.mcs51.places import parse_number
    from emulator.mcs51.symbols.lookup import place_of

    mcu = board.mcu
    for setting in settings or ():
        place, value = _pair("--set", setting, "sfr:0xA0=0")
        mcu.poke(place_of(place, board.symbols), parse_number(value, f"The value in --set {setting}"))
    for voltage in voltages or ():
        channel, volts = _pair("--adc", voltage, "0=1.25")
        mcu.feed_adc(parse_number(channel, "The channel of --adc"), _real(volts, f"--adc {voltage}"))
    for change in pins or ():
        pin, timed_level = _pair("--pin", change, "P3.2=0@0.5")
        level, _, after = timed_level.partition("@")
        after_s = _real(after or "0", f"--pin {change}")
        require_range(f"The time in --pin {change}", after_s, 0, 1e8, "s")
        if level not in ("0", "1"):
            raise InputError(f"The level in --pin {change} must be 0 or 1.")
        mcu.drive_pin(pin, int(level), mcu.clocks + round(after_s * mcu.clock_hz))


def set_host(mcu: "Mcu", baud: float | None, gap_s: float, waits: bool) -> None:
    """Set how the host sends to each UART. A snapshot's values stay where no option was given."""
    for line in mcu.uarts:
        line.host_baud = line.host_baud if baud is None else baud
        line.gap_s = gap_s or line.gap_s
        line.waits_for_read |= waits


def _pair(option: str, text: str, example: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{option} {text} has no value; write it as in {option} {example}.")
    return name.strip(), value.strip()


def _real(text: str, where: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text!r} in {where} is not a number; write one such as 1.25.") from None


def _hertz(text: str) -> float:
    """Read a frequency such as 6e6, 6MHz or 32.768k."""
    number = text.strip().lower().removesuffix("hz")
    scale = {"k": 1e3, "m": 1e6}.get(number[-1:], 1)
    return round(_real(number.rstrip("km"), "--clock") * scale, 3)


def _lcd(text: str) -> "Part":
    """Make the LCD that --lcd describes.

    The option does not say how long the board's reset lasts, so the LCD is taken to have had power for the
    usual time when the chip starts.
    """
    from emulator.boards.description import USUAL_RESET_S
    from emulator.parts import make_part

    given: dict[str, Any] = dict(_pair("--lcd", part, LCD_EXAMPLE) for part in text.lower().split(","))
    size = re.fullmatch(r"(\d{1,2})x(\d)", given.pop("size", "16x2"))
    if not (size and {"rs", "e", "data"} <= given.keys() <= {"rs", "rw", "e", "data"}):
        raise InputError(f"--lcd {text} is not a wiring; write it as in --lcd {LCD_EXAMPLE}")
    return make_part(
        "hd44780", "LCD", columns=int(size[1]), rows=int(size[2]), head_start_s=USUAL_RESET_S, **given
    )
