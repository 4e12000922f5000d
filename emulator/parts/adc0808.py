"""National Semiconductor's ADC0808 and ADC0809: eight bits, eight inputs, and a clock from outside."""

import math
from collections.abc import Iterator
from typing import Any

from emulator.parts.converter import ParallelConverter
from emulator.parts.keys import Analog, BusAddress, Input, Output, Setting
from emulator.parts.part import duration
from firmware_model.errors import InputError

CLOCK_RANGE_HZ = (10e3, 1280e3)
# The slowest legal part: EOC falls 8 clocks and 2 us after START rises, and rises 116 us after it falls at
# 640 kHz. Firmware that works with this one works with any.
EOC_CLOCKS, EOC_DELAY_S, CONVERSION_CLOCKS = 8, 2e-6, 74
LONGEST_CONVERSION_S = 0.25
PULSE_S, ADDRESS_S = 200e-9, 50e-9


class Adc0808(ParallelConverter):
    kind = "adc0808"
    data = Output(8, on_bus="D0-D7")
    select = Input(3, on_bus="A0-A2")
    ale = Input(on_bus="!WR")
    start = Input(on_bus="!WR")
    oe = Input(on_bus="!RD")
    eoc = Output(optional=True)
    clock = Input(default=0)
    """A pin that firmware toggles. Without it, the clock is steady at `clock_hz`."""
    clock_hz = Setting(float, 640e3, CLOCK_RANGE_HZ, "Hz")
    address = BusAddress()
    in0, in1, in2, in3, in4, in5, in6, in7 = (Analog() for _ in range(8))
    access_s, done_pin = 250e-9, "EOC to fall and then to rise"

    def connect(self) -> None:
        if "clock" in self.given and ("clock_hz" in self.given or self.clock.is_tied):
            raise InputError("give either a pin that toggles as clock, or clock_hz.")
        self._eoc_timer = self.timer(lambda: self.eoc.drive(0))
        self._conversion = self.timer(self._finish)
        self.watch(self._follow_select, self.select, at_once=self.ale.is_tied)
        self.watch(self._follow_ale, self.ale)
        self.watch(self._follow_start, self.start)
        self.watch(lambda: self.enable_outputs(self.data, bool(self.oe)), self.oe)
        self._clock_watch = self.on_rise(self.clock, self._count_clock)
        self._free_running = self.start.mask == self.eoc.mask  # the end of a conversion starts the next
        self.watch_reads(self.data, self._free_running)

    def power_on(self) -> None:
        super().power_on()
        self.channel = self.select.value
        self._select_s = self._ale_s = self._start_s = -math.inf
        self._clocks_to_eoc = self._clocks_left = 0
        self._ale_has_risen = False
        self._unasked: int | None = None
        """The ports are high from reset, so START's first fall begins a conversion that the firmware may not
        want. This is that conversion's channel, until START rises again.
        """
        for timer in (self._eoc_timer, self._conversion):
            timer.cancel()
        self._clock_watch.enable(False)
        self.eoc.drive(1, weakly=self._free_running)
        self.enable_outputs(self.data, bool(self.oe))
        if self._free_running:  # a real board needs a pulse from outside for this first start
            self._lower_eoc_soon()

    def _follow_select(self) -> None:
        self._select_s = self.now_s
        if self.ale.value:
            self.require_time(
                "adc_address", "The address was held after ALE rose for", self._ale_s, ADDRESS_S
            )

    def _follow_ale(self) -> None:
        if self.ale.value:
            self.require_time(
                "adc_address", "The address was steady before ALE rose for", self._select_s, ADDRESS_S
            )
            self._ale_s, self._ale_has_risen, self.channel = self.now_s, True, self.select.value
        else:
            self.require_time("adc_pulse", "ALE was high for", self._ale_s, PULSE_S)
            if not self._ale_has_risen:  # high since reset, so the latch was open until now
                self.channel = self.select.value

    def _follow_start(self) -> None:
        if self.start.value:
            would_see_a_read = self._sees_reads or not self.oe.is_tied
            if self._unasked is not None and would_see_a_read and not self.was_read:
                getattr(self, f"in{self._unasked}").throw_away()
            self._unasked = None
            self._start_s, self._started_s, self._clocks_left = self.now_s, None, 0
            self._conversion.cancel()
            self._lower_eoc_soon()
            return
        self.require_time("adc_pulse", "START was high for", self._start_s, PULSE_S)
        was_high_from_reset = self._start_s == -math.inf
        if was_high_from_reset:  # EOC has had time to fall
            self.eoc.drive(0)
        if self.ale.value and not self._ale_has_risen:
            self.channel = self.select.value
        if was_high_from_reset:
            self._unasked, self.was_read = self.channel, False
        self._started_s = self.now_s
        self._sampled = self.code_of(self.volts_of(getattr(self, f"in{self.channel}")))
        if self.clock.is_tied:
            self._conversion.start(CONVERSION_CLOCKS / self.clock_hz)
        else:
            self._clocks_left = CONVERSION_CLOCKS
            self._clock_watch.enable(True)

    def _lower_eoc_soon(self) -> None:
        if self.clock.is_tied:
            self._eoc_timer.start(EOC_CLOCKS / self.clock_hz + EOC_DELAY_S)
        else:
            self._clocks_to_eoc = EOC_CLOCKS
            self._clock_watch.enable(True)

    def _count_clock(self) -> None:
        if self._clocks_to_eoc:
            self._clocks_to_eoc -= 1
            if not self._clocks_to_eoc:
                self.eoc.drive(0)
        if self._clocks_left:
            self._clocks_left -= 1
            if not self._clocks_left:
                self._check_clock()
                self._finish()
        self._clock_watch.enable(bool(self._clocks_to_eoc or self._clocks_left))

    def _check_clock(self) -> None:
        assert self._started_s is not None
        hz = CONVERSION_CLOCKS / (self.now_s - self._started_s)
        if self._unasked is None and not 0.98 * CLOCK_RANGE_HZ[0] <= hz <= 1.02 * CLOCK_RANGE_HZ[1]:
            self.warn("adc_clock", f"Its clock ran at {hz / 1e3:.3g} kHz; keep it from 10 to 1280 kHz.")

    def _finish(self) -> None:
        self.code, self._started_s = self._sampled, None
        self.conversions += 1
        self.eoc.drive(1, weakly=self._free_running)
        self.enable_outputs(self.data, bool(self.oe))

    def state(self) -> dict[str, Any]:
        return super().state() | {"channel": self.channel}

    def doubts(self) -> Iterator[tuple[str, str]]:
        if self._started_s is not None and (took_s := self.now_s - self._started_s) > LONGEST_CONVERSION_S:
            yield "adc_clock", f"A conversion has not ended in {duration(took_s)}; check that its clock runs."


class Adc0809(Adc0808):
    kind = "adc0809"
