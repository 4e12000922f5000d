"""The host's side of the firmware test mode.

The host sends a frame and waits for the answer before it sends the next. An answer has the request's sequence
number, and the request's kind in lower case.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import serial

from emulator.devices.device import Line
from emulator.hosts.host import Host
from emulator.protocols import lockstep
from emulator.protocols.lockstep import Frame, FrameDecoder, Greeting
from emulator.protocols.meter import BAUD
from firmware_model.block import Field, Words, sliced, word_count
from firmware_model.doubt import warn
from firmware_model.errors import CheckError, DeviceError, InputError
from firmware_model.files import StrPath

TRIES = 3
_GREETING_RETRY_S = 0.5


class _DamagedError(Exception):
    """A frame was damaged or lost."""


class _UnansweredError(_DamagedError):
    """No whole frame came in time, so the line may be sound and the design at fault."""


class LockstepHost(Host[Frame]):
    """Plays words through firmware that has the test mode. Closing it puts the device back to work."""

    def __init__(self, port: StrPath | serial.SerialBase, **options: Any) -> None:
        self._decoder = FrameDecoder()
        self._sequence = 0
        self._in_test_mode = self._has_answered = False
        super().__init__(port, Line(BAUD), **{"reconnect": False, **options})

    def _decode(self, data: bytes) -> Iterable[Frame]:
        return self._decoder.feed(data)

    def _send(self, kind: bytes, payload: bytes = b"") -> int:
        """Send a frame with the next sequence number, and return its length in bytes."""
        self._sequence = (self._sequence + 1) % 256
        frame = Frame(kind, self._sequence, payload).encode()
        self.write(frame)
        return len(frame)

    def reset(self) -> Greeting:
        """Enter the test mode, and reset the block. It keeps asking, as the board may still be booting."""
        deadline_s, heard = self.clock() + self.timeout_s, 0
        # Every try has the same number, so that the answer to any of them will do.
        self._sequence = sequence = (self._sequence + 1) % 256
        self._in_test_mode = False
        self._messages.clear()
        while self.clock() < deadline_s:
            self.write(Frame(lockstep.RESET, sequence).encode())
            retry_s = min(self.clock() + _GREETING_RETRY_S + 100 * self.line.byte_s, deadline_s)
            while self.clock() < retry_s:
                data = self.read(retry_s - self.clock())
                heard += len(data)
                for frame in self._decoder.feed(data):
                    if frame[:2] == (lockstep.RESET.lower(), sequence):
                        self._in_test_mode = self._has_answered = True
                        return self._checked(Greeting.decode(frame.payload))
        what = f"sent {heard:,} bytes but did not enter the test mode" if heard else "sent nothing"
        advice = (
            "it had answered before, so look for a hang in the firmware, or a loose cable"
            if self._has_answered
            else f"check that the device's rate is {self.line.usual_baud} baud (--baud gives another), "
            "the cable, and that it has hil_test_mode.c or a core's bitstream"
        )
        raise DeviceError(f"{self.name} {what} in {self.timeout_s:g} s; {advice}.")

    def _checked(self, greeting: Greeting) -> Greeting:
        if greeting.version != lockstep.VERSION or not greeting.frame_words:
            raise DeviceError(
                f"{self.name} has version {greeting.version} of the test mode, or frames of no words; "
                "rebuild it with the files from `doppler-hil vectors test-mode`."
            )
        return greeting

    def play(
        self, block: str, inputs: Sequence[Field], outputs: Sequence[Field], stimulus: Words, max_outputs: int
    ) -> Words:
        """The words that `stimulus` gives from reset. If a frame is damaged, it starts again."""
        unanswered: list[int] = []  # for each try that timed out, the first word of the frame that it sent
        for _ in range(TRIES):
            greeting = self.reset()
            wanted = block, lockstep.word_bytes(inputs), lockstep.word_bytes(outputs)
            found = greeting.block, greeting.input_bytes, greeting.output_bytes
            if found != wanted:
                device, vectors = (
                    "{!r}, with words of {} and {} bytes".format(*each) for each in (found, wanted)
                )
                raise InputError(f"{self.name} implements {device}; the vectors are for {vectors}.")
            answer = bytearray()
            try:
                for start in range(0, word_count(stimulus), greeting.frame_words):
                    piece = sliced(stimulus, start, start + greeting.frame_words)
                    answer += self._exchange(lockstep.pack(inputs, piece))
                    if len(answer) % greeting.output_bytes:
                        raise CheckError(
                            "The firmware sent part of a word; call hil_output once for each field."
                        )
                    if len(answer) >= max_outputs * greeting.output_bytes:
                        break
                return lockstep.unpack(outputs, bytes(answer))
            except _DamagedError as error:
                if isinstance(error, _UnansweredError):
                    unanswered.append(start)
                if unanswered == [start] * TRIES:
                    last = start + word_count(piece) - 1
                    raise CheckError(
                        f"{TRIES} times running, it answered the reset but not the input words {start} to "
                        f"{last}. It hangs there, never stops sending, or needs over {self.timeout_s:g} s."
                    ) from None
                warn("damaged_frame", "A frame on %s was damaged or lost.", self.name)
        raise DeviceError(f"{self.name} damaged or lost a frame {TRIES} times running; check the line.")

    def _exchange(self, payload: bytes) -> bytes:
        sending_s = self._send(lockstep.WORDS, payload) * self.line.byte_s
        asked_s = self.clock()
        try:
            # If `reset` had to ask twice, a second greeting may still come. It is passed over.
            frame = self.receive(
                self.timeout_s + sending_s, lambda frame: frame.kind != lockstep.RESET.lower()
            )
        except DeviceError:
            if self.clock() - asked_s < self.timeout_s:  # the port itself is gone
                self._in_test_mode = False
                raise
            raise _UnansweredError from None
        if frame[:2] != (lockstep.WORDS.lower(), self._sequence):
            raise _DamagedError
        return frame.payload

    def close(self) -> None:
        if self._in_test_mode:
            self._in_test_mode = False
            with suppress(DeviceError):
                self._send(lockstep.QUIT)
                self.receive(wanted=lambda frame: frame.kind == lockstep.QUIT.lower())
        super().close()
