"""The settings of a serial line."""

from dataclasses import dataclass
from typing import Literal

from firmware_model.errors import require_range

BAUD_TOLERANCE = 0.04
"""A receiver that samples in mid-bit is still inside the stop bit when its clock is this far off."""
_USUAL_BAUDS = [
    *(110, 300, 600, 1200, 2400, 4800, 9600, 19200, 38400),
    *(14400, 28800, 57600, 115200, 230400, 460800, 921600),
]


@dataclass(frozen=True)
class Line:
    """A UART's rate and frame format."""

    baud: float
    data_bits: int = 8
    parity: Literal["N", "E", "O"] = "N"
    stop_bits: int = 1

    def __post_init__(self) -> None:
        require_range("The baud rate", self.baud, 50, 4_000_000)
        require_range("The number of data bits", self.data_bits, 5, 8)
        require_range("The number of stop bits", self.stop_bits, 1, 2)

    @property
    def byte_s(self) -> float:
        """The time that one frame takes."""
        start_bits = 1
        parity_bits = 0 if self.parity == "N" else 1
        return (start_bits + self.data_bits + parity_bits + self.stop_bits) / self.baud

    @property
    def usual_baud(self) -> int:
        """The nearest standard rate if it is within the tolerance, as 9600 is for 9615; or else this rate."""
        nearest = min(_USUAL_BAUDS, key=lambda baud: abs(baud - self.baud))
        return nearest if abs(nearest / self.baud - 1) <= BAUD_TOLERANCE else round(self.baud)

    def understands(self, other: "Line") -> bool:
        """Whether two UARTs with these settings can talk. Extra stop bits do no harm."""
        same_frame = (self.data_bits, self.parity) == (other.data_bits, other.parity)
        return same_frame and abs(other.baud / self.baud - 1) <= BAUD_TOLERANCE

    def __str__(self) -> str:
        return f"{self.usual_baud} {self.data_bits}{self.parity}{self.stop_bits}"


# These two stand here because their protocols import numpy, which a command's help must not wait for.
DOPTEK_LINE = Line(230400)
"""The original port is parallel. This is the slowest usual rate that carries its 16,000 bytes a second."""
PUMP_LINE = Line(9600)
