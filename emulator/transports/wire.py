"""The cable between a device and its host, on virtual time: every byte takes a frame's time."""

from collections.abc import Callable
from dataclasses import dataclass

from emulator.devices.calls import Calls
from emulator.devices.device import Control, Device
from emulator.devices.kind import DeviceKind
from emulator.devices.scenario import EVENT_TIMES, Player, Scenario
from emulator.transports.faults import FAULTS, Damage
from firmware_model.doubt import warn
from firmware_model.errors import InputError

HOST_BUFFER_BYTES = 4096
"""What a host can write ahead of the line, as with an operating system's serial driver."""
DEVICE_BUFFER_BYTES = 1 << 16
"""What a device can send ahead of the line. The rest is lost."""
STALL_BUFFER_BYTES = 1 << 14
"""What a stalled line holds back in each direction. The rest is lost."""

# A step is no longer than the line takes for this many bytes, so that a step's bytes fit the device's buffer.
_STEP_BYTES = DEVICE_BUFFER_BYTES // 2
_TAPPED_STEP_S = 0.01  # the precision of the times that taps are told
_MIN_DELIVERY_S = 0.001  # on a fast line, the host's bytes reach the device a few at a time
_ROUNDING = 1e-6  # of a frame


@dataclass
class Counts:
    """Bytes since the device was switched on."""

    sent: int = 0
    """From the device to the host's end of the wire."""
    received: int = 0
    """From the host to the device."""
    unheard: int = 0
    """Sent while no client was connected."""
    lost: int = 0
    """Did not fit a buffer: the client read too slowly, or the device outran its line."""
    dropped: int = 0
    """Removed by a fault, in either direction."""
    corrupted: int = 0
    """Changed by a fault, in either direction."""
    discarded: int = 0
    """Purged by a client, or left behind by one and in the way of the next, in either direction."""


class _Shifter:
    """One direction of the line, which passes one byte in each frame's time, as a UART does.

    Frames are counted from the start of a burst, so that rounding errors do not add up.
    """

    def __init__(self) -> None:
        self.queue = bytearray()
        self._start_s = self._byte_s = 0.0
        self._frames = 0

    def put(self, data: bytes, t_s: float, byte_s: float) -> None:
        if not self.queue or byte_s != self._byte_s:
            self._start_s, self._frames, self._byte_s = t_s, 0, byte_s
        self.queue += data

    @property
    def next_s(self) -> float:
        """When the next byte will have arrived."""
        return self._start_s + (self._frames + 1) * self._byte_s

    def take(self, t_s: float) -> bytes:
        if not self.queue:
            return b""
        done = int((t_s - self._start_s) / self._byte_s + _ROUNDING) - self._frames
        data = bytes(self.queue[:done])
        del self.queue[:done]
        self._frames += len(data)
        return data


class _Direction:
    """One direction of the cable. Bytes pass `damage`, wait in `held` during a stall, and enter `shifter`."""

    def __init__(self, seed: str) -> None:
        self.damage = Damage(seed)
        self.held = b""
        self.shifter = _Shifter()

    @property
    def pending(self) -> int:
        return len(self.held) + len(self.shifter.queue)

    def discard(self) -> int:
        count, self.held = self.pending, b""
        self.shifter.queue.clear()
        return count


class Wire:
    """A device as the far end of its cable sees it, with the faults that can befall both.

    Faults follow from the scenario's seed alone: the same bytes are hit whatever the speed or transport.
    `kind` is the declaration that the device was built from, if there is one.
    """

    def __init__(
        self, device: Device, scenario: Scenario = Scenario(), kind: DeviceKind | None = None
    ) -> None:
        self.device, self.kind = device, kind
        self.calls = Calls(device, kind)
        self.dtr = self.rts = False
        """The host's handshake lines. Change them with `handshake`."""
        self._lines_told = (False, False)
        self.t_s = 0.0
        self.counts = Counts()
        self.taps: list[Callable[[float, str, bytes], None]] = []
        """Each is called with the time, the sender ("device" or "host") and the bytes that arrived."""
        self._faults = {control.name: control.checked(0 if control.span else False) for control in FAULTS}
        for control in self.calls.settings if kind else ():
            if control.name in (*self._faults, *EVENT_TIMES):
                raise InputError(f"In a scenario {control.name} has another meaning; rename that setting.")
        self._has_overrun = False
        self._to_host, self._to_device = (_Direction(f"{scenario.seed} {to}") for to in ("host", "device"))
        self._player = Player(scenario, self)
        self._player.play_until(0.0)

    @property
    def settings(self) -> dict[Control, float]:
        """The device's controls and the faults, each with its present value."""
        return {**self.calls.settings, **{control: self._faults[control.name] for control in FAULTS}}

    def adjust(self, name: str, value: float) -> None:
        """Change a setting now, as a scenario's event does."""
        controls = {control.name: control for control in self.settings}
        if name not in controls:
            raise InputError(f"This device has no setting {name!r}; it has {', '.join(controls)}.")
        value = controls[name].checked(value)
        if name not in self._faults:
            self.calls.adjust(name, value)
            return
        before, self._faults[name] = self._faults[name], value
        if name == "power_off" and before and not value:
            self.calls.restart()
            self._lines_told = (False, False)  # it has forgotten them
            self.handshake(self.dtr, self.rts)
        if name == "power_off" and value and not before:
            self.calls.stop()
        for direction in (self._to_host, self._to_device):
            self._send(direction, b"")  # releases or drops what a stall has held back

    @property
    def plugged(self) -> bool:
        return not self._faults["unplugged"]

    @property
    def powered(self) -> bool:
        return not self._faults["power_off"]

    @property
    def next_event_s(self) -> float:
        """When the scenario next changes something."""
        return self._player.next_s

    @property
    def unsent(self) -> int:
        """How many of the host's bytes are on their way to the device."""
        return len(self._to_device.shifter.queue)

    @property
    def backlogs(self) -> tuple[int, int]:
        """How many bytes wait to go to the device, and how many to the host. Stalled bytes count too."""
        return self._to_device.pending, self._to_host.pending

    @property
    def room(self) -> int:
        """How many more bytes a well-behaved host may write now."""
        return max(0, HOST_BUFFER_BYTES - self.unsent)

    def write(self, data: bytes) -> None:
        """Start sending the host's bytes."""
        self._send(self._to_device, data)

    def discard_unsent(self) -> int:
        """Forget the host's bytes that have not reached the device, and return their number."""
        count = self._to_device.discard()
        self.counts.discarded += count
        return count

    def discard_undelivered(self) -> int:
        """Forget the device's bytes that have not reached the host, and return their number."""
        count = self._to_host.discard()
        self.counts.discarded += count
        return count

    def handshake(self, dtr: bool, rts: bool) -> None:
        """Set the host's handshake lines. A device without power learns of them when it is back."""
        self.dtr, self.rts = dtr, rts
        if self.powered and (dtr, rts) != self._lines_told:
            self._lines_told = (dtr, rts)
            self.calls.handshake(dtr, rts)

    def _send(self, direction: _Direction, data: bytes) -> None:
        if not (self.plugged and self.powered):
            self.counts.dropped += len(direction.held) + len(data)
            direction.held = b""
            return
        drop, corrupt = self._faults["drop_percent"] / 100, self._faults["corrupt_percent"] / 100
        kept, corrupted = direction.damage.apply(data, drop, corrupt)
        self.counts.dropped += len(data) - len(kept)
        self.counts.corrupted += corrupted
        data, direction.held = direction.held + kept, b""
        if self._faults["stalled"]:
            direction.held = data[:STALL_BUFFER_BYTES]
            self.counts.lost += len(data) - len(direction.held)
        elif data:
            if direction is self._to_host:
                room = DEVICE_BUFFER_BYTES - len(direction.shifter.queue)
                self.counts.lost += max(0, len(data) - room)
                if len(data) > room and not self._has_overrun:
                    self._has_overrun = True
                    warn(
                        "line_overrun",
                        "The device has sent over 64 KB ahead of its line, and the rest is lost.",
                    )
                data = data[:room]
            direction.shifter.put(data, self.t_s, self.calls.line.byte_s)

    def run_until(self, t_s: float) -> bytes:
        """Run on to `t_s` seconds, and return the bytes that reached the host on the way."""
        arrived = bytearray()
        while self.t_s < t_s:
            step_s = _TAPPED_STEP_S if self.taps else _STEP_BYTES * self.calls.line.byte_s
            if self.unsent:
                step_s = max(self._to_device.shifter.next_s - self.t_s, _MIN_DELIVERY_S)
            arrived += self._step(min(t_s, self.t_s + step_s, self._player.next_s))
            self._player.play_until(self.t_s)
        return bytes(arrived)

    def _step(self, end_s: float) -> bytes:
        # The device's bytes go on the line as of the step's start. An emulated UART has already spent a
        # frame's time on each, and starting them at the step's end would delay them twice.
        if data := self.calls.run_until(end_s):
            self._send(self._to_host, data)
        self.t_s = end_s
        if arrived := self._to_host.shifter.take(end_s):
            self.counts.sent += len(arrived)
            self._tell("device", arrived)
        if data := self._to_device.shifter.take(end_s):
            self.counts.received += len(data)
            self._tell("host", data)
            self.calls.receive(data)
        return arrived

    def _tell(self, sender: str, data: bytes) -> None:
        for tap in self.taps:
            tap(self.t_s, sender, data)
