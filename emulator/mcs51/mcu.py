"""`Mcu`: one emulated microcontroller, with the calls that run it, inspect it and feed its inputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emulator.mcs51.chips import Chip
from emulator.mcs51.core import layout as c
from emulator.mcs51.core import scheduler, system
from emulator.mcs51.core.common import MAX_PLACES, cycles_at
from emulator.mcs51.core.layout import Fault, Halt, Note
from emulator.mcs51.core.state import ADC_CHANNELS, State
from emulator.mcs51.diagnostics import Diagnostic, describe
from emulator.mcs51.inputs import AnalogSource, PinSchedule
from emulator.mcs51.link import Link
from emulator.mcs51.memory import Memory
from emulator.mcs51.observers import ByteListener, Integers, Observers, PinListener, pin_mask
from emulator.mcs51.pins import pin_number
from emulator.mcs51.places import cell_name, cell_of
from emulator.mcs51.power_on import power_on
from emulator.mcs51.serial_line import SerialLine
from firmware_model import native
from firmware_model.errors import InputError, require_range
from firmware_model.recordings import Image

USUAL_CLOCK_HZ = 11_059_200
MAX_CLOCKS = 1 << 53  # the host's line keeps time in a double; this is 8 years at 33 MHz
_STATE_DTYPE = np.dtype(State)
_PARTS, _HOST = Halt.PARTS.value, Halt.HOST.value


class Stop(StrEnum):
    """Why a run ended."""

    PC = "pc"
    CYCLES = "cycles"
    BREAKPOINT = "breakpoint"
    WATCHPOINT = "watchpoint"
    STEP = "step"
    OFF_IMAGE = "off_image"
    ASLEEP = "asleep"
    """The run had no time limit, and nothing is left that could wake the chip."""


@dataclass(frozen=True)
class WatchHit:
    """The access that set a watchpoint off. The instruction at `pc` has finished."""

    place: str
    pc: int
    written: bool
    value: int


class Mcu:
    """A chip that has just been switched on with `image` in its code memory.

    Time is counted in periods of the crystal ("clocks"). `iram`, `xram` and `sfr` are live views: `sfr[0]` is
    address 0x80. A *place* is "iram:0x30", "xram:0x100", "sfr:0xA0" or a register's name.
    """

    def __init__(
        self,
        chip: Chip,
        image: Image,
        clock_hz: float = USUAL_CLOCK_HZ,
        external_ram_bytes: int | None = None,
    ) -> None:
        require_range(f"The {chip.title}'s clock", clock_hz, 1e3, chip.max_clock_hz, "Hz")
        if external_ram_bytes is None:
            external_ram_bytes = chip.external_ram_bytes
        require_range("The size of the external RAM", external_ram_bytes, 0, 0x10000, "bytes")
        self.chip, self.image, self.clock_hz = chip, image, float(clock_hz)
        self.external_ram_bytes = external_ram_bytes
        self._s = s = power_on(chip, image, clock_hz)
        self._session = s.session
        self._record = np.frombuffer(memoryview(s).cast("B"), _STATE_DTYPE)[0]
        self._program = self._record["program"]
        self._log = np.frombuffer(s.session.log, np.int64).reshape(-1, 4)

        self.memory = Memory(s, self._program, chip, image)
        """What the external bus reaches, and the code as it stands."""
        self.memory.fit(range(external_ram_bytes), c.RAM)
        self.iram, self.sfr = self.memory.iram, self.memory.sfr
        self.translator = self.memory.translator
        """Makes the code that runs most into machine code."""
        self.link = Link(s, self.memory.recheck)
        """Where the parts of a board connect."""
        self.uarts = tuple(SerialLine(s.uarts[n], clock_hz) for n in range(len(chip.uarts)))
        self.breakpoints: set[int] = set()
        self.watch_hit: WatchHit | None = None
        self.diagnostics: list[Diagnostic] = []
        """The first occurrence of each kind at each address, for up to ten addresses a kind."""
        self.adc_reference_v = 5.0

        self._analog: dict[int, AnalogSource] = {}
        self._pin_schedule = PinSchedule(s.stimulus)
        self._observers = Observers(s)
        self._armed: set[int] = set()
        self._warn_of_external_code()

    def fit(self, addresses: range, flags: int, content: bytes = b"") -> None:
        """Put memory or a part on the external bus, as `Memory.fit` does."""
        self.memory.fit(addresses, flags, content)
        self._warn_of_external_code()

    def _warn_of_external_code(self) -> None:
        self.diagnostics[:] = [each for each in self.diagnostics if each.kind != "external_code"]
        if (beyond := np.flatnonzero(self.memory.unhoused)).size:
            message = (
                f"The image reaches {beyond[-1]:04X}, beyond the {self.chip.rom_bytes // 1024} KB "
                "on the chip; the rest needs an external ROM."
            )
            self.diagnostics.append(Diagnostic("external_code", 0, 0, message))

    # Running

    def run(
        self,
        until_clock: float | None = None,
        until_pc: int | None = None,
        *,
        until_cycle: int | None = None,
        until_instruction: int | None = None,
        stop_off_image: bool = False,
    ) -> Stop:
        """Run to a time since power-on, or until just before the instruction at `until_pc`.

        The instruction under way at that time is finished. Breakpoints and watchpoints also end the run, as
        does leaving the image if `stop_off_image`.
        """
        s, session = self._s, self._session
        session.until_clock, session.until_cycle = _limit(until_clock, "clock"), _limit(until_cycle, "cycle")
        session.until_instruction = _limit(until_instruction, "instruction")
        session.stops_off_image = stop_off_image
        self._arm(self.breakpoints if until_pc is None else self.breakpoints | {until_pc})
        earlier, session.halt = len(self.diagnostics), Halt.NONE
        core, serve_parts, bus, translation = self._core, self.link.serve, s.bus, s.translation
        while True:
            self._top_up()
            core()
            while (halt := session.halt) == _PARTS:  # this loop may run at every edge, so keep it short
                serve_parts()
                core()
            if session.logged:
                self._read_log()
            serve_parts()
            if session.needs_decoding:
                self.memory.decode_rewritten()
            if translation.wants_look:
                self.translator.look()
            if halt != _HOST and not bus.waiting:
                break
        if len(self.diagnostics) > earlier + 1:  # the chip and the parts each add theirs separately
            self.diagnostics[earlier:] = sorted(self.diagnostics[earlier:], key=lambda each: each.clock)
        if halt == Halt.WATCHPOINT:
            cell = session.hit_cell
            self.watch_hit = WatchHit(
                cell_name(self.chip, cell), session.hit_pc, bool(session.hit_write), s.memory[cell]
            )
        if halt == Halt.BREAKPOINT and s.pc == until_pc:
            return Stop.PC
        return Stop.CYCLES if halt == Halt.TIME else Stop[Halt(halt).name]

    def step(self, count: int = 1, until_clock: float | None = None) -> Stop:
        """Run `count` instructions, even if there is a breakpoint on the first. Sleep is waited out."""
        require_range("The number of steps", count, 0, MAX_CLOCKS)
        self._s.paused_at = self._s.clocks
        return self.run(until_clock, until_instruction=self._s.instructions + count)

    def reset(self) -> None:
        """Pulse the reset pin. RAM and the time are kept."""
        system.reset(self._s)

    def hold_in_reset(self) -> None:
        """As `reset`, but no code runs until the next `reset`. Time goes on."""
        system.reset(self._s)
        self._s.sleep = c.STOPPED

    @cached_property
    def _core(self) -> Callable[[], None]:
        return native.bind(scheduler.run, self._s, "the 8051 emulator")

    def _top_up(self) -> None:
        adc = self._s.adc
        for line in self.uarts:
            line._top_up()
        for channel, source in self._analog.items():
            starved = bool(adc.starved) and adc.channel == channel
            source.top_up(adc.started_at if adc.starved else self._s.clocks, starved)
        self._pin_schedule.top_up()

    def _arm(self, addresses: set[int]) -> None:
        """Set the core's breakpoints at exactly these addresses."""
        for address in addresses - self._armed:
            require_range("The address to stop at", address, 0, 0xFFFF)
        for address in addresses ^ self._armed:
            self._s.program[address].mode ^= c.BREAKPOINT
            self.memory.recheck([address])
        self._armed = set(addresses)

    def _read_log(self) -> None:
        entries = self._log[: self._session.logged].copy()
        self._session.logged = 0
        kinds = entries[:, 1]
        for kind in np.flatnonzero(np.bincount(kinds)).tolist():
            found = entries.compress(kinds == kind, axis=0)
            clocks, _, pcs, values = found.T
            if kind == Note.FAULT:
                for clock, _, pc, value in found.tolist():
                    fault = Fault(value & 0xFF)
                    message = describe(self.chip, self.clock_hz, fault, value >> 8)
                    self.diagnostics.append(Diagnostic(fault.name.lower(), pc, clock, message))
            elif kind in (Note.SENT0, Note.SENT1):
                self.uarts[kind - Note.SENT0]._deliver(found[:, [0, 2, 3]])
            else:
                self._observers.deliver(kind, clocks, pcs, values)
        for listener in self._observers.batch_ends:
            listener()

    # The processor

    @property
    def pc(self) -> int:
        return self._s.pc

    @pc.setter
    def pc(self, address: int) -> None:
        require_range("The PC", address, 0, 0xFFFF)
        if address != self._s.pc:
            self._s.pc, self._s.paused_at = address, -1

    @property
    def previous_pc(self) -> int:
        """The address of the last instruction that ran."""
        return self._s.last_pc

    @property
    def interrupts_in_service(self) -> int:
        """How many handlers have been entered and have not yet run their RETI."""
        return self._s.in_service.bit_count()

    @property
    def clocks(self) -> int:
        return self._s.clocks

    @property
    def cycles(self) -> int:
        """Machine cycles since power-on, asleep or not."""
        return cycles_at(self._s, self._s.clocks)

    @property
    def seconds(self) -> float:
        return self._s.clocks / self.clock_hz

    @property
    def instructions(self) -> int:
        return self._s.instructions

    @property
    def xram(self) -> NDArray[np.uint8]:
        return self.memory.xram

    @property
    def code(self) -> Image:
        """Code memory as it stands, with what has been written to RAM that code can run from."""
        return self.memory.code

    @property
    def decodings(self) -> int:
        """How often code in RAM has been decoded afresh."""
        return self.memory.decodings

    def peek(self, place: str) -> int:
        return self._s.memory[cell_of(self.chip, place)]

    def poke(self, place: str, value: int) -> None:
        """Write a byte. A register acts on it as on a write by firmware, with no need for timed access."""
        s, cell = self._s, cell_of(self.chip, place)
        require_range(f"The value for {place}", value, 0, 0xFF)
        before, s.memory[cell] = s.memory[cell], value
        self.memory.note_written(np.array([cell]))
        if c.SFR + 0x80 <= cell < c.SFR + 0x100:
            # Unlock timed access for this one write.
            key = s.key_step, s.key_cycle
            s.key_step, s.key_cycle = system.KEY_COMPLETE, self.cycles
            system.after_write(s, cell, before)
            s.key_step, s.key_cycle = key

    # What the firmware has done

    @property
    def idle_clocks(self) -> int:
        """The time spent in idle or stop mode."""
        return self._s.idle_clocks

    @property
    def longest_busy_clocks(self) -> int:
        """The longest stretch from waking to the next sleep, or to now. Start-up does not count."""
        s = self._s
        busy_now = s.clocks - s.awake_since if s.awake_since >= 0 and not s.sleep else 0
        return max(s.longest_busy_clocks, busy_now)

    @property
    def stack_peak(self) -> int:
        """The highest address that SP has reached. It is 0x100 if the stack has wrapped."""
        return self._s.stack_peak

    @property
    def stack_depth(self) -> int:
        """The most bytes that the stack has held, above the lowest SP that anything was pushed from."""
        return max(self._s.stack_peak - self._s.stack_floor, 0)

    @property
    def executions(self) -> Integers:
        """How often the instruction at each of the 65,536 addresses has run."""
        return self.memory.executions

    @property
    def cycles_by_address(self) -> Integers:
        """The machine cycles spent on the instruction at each address."""
        return self.executions * self._program["cycles"] + self._record["stretch_cycles"]

    @property
    def diagnostic_counts(self) -> dict[str, int]:
        """How often each kind of fault has happened, listed in `diagnostics` or not."""
        return {fault.name.lower(): count for fault in Fault if (count := self._s.fault_counts[fault])}

    def warn(self, diagnostic: Diagnostic) -> None:
        """List a warning that Python has found, within the limits of `diagnostics`."""
        alike = [
            each.pc
            for each in self.diagnostics
            if (each.kind, each.part) == (diagnostic.kind, diagnostic.part)
        ]
        if diagnostic.pc not in alike and len(alike) < MAX_PLACES:
            self.diagnostics.append(diagnostic)

    # Watching

    def watch(self, place: str, size: int = 1, *, write: bool = True, read: bool = False) -> None:
        """Stop after an instruction that has one of `size` bytes as an operand.

        A pointer, and a return address on the stack, count as operands. For A, B, PSW, SP and the data
        pointers, any change counts as a write too. With `write` and `read` both false, the watch is removed.
        """
        first = cell_of(self.chip, place)
        if first < 0x100:  # internal RAM
            end = 0x100
        elif first < c.PINS:  # the registers
            end = c.PINS
        else:  # external RAM
            end = c.CODE
        require_range(f"The size of the watch on {place}", size, 1, end - first, "bytes")
        marks = np.frombuffer(self._s.marks, np.uint8)
        cells = list(range(first, first + size))
        cells += [c.PINS + port for port, address in self.chip.ports.items() if c.SFR + address in cells]
        marks[cells] &= 0xFF ^ (c.WATCH_READ | c.WATCH_WRITE)
        if write:
            marks[cells] |= c.WATCH_WRITE
        if read:
            marks[cells] |= c.WATCH_READ
        self.memory.recheck()
        self._session.watches_core = any(marks[cell] for cell in c.CORE_REGISTERS)

    def trace(self, listener: Callable[[Integers], None] | None) -> None:
        """Give `listener` batches of rows (clock, PC, A, PSW, SP), one from before each instruction."""
        self._observers.tracer, self._session.tracing = listener, listener is not None

    def probe(self, place: str, listener: ByteListener) -> None:
        """Call `listener(clocks, values)` with batches of a byte's changes, as seen between instructions."""
        self._observers.probe(cell_of(self.chip, place), listener)

    def after_batches(self, listener: Callable[[], None]) -> None:
        """Call `listener` whenever all the other listeners have been told of the same stretch of time."""
        self._observers.batch_ends.append(listener)

    def forget(self, listener: Callable[..., None]) -> None:
        """Undo `watch_pins`, `probe` or `after_batches`."""
        self._observers.forget(listener)

    # Pins

    def pin(self, name: str) -> int:
        """The level of a pin such as "P1.0"."""
        return (self._s.levels >> pin_number(self.chip, name)) & 1

    def drive_pin(self, name: str, level: int, at_clock: int | None = None) -> None:
        """Pull a pin low from outside (0) or let it go (1), now or later. Low wins, as on the chip."""
        self.drive_pins([name], 1 if level else 0, at_clock)

    def drive_pins(self, pins: Sequence[str], value: int, at_clock: int | None = None) -> None:
        """As `drive_pin`, for several at once. The first pin gets bit 0 of `value`."""
        numbers = [pin_number(self.chip, name) for name in pins]
        levels = pin_mask(number for bit, number in enumerate(numbers) if (value >> bit) & 1)
        clock = self._s.clocks if at_clock is None else max(_limit(at_clock, "clock"), self._s.clocks)
        self._pin_schedule.add(clock, pin_mask(numbers), levels)

    def watch_pins(self, pins: Sequence[str], listener: PinListener, at_once: Sequence[str] = ()) -> None:
        """Call `listener(clocks, levels)` with batches of changes.

        `levels` has a row for each change and a column for each pin.

        A part that answers on the pins names some of them in `at_once`. The batch then ends, before the next
        instruction, whenever those become all high or cease to be.
        """
        numbers, trigger = ([pin_number(self.chip, name) for name in names] for names in (pins, at_once))
        self._observers.watch_pins(numbers, listener, trigger)

    # Serial ports

    @property
    def uart0(self) -> SerialLine:
        return self.uarts[0]

    @property
    def uart1(self) -> SerialLine:
        if len(self.uarts) < 2:
            raise InputError(f"The {self.chip.title} has one UART; use uart0.")
        return self.uarts[1]

    # The ADC

    def feed_adc(self, channel: int, volts: ArrayLike) -> None:
        """Queue one value for each conversion of `channel`. The last one holds."""
        self._analog_source(channel).feed(volts)

    def drive_adc(self, channel: int, volts: ArrayLike, rate_hz: float) -> None:
        """Append samples to the waveform on `channel`, which starts now. Each holds until the next."""
        require_range("The waveform's sample rate", rate_hz, 1e-3, 1e9, "Hz")
        self._analog_source(channel).drive(volts, self.clock_hz / rate_hz, self._s.clocks)

    def supply_adc(self, channel: int, supplier: Callable[[], float]) -> None:
        """Ask `supplier` for the volts at each conversion of `channel` for which none are queued."""
        self._analog_source(channel).supplier = supplier

    @property
    def adc_backlog(self) -> int:
        """The values, on all channels, that no conversion has yet taken or passed."""
        return sum(source.backlog for source in self._analog.values())

    @property
    def adc_conversions(self) -> int:
        return self._s.adc.conversions

    @property
    def adc_reference_v(self) -> float:
        """The voltage across the AVREF pins, which the ADC uses when PWMADR.ADRS is set."""
        return self._s.adc.external_reference_v

    @adc_reference_v.setter
    def adc_reference_v(self, volts: float) -> None:
        require_range("The ADC's reference", volts, 0.1, 5.5, "V")
        self._s.adc.external_reference_v = volts

    def _analog_source(self, channel: int) -> AnalogSource:
        if not self.chip.adc_reference_v:
            raise InputError(f"The {self.chip.title} has no ADC; use the DS87C550.")
        require_range("The ADC channel", channel, 0, ADC_CHANNELS - 1)
        if channel not in self._analog:
            self._analog[channel] = AnalogSource(self._s.adc.inputs[channel])
        return self._analog[channel]


def _limit(value: float | None, unit: str) -> int:
    if value is None:
        return c.NEVER
    require_range(f"The {unit} to run to", value, 0, MAX_CLOCKS)
    return -int(-value // 1)  # rounds up
