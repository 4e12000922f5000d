"""Runs one of a kind's decoders for `monitor` and the panel."""

from emulator.devices.kind import DeviceKind
from firmware_model.errors import InputError

_LONGEST_TEXT = 1000


class Messages:
    """Turns what `sender` ("device" or "host") sends into lines of text. Without a decoder there are none."""

    def __init__(self, kind: DeviceKind, sender: str) -> None:
        self._kind = kind
        make = kind.decoder if sender == "device" else kind.request_decoder
        with kind.guard("decoder"):
            self._decoder = make() if make else None

    def feed(self, data: bytes) -> list[str]:
        if self._decoder is None or not data:
            return []
        with self._kind.guard("decoder"):
            messages = self._decoder.feed(data)
            if isinstance(messages, str | bytes | bytearray):
                raise InputError(
                    f"The decoder of {self._kind.name} returned one text; return a list of them."
                )
            return [_printable(str(each)) for each in (() if messages is None else messages)]


def _printable(text: str) -> str:
    """Shorten a long message, and escape its control codes so that they cannot act on a terminal."""
    shown = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text[:_LONGEST_TEXT])
    return f"{shown}..." if len(text) > _LONGEST_TEXT else shown
