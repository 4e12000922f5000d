"""Series 50 blocks as lines for people to read."""

from collections.abc import Sequence

from emulator.protocols import series50
from emulator.protocols.series50 import Ctg, HeartRate, Identity, Message, Series50Decoder, Status, Transducer
from emulator.protocols.series50_reports import (
    BloodPressure,
    Fault,
    Note,
    Oximetry,
    Temperature,
    parse_report,
)

__all__ = ["Series50Text"]

_FIXED_BLOCKS = {
    series50.POLL: "?C send one C block",
    series50.IDENTIFY: "?I send the identity",
    series50.START: "G start auto-send",
    series50.HALT: "H stop auto-send",
    series50.MARKER: "marker",
}
_FLAGS = {Status.TWIN_OFFSET: "twin offset", Status.COINCIDENCE: "coincidence"}


class Series50Text:
    """Takes the bytes of one direction in any chunks, and gives a line of printable ASCII for each block.

    A damaged frame gives a line only once a good one has come, so any line shows that the other end speaks
    this protocol.
    """

    def __init__(self) -> None:
        self._decoder = Series50Decoder()
        self._recognised = False

    def feed(self, data: bytes) -> list[str]:
        lines = []
        for byte in data:  # one at a time, to keep good and damaged frames in their order
            rejected = self._decoder.rejected
            for message in self._decoder.feed(bytes([byte])):
                self._recognised = True
                lines.append(_line(message))
            if self._recognised and self._decoder.rejected > rejected:
                lines.append("damaged frame")
        return lines


def _line(message: Message) -> str:
    """Text from the wire goes through `ascii`, so that it cannot reach a terminal as control codes."""
    if isinstance(message, Ctg):
        return _ctg_line(message)
    if isinstance(message, Identity):
        return ascii(message)
    if message in _FIXED_BLOCKS:
        return _FIXED_BLOCKS[message]
    if revision := series50.requested_revision(message):
        return f"V use revision {revision}"
    match report := parse_report(message):
        case Oximetry():
            return f"SpO2 {report.spo2_percent:.1f} %{_pulse(report)}"
        case BloodPressure():
            pressures = f"{report.systolic_mmhg}/{report.diastolic_mmhg} mmHg  mean {report.mean_mmhg}"
            return f"blood pressure {pressures}{_pulse(report)}"
        case Temperature():
            return f"temperature {report.celsius:.1f} C"
        case Fault():
            return f"fault {report.code!a}"
        case Note():
            return f"note {report.text!a}" + (f" from {report.user!a}" if report.user else "")
    return f"block {message!r}"


def _ctg_line(ctg: Ctg) -> str:
    parts = [_channel(ctg.hr1), "toco " + " ".join(f"{toco:5.1f}" for toco in ctg.toco)]
    _, twin, maternal = ctg.modes
    for name, samples, mode in (("twin", ctg.hr2, twin), ("maternal", ctg.maternal, maternal)):
        if mode.transducer != Transducer.NONE:
            parts.append(f"{name} {_channel(samples)}" + ("  inoperative" if mode.inoperative else ""))
    if twin.transducer or maternal.transducer:
        parts += [words for flag, words in _FLAGS.items() if flag in ctg.status]
    return "  ".join(parts).rstrip()


def _channel(samples: Sequence[HeartRate]) -> str:
    rates = " ".join(f"{sample.bpm:6.2f}" if sample.bpm else "   ---" for sample in samples)
    return f"{rates} bpm  {samples[-1].quality.name.lower():6}"


def _pulse(report: Oximetry | BloodPressure) -> str:
    if not report.measures_pulse:
        return ""
    return f"  pulse {report.pulse_bpm:.2f} bpm" if report.pulse_bpm else "  pulse --- bpm"
