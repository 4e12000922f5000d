"""The DS87C550's 10-bit converter: single, continuous and externally started, with its window comparator."""

from emulator.mcs51.core.common import call_host, report, take_edges, take_ticks, time_of_tick, tune
from emulator.mcs51.core.layout import ADC, NEVER, PIN_STADC, Fault
from emulator.mcs51.core.state import State
from firmware_model.native import out_of_line, routine

BSY, EOC, CONT, ADEX, WCQ, WCM, ADON, WCIO = 0x80, 0x40, 0x20, 0x10, 0x08, 0x04, 0x02, 0x01  # ADCON1
OUTCF, APS = 0x80, 0x0F  # ADCON2
ADRS = 0x80  # PWMADR
CLOCKS_PER_CONVERSION = 16
CODES = 1024


@out_of_line
def update_adc(s: State, now: int) -> int:
    """Start or finish a conversion, and return the clock at which the one under way will end."""
    m, adc, control = s.memory, s.adc, s.wiring.at.ADCON1
    fell, _ = take_edges(s, ADC)
    ticks = take_ticks(adc.clock, now)
    if adc.starved:
        _sample(s)
    # With ADEX, a falling edge on STADC starts a conversion. Without it, firmware does so by setting BSY.
    pin_fell = ((fell >> PIN_STADC) & 1) != 0
    starts = pin_fell if m[control] & ADEX else (m[control] & BSY) != 0
    if adc.cycles_left:
        adc.cycles_left -= ticks
        starts = False
        if adc.cycles_left <= 0:
            _finish(s)
            starts = (m[control] & CONT) != 0
    if not m[control] & ADON:
        if starts:
            report(s, Fault.ADC_OFF.value, 0)
        adc.cycles_left = 0
    elif starts:
        setup = m[s.wiring.at.ADCON2]
        cycles = (setup & APS) + 1
        if not s.wiring.adc_min_clocks <= cycles * s.cycle_clocks <= s.wiring.adc_max_clocks:
            report(s, Fault.ADC_CLOCK.value, cycles * s.cycle_clocks)
        adc.cycles_left = CLOCKS_PER_CONVERSION * cycles
        adc.channel = (setup >> 4) & 7
        adc.started_at = now
        _sample(s)
    m[control] = (m[control] & ~BSY) | (BSY if adc.cycles_left else 0)
    tune(s, adc.clock, s.cycle_clocks if adc.cycles_left else 0, now)
    return time_of_tick(adc.clock, adc.cycles_left) if adc.cycles_left else NEVER


@routine
def _sample(s: State) -> None:
    """Hold the voltage that the input had when the conversion started.

    A timed input gives its last value up to that moment, and any other gives its next value. If the window of
    values has run out, the ADC is *starved* until the host refills it. That is soon enough, because a
    conversion outlasts any instruction.
    """
    adc = s.adc
    line = adc.inputs[adc.channel]
    fresh = False
    while line.taken < line.count and (
        line.from_clock[line.taken] <= adc.started_at if line.timed else not fresh
    ):
        line.level_v = line.volts[line.taken]
        line.taken += 1
        fresh = True
    adc.held_v = line.level_v
    adc.starved = line.more != 0 and line.taken == line.count and (line.timed != 0 or not fresh)
    if adc.starved:
        call_host(s)


@routine
def _finish(s: State) -> None:
    m, adc, at = s.memory, s.adc, s.wiring.at
    reference_v = adc.external_reference_v if m[at.PWMADR] & ADRS else s.wiring.internal_reference_v
    code = int(min(max(CODES * adc.held_v / reference_v + 0.5, 0.0), CODES - 1.0))
    m[at.ADLSB] = code & 0xFF
    m[at.ADMSB] = code >> 8 if m[at.ADCON2] & OUTCF else code >> 2
    inside = m[at.WINLO] <= code >> 2 <= m[at.WINHI]
    matches = inside != ((m[at.ADCON1] & WCIO) != 0)
    m[at.ADCON1] = (m[at.ADCON1] & ~WCM) | (WCM if matches else 0) | EOC
    adc.cycles_left = 0
    adc.conversions += 1
