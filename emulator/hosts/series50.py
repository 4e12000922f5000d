"""The computer's side of a fetal monitor that speaks the Series 50 protocol."""

from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, TypeVar, cast

import serial

from emulator.hosts.host import Host
from emulator.protocols import series50
from emulator.protocols.series50 import Ctg, HasBlock, Identity, Message, Series50Decoder
from emulator.protocols.series50_reports import MAX_HOST_NOTE, REPORTS, Note, Report, parse_report
from firmware_model.errors import DeviceError, InputError
from firmware_model.files import StrPath

R = TypeVar("R", bound=Report)

_ANSWER_S = 1.0  # the guide allows 250 ms, and a C block takes up to 630 ms at 1200 baud
_SILENCE_S = 2.5
_KEPT_MESSAGES = 1000  # the most that are kept for `receive` while another call waits for its answer
_KEPT_REPORTS = 1000


class Series50Host(Host[Message]):
    """Takes the monitor's trace, the CTG, which comes in C blocks that each hold one second.

    `poll` asks for one block. `start` turns on auto-send, in which the monitor sends a block every second.
    The protocol has no resends, so a request is repeated until the time-out, and auto-send is asked for again
    after a reconnection, a power cycle or a silence.
    """

    def __init__(self, port: StrPath | serial.SerialBase, **options: Any) -> None:
        self._streaming = False
        self.reports: deque[Report] = deque(maxlen=_KEPT_REPORTS)
        """The reports (S, P, T, F and N blocks) that have come and that `report` has not returned yet."""
        super().__init__(port, series50.LINE, **options)

    def _connected(self) -> None:
        self.decoder = Series50Decoder()
        self._heard_s = -float("inf")

    def _decode(self, data: bytes) -> Iterable[Message]:
        messages = self.decoder.feed(data)
        if any(isinstance(message, Ctg) for message in messages):
            self._heard_s = self.clock()
        self.reports.extend(filter(None, map(parse_report, messages)))
        return messages

    def _idle(self) -> None:
        if self._streaming and self.clock() - self._heard_s > _SILENCE_S:
            self.start()

    def send(self, message: HasBlock | bytes) -> None:
        self.write(series50.encode(message))

    def send_note(self, text: str, user: str = "") -> None:
        """Send a note for the monitor to print. It gives no answer."""
        note = Note(text, user)
        note.require_length(MAX_HOST_NOTE)
        self.send(note)

    def _ask(self, request: bytes, kind: type) -> Message:
        """Repeat `request` until a message of `kind` comes. Other messages are kept for `receive`."""
        deadline_s = self.clock() + self.timeout_s
        # What came before the question is not its answer. A lost port is left for the request to find.
        with suppress(DeviceError):
            while self.clock() < deadline_s and (data := self.read(0)):
                self._messages.extend(self._decode(data))
        others = [message for message in self._messages if not isinstance(message, kind)]
        self._messages.clear()

        def is_answer(message: Message) -> bool:
            if not isinstance(message, kind):
                others.append(message)
            return isinstance(message, kind)

        try:
            while (left_s := deadline_s - self.clock()) > 0:
                self.send(request)
                with suppress(DeviceError):
                    return self.receive(min(left_s, _ANSWER_S), is_answer)
        finally:
            self._messages.extendleft(reversed(others[-_KEPT_MESSAGES:]))
        raise DeviceError(
            f"{self.name} did not answer {request.decode()} in {self.timeout_s:g} s; "
            f"check the cable, and that it speaks the Series 50 protocol at {self.line}."
        )

    def identify(self) -> Identity:
        return cast(Identity, self._ask(series50.IDENTIFY, Identity))

    def request_revision(self, revision: str) -> bool:
        """Ask for a protocol revision such as "A20", and return whether the monitor now uses it."""
        if len(revision) != 3 or not revision.isascii():
            raise InputError(f"The revision is {revision!r}; give three characters, such as 'A20'.")
        self.send(series50.REVISION + revision.encode())
        return self.identify().protocol == revision

    def poll(self) -> Ctg:
        """One second of CTG. Call it once a second, or samples are deleted or inserted. It ends auto-send."""
        self._streaming = False
        return cast(Ctg, self._ask(series50.POLL, Ctg))

    def start(self) -> None:
        """Start auto-send. Take the blocks with `ctg`, or every message with `receive`."""
        self._streaming, self._heard_s = True, self.clock()
        self.send(series50.START)

    def stop(self) -> None:
        self._streaming = False
        self.send(series50.HALT)

    def ctg(self) -> Ctg:
        """The next C block of auto-send."""
        return cast(Ctg, self.receive(wanted=lambda message: isinstance(message, Ctg)))

    def report(self, kind: type[R], timeout_s: float | None = None) -> R:
        """Take the oldest report of a kind such as `Oximetry` out of `reports`, waiting for one if need be.

        C blocks that come meanwhile are kept for `ctg` and `receive`.
        """
        if kind not in REPORTS:
            raise InputError(f"{kind!r} is no report; use {', '.join(each.__name__ for each in REPORTS)}.")
        timeout_s = self.timeout_s if timeout_s is None else timeout_s
        deadline_s, late = self.clock() + timeout_s, False
        while True:
            for report in self.reports:
                if isinstance(report, kind):
                    self.reports.remove(report)
                    return report
            if late:
                raise DeviceError(
                    f"{self.name} sent no {kind.__name__} in {timeout_s:g} s; a monitor cannot be asked "
                    "for one, so check that it has one to send, or give a longer timeout_s."
                )
            self._messages.extend(self._decode(self.read(deadline_s - self.clock())))
            while len(self._messages) > _KEPT_MESSAGES:
                self._messages.popleft()
            late = self.clock() >= deadline_s
