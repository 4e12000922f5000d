"""What every emulated instrument is, as its serial port sees it."""

from collections.abc import Mapping, Sequence
from typing import Protocol, runtime_checkable

from emulator.control import Control
from emulator.protocols.line import Line

__all__ = [
    "Adjustable",
    "Control",
    "Device",
    "Line",
    "Restartable",
    "Stoppable",
    "WithDisplay",
    "WithHandshake",
    "WithPins",
]


class Device(Protocol):
    """An instrument that was switched on at time 0. It knows no clock and no socket."""

    @property
    def line(self) -> Line:
        """How the host must set its port."""

    def receive(self, data: bytes) -> None:
        """Take bytes from the host, at the time that the last `run_until` reached."""

    def run_until(self, t_s: float) -> bytes:
        """Run on to `t_s` seconds, and return what was sent on the way.

        The bytes must be the same whether a time is reached in one call or in many.
        """


PROBE_LIFTED = Control("probe_lifted", "Probe lifted")


@runtime_checkable
class Adjustable(Protocol):
    """A device whose signal can be changed as it runs."""

    @property
    def settings(self) -> Mapping[Control, float]:
        """Each control with its present value."""

    def adjust(self, name: str, value: float) -> None:
        """Set a control, from the time that the last `run_until` reached. The value is already checked."""


@runtime_checkable
class Restartable(Protocol):
    """A device that loses something in a power cut. Any other is only silent and deaf while that lasts."""

    def restart(self) -> None:
        """The power is back. Time and the patient have gone on."""


@runtime_checkable
class Stoppable(Protocol):
    """A device that must not run on during a power cut, since what it does then would last."""

    def stop(self) -> None:
        """The power has gone, until `restart`."""


@runtime_checkable
class WithDisplay(Protocol):
    """A device with a character display, which `serve` draws in the terminal."""

    @property
    def display(self) -> Sequence[str]:
        """The rows of text, or none if no display is fitted."""


@runtime_checkable
class WithHandshake(Protocol):
    """A device that looks at the host's handshake lines."""

    def handshake(self, dtr: bool, rts: bool) -> None:
        """One of the lines has changed. True is asserted. Both are false until the first call."""


@runtime_checkable
class WithPins(Protocol):
    """A device whose bytes cross its line bit by bit. Any other gets them whole, however the host is set."""

    def follow_host(self, line: Line) -> None:
        """The host's port has these settings from now on."""
