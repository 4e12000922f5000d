"""National Semiconductor's ADC0804: eight bits, one input, and the strobes of a microprocessor's bus."""

from emulator.parts.converter import ParallelConverter
from emulator.parts.keys import Analog, BusAddress, Input, Output, Setting

CONVERSION_CLOCKS = 73  # the longest, which includes a wait of up to 8 clocks before the conversion starts
WR_LOW_S = 100e-9
HELD_READ_CLOCKS = 8  # with RD held low, INTR still pulses low for this long


class Adc0804(ParallelConverter):
    kind = "adc0804"
    data = Output(8, on_bus="D0-D7")
    cs = Input(default=0)
    rd = Input(on_bus="RD")
    wr = Input(on_bus="WR")
    intr = Output(optional=True)
    address = BusAddress()
    clock_hz = Setting(float, 640e3, (100e3, 1460e3), "Hz")
    vin = Analog()
    access_s, done_pin = 200e-9, "INTR to fall"

    def connect(self) -> None:
        self._conversion = self.timer(self._finish)
        self._pulse = self.timer(lambda: self.intr.drive(1))
        self.watch(self._follow, self.cs, self.rd, self.wr)
        self._free_running = self.wr.mask == self.intr.mask  # the end of a conversion starts the next
        self.watch_reads(self.data, self._free_running)

    def power_on(self) -> None:
        super().power_on()
        self._conversion.cancel()
        self._reset_s: float | None = None
        self._reading = False
        self._raise_intr()
        self._follow()
        if self._free_running:  # a real board needs a button or a capacitor for this first start
            self._start()

    def _raise_intr(self) -> None:
        self.intr.drive(1, weakly=self._free_running)

    def _follow(self) -> None:
        selected = not self.cs.value
        resetting, reading = selected and not self.wr.value, selected and not self.rd.value
        if resetting and self._reset_s is None:
            self._reset_s, self._started_s = self.now_s, None
            self._conversion.cancel()
            self._raise_intr()
        elif not resetting and self._reset_s is not None:
            if not self._free_running:
                self.require_time("adc_pulse", "WR was low for", self._reset_s, WR_LOW_S)
            self._reset_s = None
            self._start()
        if reading and not self._reading:
            self._raise_intr()
        self._reading = reading
        self.enable_outputs(self.data, reading)

    def _start(self) -> None:
        self._started_s, self._sampled = self.now_s, self.code_of(self.volts_of(self.vin))
        self._conversion.start(CONVERSION_CLOCKS / self.clock_hz)

    def _finish(self) -> None:
        self.code, self._started_s = self._sampled, None
        self.conversions += 1
        self.intr.drive(0)
        if self._reading:
            self.data.drive(self.code)
            self._pulse.start(HELD_READ_CLOCKS / self.clock_hz)
