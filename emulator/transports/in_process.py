"""A pyserial port with a device behind it. It needs no thread or socket until `fileno` is called."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

from serial import PortNotOpenError, SerialBase, SerialException, SerialTimeoutException

from emulator.devices.device import Line, WithHandshake
from emulator.transports.pace import FREE, TICK_S, Pace, checked_speed
from emulator.transports.readiness import Readiness
from emulator.transports.wire import Wire
from firmware_model.doubt import warn

INPUT_BUFFER_BYTES = 1 << 16
"""What the port keeps for a host that does not read. The rest is lost."""

_SHORTEST_STEP_S = 0.0002
_FREE_ROUND_S = 1.0  # how far the thread of a free-running port runs a silent device before it rests


class InProcessSerial(SerialBase):  # type: ignore[misc]
    """The host's end of `wire`. It takes pyserial's settings, and starts with those of the device.

    At a `speed` above 0 the device follows the wall clock, and `timeout` is in real seconds. At `FREE`, time
    passes only while the host waits, `timeout` is in virtual seconds, and every run gives the same bytes.

    An event loop such as asyncio's waits on `fileno`, not in `read`, so from that call until `close` a thread
    runs the device. At `FREE` it then runs while the host has nothing to read or has bytes to send, and
    through a silence at no more than 100 times real time. The loop's time-outs are in real seconds, so runs
    can differ. If the device raises an exception, reads and writes raise `SerialException` from it.

    With `do_not_open` the port starts closed, and the device sees no handshake until `open`.
    """

    cts = dsr = cd = True
    ri = False

    def __init__(self, wire: Wire, speed: float = 1.0, *, do_not_open: bool = False, **settings: Any) -> None:
        line = wire.calls.line
        usual = {"baudrate": line.usual_baud, "bytesize": line.data_bits, "parity": line.parity}
        super().__init__(**(usual | {"stopbits": line.stop_bits} | settings))
        self.wire = wire
        is_free = checked_speed(speed) == FREE
        self._pace = None if is_free else Pace(speed, wire.t_s, warns=wire.calls.keeps_time)
        self._arrived = bytearray()
        self.lock = threading.RLock()
        """Hold this to look at the device, or change it, while another thread uses the port."""
        self._read_cancelled = self._write_cancelled = False
        self._readiness: Readiness | None = None
        self._failure: Exception | None = None
        self._was_unplugged = False
        self._told: Line | None = None
        self._unchecked = True
        self.name = self.portstr = type(wire.device).__name__
        if not do_not_open:
            self.open()

    def clock(self) -> float:
        """The time on the clock that counts `timeout`: the wall clock, or at `FREE` the device's own."""
        return time.monotonic() if self._pace else self.wire.t_s

    def sleep(self, seconds: float) -> None:
        """Let that many seconds of `clock` pass."""
        if self._pace:
            time.sleep(seconds)
        else:
            self._run_until(self.wire.t_s + seconds)

    def open(self) -> None:
        self._catch_up()
        if not self.wire.plugged:
            raise SerialException("the cable is unplugged")
        self.is_open, self._was_unplugged = True, False
        self._read_cancelled = self._write_cancelled = False
        self._reconfigure_port()
        self._update_dtr_state()

    def close(self) -> None:
        """Leave the port. What was written still arrives. The device runs on, and `open` comes back to it."""
        if not self.is_open:
            return
        with self.lock:
            self.is_open = False
            self._arrived.clear()
            readiness, self._readiness = self._readiness, None
        if readiness:
            readiness.close()
        try:
            self._send_the_rest()
            self._set_lines(False, False)
        finally:
            self._failure = None

    def _send_the_rest(self) -> None:
        """Let the unsent bytes reach the device. A real port would wait; here the device's time leaps on."""
        if self._failure or not self.wire.unsent:
            return
        while self.wire.unsent:
            self._run_until(self.wire.t_s + self.wire.unsent * self.wire.calls.line.byte_s)
        if self._pace and self._pace.due_s() < self.wire.t_s:
            self._pace.restart(self.wire.t_s)

    def fileno(self) -> int:
        """A descriptor to wait on until `read` or `write` can go ahead. It does not carry the bytes."""
        with self.lock:
            if not self.is_open:
                raise PortNotOpenError
            if self._readiness is None:
                self._readiness = Readiness(self._run_in_background)
                self._show_readiness()
            return self._readiness.fileno()

    def _run_in_background(self) -> None:
        if self._pace:
            self._catch_up()
            return
        for _ in range(round(_FREE_ROUND_S / TICK_S)):
            with self.lock:
                if not self.is_open or self._is_dead or (self._arrived and not self.wire.unsent):
                    break
                self.sleep(TICK_S)
        self._show_readiness()

    @property
    def _is_dead(self) -> bool:
        return self._failure is not None or self._was_unplugged or not self.wire.plugged

    def _show_readiness(self) -> None:
        """A dead port is ready, so that the host's next call fails instead of never being made."""
        with self.lock:
            if self._readiness:
                dead = self._is_dead
                self._readiness.show(
                    readable=dead or bool(self._arrived), writable=dead or self.wire.room > 0
                )

    def _reconfigure_port(self) -> None:
        self._unchecked = True

    def _check_settings(self) -> None:
        """Settings change one at a time, so they are judged when they are next used."""
        self._unchecked = False
        asked, line = Line(self.baudrate, self.bytesize, self.parity, self.stopbits), self.wire.calls.line
        self.wire.calls.follow_host(asked)
        if not line.understands(asked) and asked != self._told:
            self._told = asked
            warn("wrong_line", "The port is set to %s, but the device talks at %s.", asked, line)

    def _update_dtr_state(self) -> None:
        self._set_lines(bool(self.dtr), bool(self.rts))

    _update_rts_state = _update_dtr_state

    def _update_break_state(self) -> None:
        """No device notices a break."""

    def _set_lines(self, dtr: bool, rts: bool) -> None:
        with self.lock:
            if isinstance(self.wire.device, WithHandshake):
                self._catch_up()  # the device must see the change at the right time
            if self._failure is None:
                self.wire.handshake(dtr and not self._is_dead, rts and not self._is_dead)

    def _run_until(self, t_s: float) -> None:
        with self.lock:
            try:
                while self.wire.t_s < t_s and self._failure is None:
                    self._step(min(t_s, self.wire.t_s + 1, self.wire.next_event_s))
            except Exception as failure:
                if self._readiness is None:
                    raise
                self._failure = failure
            self._show_readiness()

    def _step(self, t_s: float) -> None:
        if not self.wire.plugged:
            self._was_unplugged = True
            self.wire.handshake(False, False)
        data = self.wire.run_until(t_s)
        if self.is_open and not self._was_unplugged:
            room = INPUT_BUFFER_BYTES - len(self._arrived)
            self._arrived += data[:room]
            self.wire.counts.lost += max(0, len(data) - room)
        else:
            self.wire.counts.unheard += len(data)

    def _catch_up(self) -> None:
        if self._pace:
            self._run_until(self._pace.due_s())

    def _deadline_s(self, timeout_s: float | None) -> float:
        return math.inf if timeout_s is None else self.clock() + timeout_s

    def _wait_for(self, done: Callable[[], object], timeout_s: float | None, step_s: float = TICK_S) -> None:
        if self._unchecked:
            self._check_settings()
        deadline_s = self._deadline_s(timeout_s)
        while True:
            if not self.is_open:
                raise PortNotOpenError
            self._catch_up()
            if self._failure is not None:
                raise SerialException(f"the device failed: {self._failure}") from self._failure
            if self._is_dead and not self._arrived:
                raise SerialException("the cable was unplugged")
            if done() or (left_s := deadline_s - self.clock()) < 1e-9:
                return
            self.sleep(min(left_s, step_s))

    @property
    def _poll_s(self) -> float:
        """How long a call that should not wait still runs the device.

        At `FREE` with no thread, time passes only while the host waits. A host that only polled would never
        get a byte, so each poll takes one tick.
        """
        return 0 if self._pace or self._readiness else TICK_S

    @property
    def in_waiting(self) -> int:
        self._wait_for(lambda: self._arrived, self._poll_s)
        return len(self._arrived)

    @property
    def out_waiting(self) -> int:
        self._catch_up()
        return self.wire.unsent

    def read(self, size: int = 1) -> bytes:
        """Ends early at `timeout`, or once bytes have come and then none for `inter_byte_timeout`."""
        data = bytearray()
        gap_s = self.inter_byte_timeout or math.inf
        gap_ends_s = math.inf

        def enough() -> bool:
            nonlocal gap_ends_s
            if self._read_cancelled:
                self._read_cancelled = False
                return True
            now_s = self.clock()
            if now_s >= gap_ends_s:
                self._catch_up()  # a host that was held up must not mistake that for a gap
            with self.lock:
                piece = self._arrived[: size - len(data)]
                del self._arrived[: len(piece)]
                if piece:
                    self._note_taken()
            if piece:
                data.extend(piece)
                gap_ends_s = self.clock() + gap_s
            return len(data) >= size or now_s >= gap_ends_s

        timeout_s = self._poll_s if self.timeout == 0 else self.timeout
        self._wait_for(enough, timeout_s, min(TICK_S, max(gap_s / 8, _SHORTEST_STEP_S)))
        return bytes(data)

    def _note_taken(self) -> None:
        """Update the descriptor after the host took bytes. At `FREE`, an empty buffer wakes the thread."""
        self._show_readiness()
        if self._readiness and not self._pace and not self._arrived:
            self._readiness.hurry()

    def read_until(self, expected: bytes = b"\n", size: int | None = None) -> bytes:
        """Replaces pyserial's method, which would count the time-out on the wall clock even at `FREE`."""
        data = bytearray()
        deadline_s = self._deadline_s(self.timeout)
        while byte := self.read(1):
            data += byte
            if data.endswith(expected) or len(data) == size or self.clock() >= deadline_s - 1e-9:
                break
        return bytes(data)

    def cancel_read(self) -> None:
        """Make the read that is waiting, or else the next one, return what it has."""
        self._read_cancelled = True

    def cancel_write(self) -> None:
        """Make the write that is waiting, or else the next one, return how many bytes have fitted."""
        self._write_cancelled = True

    def write(self, data: bytes) -> int:
        """Waits for room as a real port does. With a `write_timeout` of 0 it takes what fits."""
        data, done = bytes(data), 0
        deadline_s = self._deadline_s(self.write_timeout)
        while True:
            self._wait_for(
                lambda: self.wire.room or not data or self._write_cancelled, deadline_s - self.clock()
            )
            with self.lock:
                piece = data[done : done + self.wire.room]
                self.wire.write(piece)
                self._show_readiness()
            done += len(piece)
            if self._write_cancelled:
                self._write_cancelled = False
                return done
            if done == len(data) or self.write_timeout == 0:
                return done
            if self.clock() >= deadline_s - 1e-9:
                raise SerialTimeoutException("Write timeout")

    def flush(self) -> None:
        try:
            if self.is_open:
                self._wait_for(lambda: not self.wire.unsent, None)
        except SerialException:
            # pyserial-asyncio flushes a port that has failed, and reports the failure only if that returns.
            if self._readiness is None:
                raise

    def reset_input_buffer(self) -> None:
        with self.lock:
            self._catch_up()
            self._arrived.clear()
            self._note_taken()

    def reset_output_buffer(self) -> None:
        with self.lock:
            self._catch_up()
            self.wire.discard_unsent()
            self._show_readiness()
