"""A device of your own: a thermometer that sends `T 37.0` at a steady pace, and at once if it hears `?`."""

from collections import deque
from typing import Annotated

from emulator.devices.device import Line
from emulator.devices.kind import DeviceKind, Setting


class Thermometer:
    """Report a patient's temperature."""

    line = Line(9600)

    def __init__(
        self,
        celsius: Annotated[float, Setting("The patient's temperature.", (30, 45), "°C", live=True)] = 37.0,
        period_s: Annotated[float, Setting("The time between reports.", (0.1, 60), "s")] = 1.0,
    ) -> None:
        self.celsius, self.period_s = celsius, period_s
        self.reports = self.questions = 0
        self.history: deque[float] = deque(maxlen=120)

    def receive(self, data: bytes) -> None:
        self.questions += data.count(b"?")

    def run_until(self, t_s: float) -> bytes:
        due = int(t_s / self.period_s) - self.reports
        self.reports += due
        self.history += [self.celsius] * due
        lines, self.questions = due + self.questions, 0
        return b"T %.1f\r\n" % self.celsius * lines


class Readings:
    """Bytes come in any pieces, so the start of a line is kept until its end has come."""

    def __init__(self) -> None:
        self.rest = b""

    def feed(self, data: bytes) -> list[str]:
        *lines, self.rest = (self.rest + data).split(b"\r\n")
        return [f"{line[2:].decode('latin-1')} °C" for line in lines if line.startswith(b"T ")]


def screens(device: Thermometer) -> dict[str, object]:
    return {"Temperature, °C": device.celsius, "Fever": device.celsius >= 38, "Reports, °C": device.history}


THERMOMETER = DeviceKind("thermometer", Thermometer, decoder=Readings, view=screens, requests={"Ask": b"?"})
