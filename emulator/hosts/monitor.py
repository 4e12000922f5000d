"""Watching any device on any port: finding out what it is, and a line of text for each thing that it says."""

import math
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import Any

import serial

from emulator.devices.catalogue import DEVICES
from emulator.devices.conversation import recording
from emulator.devices.device import Line
from emulator.devices.kind import DeviceKind
from emulator.devices.messages import Messages
from emulator.hosts.host import Host
from firmware_model.doubt import warn
from firmware_model.errors import DeviceError, InputError
from firmware_model.files import StrPath
from firmware_model.progress import log

RAW = "raw"
"""In the place of a device's name, this shows bytes."""

_PLAIN_LINE = Line(9600)
_ROW_BYTES = 16
_PAUSE_S = 0.05


class _RawHost(Host[bytes]):
    def _decode(self, data: bytes) -> Iterable[bytes]:
        return [data] if data else []

    def texts(self) -> Iterator[str]:
        """The bytes as rows of hex and ASCII. A row ends when it is full, or at a pause."""
        pause_s = max(_PAUSE_S, 3 * self.line.byte_s)
        for data in self:
            while data:
                with suppress(DeviceError):  # a lost port gets its whole time-out at the next row
                    while len(data) < _ROW_BYTES and (more := self.read(pause_s)):
                        data += more
                row, data = data[:_ROW_BYTES], data[_ROW_BYTES:]
                text = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in row)
                yield f"{row.hex(' '):{3 * _ROW_BYTES}} {text}"


class _DecodingHost(Host[str]):
    def __init__(self, port: Any, line: Line, kind: DeviceKind, **options: Any) -> None:
        self._kind = kind
        super().__init__(port, line, **options)

    def _connected(self) -> None:
        self._decoder = Messages(self._kind, "device")
        self._quiet_since_s = -math.inf

    def _decode(self, data: bytes) -> Iterable[str]:
        texts = self._decoder.feed(data)
        with self._kind.guard("declaration"):
            if any(map(self._kind.is_answer, texts)):
                self._quiet_since_s = self.clock()
        self._idle()  # noise on the line must not keep the prompt from being sent
        return texts

    def _idle(self) -> None:
        if self._kind.prompt and self.clock() - self._quiet_since_s > self._kind.prompt_s:
            self._quiet_since_s = self.clock()
            self.write(self._kind.prompt)

    def texts(self) -> Iterator[str]:
        if self._kind.greeting:
            self.write(self._kind.greeting)
        self._idle()
        yield from self


def _recognise(host: Host[bytes], baud: float | None, likely: DeviceKind | None) -> DeviceKind:
    """Find the kind of device by listening at each kind's baud rate, until a decoder makes out a message.

    A pseudo-terminal or a socket ignores the rate, so every decoder is given the bytes of every try.
    Nothing is written until all the devices that talk by themselves have been listened for.
    """
    known = dict.fromkeys([likely, *DEVICES.all().values()])
    kinds = [kind for kind in known if kind and kind.decoder and kind.listen_s]
    decoders = [(kind, Messages(kind, "device")) for kind in kinds]
    for tried in sorted(kinds, key=lambda kind: bool(kind.greeting or kind.prompt)):
        host.set_baud(baud or (tried.usual_line or _PLAIN_LINE).baud)
        if request := tried.greeting or tried.prompt:
            host.write(request)
        deadline_s = host.clock() + (tried.listen_s or 0)
        while (left_s := deadline_s - host.clock()) > 0:
            data = host.read(left_s)
            for kind, decoder in decoders:
                with suppress(InputError):  # a decoder may choke on another device's bytes
                    if decoder.feed(data):
                        log.info("%s speaks as %s does.", host.name, kind.name)
                        return kind
    raise DeviceError(f"No known device answers on {host.name}; name one with --device, or try --device raw.")


def _open(port: str, device: str | None, baud: float | None, timeout_s: float) -> _RawHost | _DecodingHost:
    kind = None if device is None or device == RAW else DEVICES.find(device)
    if kind and not kind.decoder:
        raise InputError(f"{kind.name} declares no decoder of what it sends; use --device raw.")
    opened: Any = port
    line = kind.usual_line if kind else None
    served = None
    if port.lower().startswith("hil://"):  # the URL says what the device is, and how its line is set
        opened = serial.serial_for_url(port)
        line, served = opened.wire.calls.line, opened.wire.kind
        baud = baud or line.baud
    if device is None and served and served.decoder and not served.listen_s:
        kind = served
    elif device is None:
        with ExitStack() as unless_found:  # closes the port if no device is recognised
            listener = unless_found.enter_context(
                _RawHost(opened, line or _PLAIN_LINE, timeout_s=timeout_s, baud=baud)
            )
            kind, opened = _recognise(listener, baud, served), listener.port
            unless_found.pop_all()
        line = line or kind.usual_line
    if kind and not (line or baud):
        warn(
            "line_unknown",
            "%s declares no line, so the port is set to %s; --baud changes that.",
            kind.name,
            _PLAIN_LINE,
        )
    line = line or _PLAIN_LINE
    options: dict[str, Any] = {"timeout_s": timeout_s, "baud": baud or line.baud}
    return _DecodingHost(opened, line, kind, **options) if kind else _RawHost(opened, line, **options)


class _Over(Exception):
    """The time is up."""


def watch(
    port: str,
    device: str | None = None,
    *,
    baud: float | None = None,
    seconds: float = math.inf,
    timeout_s: float = 30.0,
    record: StrPath | None = None,
) -> Generator[tuple[float, str], None, None]:
    """The time and the text of each message on `port`. Without a `device`, it is found by listening."""
    with ExitStack() as stack, suppress(_Over):
        host = _open(port, device, baud, timeout_s)
        stack.callback(host.close)
        start_s = host.clock()
        recorder = stack.enter_context(recording(record, host.line)) if record else None

        def tap(sender: str, data: bytes) -> None:
            if (t_s := host.clock() - start_s) >= seconds:
                raise _Over
            if recorder and data:
                recorder(t_s, sender, data)

        host.taps.append(tap)
        for text in host.texts():
            yield host.clock() - start_s, text
