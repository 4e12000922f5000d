"""The kinds of part that a board file can name: ours, those of installed packages, and FILE.py:NAME."""

import functools
import importlib
from collections.abc import Iterator, Mapping
from typing import Any

from emulator.parts.adc0804 import Adc0804
from emulator.parts.adc0808 import Adc0808, Adc0809
from emulator.parts.chip_adc import ChipAdc
from emulator.parts.dac import Dac
from emulator.parts.eeprom import EEPROMS
from emulator.parts.lcd import Lcd
from emulator.parts.lights import Leds, SevenSegment
from emulator.parts.logic import Buffer244, Decoder138, Latch573, Shifter595
from emulator.parts.mcp3208 import Mcp3204, Mcp3208
from emulator.parts.memories import Ram, Rom
from emulator.parts.part import Part
from emulator.parts.pcf8574 import Pcf8574
from emulator.parts.pcf8591 import Pcf8591
from emulator.parts.pulses import Pulses
from emulator.parts.switches import Button, Keypad
from firmware_model.loader import Catalogue, is_reference
from firmware_model.namesake import needing_our_rtl

_PLUG_INS = {"rtl": "emulator.cosim.part:RtlPart"}
"""Stock parts that import packages which a board can do without. Each is loaded only when it is asked for."""


class _StockParts(Mapping[str, type[Part]]):
    def __init__(self, kinds: list[type[Part]]) -> None:
        self._kinds = {each.kind: each for each in kinds}

    def __getitem__(self, kind: str) -> type[Part]:
        if kind not in _PLUG_INS:
            return self._kinds[kind]
        module, _, name = _PLUG_INS[kind].partition(":")
        with needing_our_rtl():
            return getattr(importlib.import_module(module), name)

    def __iter__(self) -> Iterator[str]:
        return iter([*self._kinds, *_PLUG_INS])

    def __len__(self) -> int:
        return len(self._kinds) + len(_PLUG_INS)


@functools.cache
def stock_parts() -> Mapping[str, type[Part]]:
    kinds: list[type[Part]] = [Lcd, SevenSegment, Leds, Button, Keypad, Pulses]
    kinds += [Adc0804, Adc0808, Adc0809, Mcp3204, Mcp3208, Pcf8591, ChipAdc, Dac, Pcf8574, *EEPROMS.values()]
    kinds += [Ram, Rom, Decoder138, Buffer244, Latch573, Shifter595]
    return _StockParts(kinds)


def _as_kind(found: object) -> type[Part] | None:
    return found if isinstance(found, type) and issubclass(found, Part) else None


PARTS = Catalogue(
    "part", "doppler_hil.parts", stock_parts, _as_kind, "make it a subclass of Part", uses_rtl=False
)


def find_part(kind: str) -> type[Part]:
    """The class for a stock kind, an entry point's name, FILE.py:NAME or MODULE:NAME."""
    is_stock = not is_reference(kind) and kind.lower() in stock_parts()
    return stock_parts()[kind.lower()] if is_stock else PARTS.find(kind)


def make_part(kind: str, name: str | None = None, **keys: Any) -> Part:
    """A part for `Board(parts=...)`, from the same words as a [[part]] table of a board file."""
    return find_part(kind)(name, **keys)
