"""What has lately been on the wire: as bytes, and as the messages that the device's decoders make of them."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from emulator.devices.conversation import Remark
from emulator.devices.kind import DeviceKind
from emulator.devices.messages import Messages
from firmware_model.errors import DopplerHilError

_TRAFFIC_ROWS = 7
_ROW_BYTES = 24
_PAUSE_S = 0.05  # a silence that starts a new row
_FRAME_ROWS = 200
_MAX_UNDECODED_BYTES = 1 << 17
_REMARK_OVERHEAD_BYTES = 16  # a remark costs memory however short it is


class Traffic:
    """The last bytes on the wire, in rows."""

    def __init__(self) -> None:
        self._rows: deque[tuple[float, str, bytearray]] = deque(maxlen=_TRAFFIC_ROWS)
        self._last_s = 0.0

    def __call__(self, t_s: float, sender: str, data: bytes) -> None:
        if self._rows and self._rows[-1][1] == sender and t_s - self._last_s < _PAUSE_S:
            row = self._rows[-1][2]
            room = _ROW_BYTES - len(row)
            row += data[:room]
            data = data[room:]
        starts = range(0, len(data), _ROW_BYTES)[-_TRAFFIC_ROWS:]
        self._rows.extend((t_s, sender, bytearray(data[at : at + _ROW_BYTES])) for at in starts)
        self._last_s = t_s

    def state(self) -> list[dict[str, Any]]:
        return [{"t_s": t_s, "sender": sender, "bytes": list(data)} for t_s, sender, data in self._rows]


class Frames:
    """The last messages. Bytes are decoded only when a browser asks, so the device never waits for that."""

    def __init__(self, kind: DeviceKind) -> None:
        self._kind = kind
        self._undecoded: deque[Remark] = deque()
        self._undecoded_bytes = 0
        self._has_gap = False
        self._decoders: dict[str, Messages] = {}
        self._rows: deque[dict[str, Any]] = deque(maxlen=_FRAME_ROWS)
        self._count = 0

    def __call__(self, t_s: float, sender: str, data: bytes) -> None:
        self._undecoded.append(Remark(t_s, sender, data))
        self._undecoded_bytes += len(data) + _REMARK_OVERHEAD_BYTES
        while self._undecoded_bytes > _MAX_UNDECODED_BYTES:
            self._undecoded_bytes -= len(self._undecoded.popleft().data) + _REMARK_OVERHEAD_BYTES
            self._has_gap = True

    def take(self) -> list[Remark]:
        """Return what has come since the last call. The caller must hold the server's lock."""
        if self._has_gap:
            self._decoders.clear()  # what they hold must not be joined to what follows
        remarks, self._undecoded = list(self._undecoded), deque()
        self._undecoded_bytes, self._has_gap = 0, False
        return remarks

    def state(self, remarks: Sequence[Remark]) -> list[dict[str, Any]] | None:
        """Decode `remarks`, and return the latest messages as rows, or None if the device has no decoder."""
        for t_s, sender, data in remarks:
            for text in self._decode(sender, data):
                self._count += 1
                self._rows.append({"number": self._count, "t_s": t_s, "sender": sender, "text": text})
        return list(self._rows) if self._kind.decoder or self._kind.request_decoder else None

    def _decode(self, sender: str, data: bytes) -> list[str]:
        try:
            if sender not in self._decoders:
                self._decoders[sender] = Messages(self._kind, sender)
            return self._decoders[sender].feed(data)
        except DopplerHilError as error:
            self._decoders.pop(sender, None)
            return [str(error)]
