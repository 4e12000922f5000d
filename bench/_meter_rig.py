"""The stand-alone meter's FPGA, wired to the emulator's MCP3208 and HD44780, which check its timing."""

from collections.abc import Iterable

from emulator.mcs51 import I8052, Mcu
from emulator.parts import Part
from emulator.parts.circuit import Circuit
from emulator.parts.keys import Input, Output
from emulator.parts.lcd import Lcd
from emulator.parts.mcp3208 import Mcp3208
from firmware_model.fhr.parameters import ADC_BITS
from firmware_model.recordings.image import Image
from rtl.flow.host_uart import HostUart
from rtl.flow.pin_simulation import PinSimulation
from rtl.instrument import Clocking

SUPPLY_V = 3.3
_IDLE = bytes([0x43, 0x87, 0x01, 0x80, 0xFB])  # orl PCON,#1 and a jump back to it
_LOOK_AHEAD_S = 0.001


class _Fpga(Part):
    """Runs the simulation on to the next change of an output, and makes that change when its time comes."""

    adc_cs, adc_clk, adc_din, lcd_rs, lcd_e, lcd_d4, lcd_d5, lcd_d6, lcd_d7 = (
        Output(optional=True) for _ in range(9)
    )
    adc_dout = Input()
    simulation: PinSimulation
    clocking: Clocking

    def connect(self) -> None:
        self.uart, self.sent = HostUart(self.simulation, self.clocking.clock_hz / self.clocking.baud), b""
        self._outputs = [name for name, key in self.declarations().items() if isinstance(key, Output)]
        self._change, self._settled = self.timer(self._drive), self.timer(self._run_ahead)

    def power_on(self) -> None:
        self._drive()

    def _drive(self) -> None:
        for name in self._outputs:
            getattr(self, name).drive(self.simulation.level(name))
        self._settled.start(0)

    def _run_ahead(self) -> None:
        """The ADC changes DOUT only in answer to an edge, so it holds until the next one."""
        simulation = self.simulation
        simulation.drive("adc_dout", self.adc_dout.value)
        end_clock = simulation.clock + self.clocking.clocks_in(_LOOK_AHEAD_S)
        self.sent += self.uart.hear(simulation.run(end_clock, ["tx"], self._outputs))
        self._change.start(simulation.clock / self.clocking.clock_hz - self.now_s)


class MeterRig:
    """Parts keep time by a chip, so one sleeps beside them. They get power at the same moment as the FPGA."""

    def __init__(self, simulation: PinSimulation, clocking: Clocking, codes: Iterable[int]) -> None:
        """The ADC gets a voltage for each of `codes` in turn."""
        self._fpga = _Fpga("fpga", adc_dout="adc.dout")
        self._fpga.simulation, self._fpga.clocking = simulation, clocking
        self.adc = Mcp3208(
            "adc", cs="fpga.adc_cs", clk="fpga.adc_clk", din="fpga.adc_din", reference_v=SUPPLY_V
        )
        data = [f"fpga.lcd_d{bit}" for bit in range(4, 8)]
        self.lcd = Lcd(rs="fpga.lcd_rs", e="fpga.lcd_e", data=data, supply_v=SUPPLY_V)
        self._chip = Mcu(I8052, Image.from_bytes(_IDLE), 2 * clocking.clock_hz)
        Circuit(self._chip).add([self._fpga, self.adc, self.lcd])
        volts = ((code + 0.5) * SUPPLY_V / (1 << ADC_BITS) for code in codes)
        self.adc.ch0.supplier = lambda: next(volts, SUPPLY_V / 2)

    def run_until(self, t_s: float) -> bytes:
        """Run on, and return what the UART sent."""
        self._chip.run(t_s * self._chip.clock_hz)
        sent, self._fpga.sent = self._fpga.sent, b""
        return sent

    @property
    def complaints(self) -> list[str]:
        """Each breach of the ADC's or the display's data sheet."""
        return [diagnostic.message for diagnostic in self._chip.diagnostics]
