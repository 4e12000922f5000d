"""A simulated FPGA, as the host's serial port sees it."""

from typing import Self

from emulator.devices.device import Line
from firmware_model.doubt import warn
from firmware_model.errors import CheckError, InputError
from firmware_model.files import StrPath
from rtl.flow.fpga_folder import read_folder
from rtl.flow.host_uart import HostUart
from rtl.flow.netlist import cell_models
from rtl.flow.pin_simulation import PinSimulation
from rtl.instrument import RX, TX, Clocking

__all__ = ["FpgaDevice"]

MAX_BACKLOG = 4096
"""The most bytes that may wait for the RX pin. They pile up if the host's baud rate is below the device's."""


class FpgaDevice:
    """Bytes cross the pins as bits at the host's own rate, so a wrong rate garbles them as on a board."""

    keeps_time = False
    """Gates are always slower than real time, which is no reason for a warning."""

    def __init__(self, simulation: PinSimulation, clocking: Clocking) -> None:
        self.simulation, self._clock_hz = simulation, clocking.clock_hz
        self.line = self._host_line = Line(clocking.true_baud)
        self._uart = HostUart(simulation, clocking.clocks_per_bit)
        self._t_s = self._configured_s = 0.0
        self._listens = any(pin.name == RX.name for pin in simulation.pins)
        self._is_on = True

    @classmethod
    def from_folder(cls, folder: StrPath) -> Self:
        """The netlist in a folder that `rtl bitstream` has written."""
        summary, netlist = read_folder(folder)
        names = [pin.name for pin in summary.pins]
        if TX.name not in names:
            raise InputError(f"{summary.name} has no pin {TX.name}, so there is nothing to put on a port.")
        inputs = [pin.name for pin in summary.pins if pin.direction == "in"]
        loose = [name for name in inputs if name not in ("reset_n", RX.name)]
        if loose:
            warn(
                "pins_not_driven", "Nothing drives %s, so %s gets no signal.", ", ".join(loose), summary.name
            )
        try:
            return cls(PinSimulation([cell_models(), netlist], summary.pins), summary.clocking)
        except CheckError as error:
            raise InputError(f"{netlist} cannot be simulated; run `rtl bitstream` again. {error}") from None

    def follow_host(self, line: Line) -> None:
        self._host_line, uart = line, self._uart
        uart.clocks_per_bit = self._clock_hz / line.baud
        uart.data_bits, uart.parity, uart.stop_bits = line.data_bits, line.parity, line.stop_bits

    def receive(self, data: bytes) -> None:
        if self._listens:
            self._uart.write(data[: max(0, MAX_BACKLOG - int(self._uart.backlog))])

    def run_until(self, t_s: float) -> bytes:
        self._t_s = t_s
        return self._uart.run(int((t_s - self._configured_s) * self._clock_hz)) if self._is_on else b""

    def stop(self) -> None:
        self._is_on = False

    def restart(self) -> None:
        self.simulation.power_cycle()
        self._uart = HostUart(self.simulation, self._uart.clocks_per_bit)
        self.follow_host(self._host_line)
        self._configured_s, self._is_on = self._t_s, True
