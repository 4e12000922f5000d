"""The heart-rate meter behind the serial interface of a Series 50 fetal monitor.

Page numbers are those of the Philips Programmer's Guide M1350-9074S.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from emulator.devices.device import Control
from emulator.devices.meter import MeterDevice
from emulator.devices.series50_channels import Coincidence, MeterChannel
from emulator.devices.series50_mother import MaternalSensors, Mother
from emulator.devices.series50_sender import Sender
from emulator.protocols import series50
from emulator.protocols.series50 import (
    SAMPLE_S,
    SAMPLES_PER_BLOCK,
    ChannelMode,
    Ctg,
    HeartRate,
    Identity,
    Message,
    Series50Decoder,
    Status,
    Transducer,
)
from emulator.protocols.series50_reports import MAX_HOST_NOTE, MAX_MONITOR_NOTE, Fault, Note, parse_report
from firmware_model.errors import InputError
from firmware_model.progress import log

__all__ = ["Series50Device"]

REVISIONS = ("A10", "A11", "A20")
"""The protocol revisions in the guide. They differ only in fetal oximetry, which this monitor lacks
(p. 17)."""
KEPT_NOTES = 100

_MARKER = Control("marker", "Marker button")
_FAULT_CODE = Control("fault_code", "Fault code", (0, 999, 1))
_TWIN_OFFSET = Control("twin_offset", "Twin offset")
_TWIN_PREFIX = "twin_"
_KEPT_SAMPLES = SAMPLES_PER_BLOCK + 2  # polls may run a sample early or late before the trace shows it


class _Sample(NamedTuple):
    """Every channel at one moment."""

    hr1: HeartRate = HeartRate()
    toco: float = 0.0
    hr2: HeartRate = HeartRate()
    maternal: HeartRate = HeartRate()


class Series50Device:
    """A protocol converter on the meter's port: it reads the lines that the meter sends, on any back end,
    and samples the last of them four times a second.

    `twin` is a second meter, for the second channel. `mother` fits sensors to the mother.
    """

    line = series50.LINE

    def __init__(
        self,
        meter: MeterDevice,
        identity: Identity = Identity(),
        *,
        twin: MeterDevice | None = None,
        mother: Mother = Mother(),
    ) -> None:
        if twin is meter:
            raise InputError("The twin needs a meter of its own; make a second MeterDevice.")
        self.meter, self.twin = meter, twin
        self.notes: deque[Note] = deque(maxlen=KEPT_NOTES)
        """The last notes from the host since power-up, oldest first."""
        self._meters = [meter, twin] if twin else [meter]
        self._sensors = MaternalSensors(mother)
        self._own_identity = identity
        self._own_settings: dict[Control, float] = {_MARKER: False, _FAULT_CODE: 0}
        if twin:
            self._own_settings[_TWIN_OFFSET] = False
        self._t_s = 0.0
        self._samples_taken = 0
        self._boot()

    def _boot(self) -> None:
        self.notes.clear()
        self._identity = self._own_identity
        self._decoder = Series50Decoder()
        self._hr1 = MeterChannel(self.meter, "The meter")
        self._hr2 = MeterChannel(self.twin, "The twin's meter") if self.twin else None
        self._coincidence = Coincidence()
        self._samples = deque([_Sample()] * _KEPT_SAMPLES, _KEPT_SAMPLES)
        self._unsent: int | None = None  # samples since the last block; None before the first
        self._auto_send = False
        self._sender = Sender()
        self._send(self._identity)
        self._report_fault_code()

    def restart(self) -> None:
        for meter in self._meters:
            meter.restart()
        self._sensors.restart()
        self._boot()

    @property
    def display(self) -> list[str]:
        return self.meter.display

    @property
    def settings(self) -> Mapping[Control, float]:
        return {
            **self.meter.settings,
            **self._twin_settings(),
            **self._sensors.settings,
            **self._own_settings,
        }

    def _twin_settings(self) -> dict[Control, float]:
        """Twins share a uterus, so only the first meter has a control for its activity."""
        settings = self.twin.settings if self.twin else {}
        return {
            replace(control, name=_TWIN_PREFIX + control.name, label=f"Twin: {control.label.lower()}"): value
            for control, value in settings.items()
            if control.name != "toco"
        }

    def adjust(self, name: str, value: float) -> None:
        controls = {control.name: control for control in self.settings}
        if name not in controls:
            raise InputError(f"This monitor has no setting {name!r}; it has {', '.join(controls)}.")
        control = controls[name]
        if control in self._own_settings:
            self._adjust_own(control, value)
        elif control in self._sensors.settings:
            self._sensors.adjust(control, value)
        elif self.twin and name.startswith(_TWIN_PREFIX):
            self.twin.adjust(name.removeprefix(_TWIN_PREFIX), value)
        else:
            self.meter.adjust(name, value)

    def _adjust_own(self, control: Control, value: float) -> None:
        value = round(value) if control.span else bool(value)
        changed = value != self._own_settings[control]
        self._own_settings[control] = value
        if changed and control == _MARKER and value:
            self._send(series50.MARKER)
        if changed and control == _FAULT_CODE:
            self._report_fault_code()

    def _report_fault_code(self) -> None:
        if code := self._own_settings[_FAULT_CODE]:
            self.send_fault(f"{code:03}")

    def send_fault(self, code: str) -> None:
        """Report an error code of three characters, such as "503". The monitor goes on working."""
        fault = Fault(code)
        fault.block()  # a bad code is refused now, not when its turn comes
        self._sender.queue(fault)

    def send_note(self, text: str) -> None:
        """Send the host a note, as a monitor does for one from its bar-code reader."""
        note = Note(text)
        note.require_length(MAX_MONITOR_NOTE)
        self._sender.queue(note)

    def receive(self, data: bytes) -> None:
        for block in self._decoder.feed(data):
            if block == series50.POLL:
                self._auto_send = False
                self._send(self._polled_block())
            elif block == series50.IDENTIFY:
                self._send(self._identity)
            elif block == series50.START and not self._auto_send:
                self._auto_send, self._unsent = True, 0
            elif block == series50.HALT:
                self._auto_send, self._unsent = False, None
            elif revision := series50.requested_revision(block):
                self._change_revision(revision)
            elif isinstance(note := parse_report(block), Note):
                self._keep(note)

    def _change_revision(self, requested: str) -> None:
        """A monitor takes the newest revision that it has, up to the requested one (p. 17)."""
        available = [each for each in (*REVISIONS, self._own_identity.protocol) if each <= requested]
        self._identity = replace(self._identity, protocol=max(available, default=self._identity.protocol))

    def _keep(self, note: Note) -> None:
        user = note.user[:MAX_HOST_NOTE]
        text = note.text[: MAX_HOST_NOTE - len(user)]
        self.notes.append(Note(text, user))
        log.info("The host sent the note %a%s.", text, f" from {user!a}" if user else "")

    def run_until(self, t_s: float) -> bytes:
        while (due_s := (self._samples_taken + 1) * SAMPLE_S) <= t_s:
            self._run_meters(due_s)
            self._samples_taken += 1
            self._sample()
            for report in self._sensors.step():
                self._sender.queue(report)
            self._sender.fill_gap(due_s, self._next_block_s())
        self._run_meters(t_s)
        return self._sender.take()

    def _run_meters(self, t_s: float) -> None:
        for meter in self._meters:
            meter.run_until(t_s)
        self._t_s = t_s

    def _sample(self) -> None:
        toco = min(max(self.meter.probe.toco(self._t_s), 0), series50.MAX_TOCO)
        hr1 = self._hr1.sample()
        hr2 = self._hr2.sample() if self._hr2 else HeartRate()
        self._samples.append(_Sample(hr1, toco, hr2, self._sensors.rate))
        self._coincidence.add(hr1, hr2, self._sensors.rate)
        if self._unsent is not None:
            self._unsent += 1
            if self._auto_send and self._unsent == SAMPLES_PER_BLOCK:
                self._send(self._block(SAMPLES_PER_BLOCK))

    def _next_block_s(self) -> float:
        """When auto-send next needs the line."""
        if not self._auto_send or self._unsent is None:
            return math.inf
        return self._t_s + (SAMPLES_PER_BLOCK - self._unsent) * SAMPLE_S

    def _polled_block(self) -> Ctg:
        """A host's clock is not ours, so a poll may find too many new samples or too few (p. 23)."""
        with_spare = SAMPLES_PER_BLOCK + 1  # leaves one sample unsent, in case the next poll comes early
        if self._unsent is None:
            return self._block(with_spare)
        if self._unsent > _KEPT_SAMPLES:
            return self._block(with_spare, Status.SAMPLES_DELETED)
        if self._unsent < SAMPLES_PER_BLOCK:
            return self._block(SAMPLES_PER_BLOCK, Status.SAMPLES_INSERTED)
        return self._block(self._unsent)

    def _block(self, back: int, status: Status = Status(0)) -> Ctg:
        """The four samples that start `back` samples ago."""
        samples = list(self._samples)[-back:][:SAMPLES_PER_BLOCK]
        hr1, toco, hr2, maternal = zip(*samples, strict=True)
        self._unsent = back - SAMPLES_PER_BLOCK
        if self._own_settings.get(_TWIN_OFFSET):
            status |= Status.TWIN_OFFSET
        if self._coincidence.found:
            status |= Status.COINCIDENCE
        ultrasound = ChannelMode(Transducer.ULTRASOUND)
        modes = series50.mode_word(ultrasound, ultrasound if self.twin else ChannelMode(), self._sensors.mode)
        return Ctg(hr1, toco, hr2, maternal, status | Status.MONITOR_ON, modes)

    def _send(self, message: Message) -> None:
        self._sender.send(message, self._t_s)
