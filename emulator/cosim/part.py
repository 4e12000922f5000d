"""The part `rtl`: any core on the external bus, behind the registers of `rtl.bus`.

All that firmware reads comes from the simulated hardware. This file moves its pins, keeps its time, and says
when the firmware has broken a rule.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from emulator.cosim.clocked_core import ClockedCore
from emulator.mcs51.core.layout import EVERY_PIN
from emulator.mcs51.pins import pin_number
from emulator.parts import BusAddress, Input, Output, Part, Setting, Wire
from emulator.parts.keys import Key
from emulator.parts.part import duration, sum_of_masks
from firmware_model.errors import InputError
from firmware_model.loader import relative_to
from rtl.bus.registers import COMMAND, NEXT, READY, RESET, SEND, STATUS, VALID, Register, RegisterMap
from rtl.core import Core, find_core, stock_cores

MAX_CLOCK_HZ = 200e6  # a waveform counts whole nanoseconds
_WIRED_AS_THE_HEADER_SAYS = ("a", "data", "rd", "wr")
_FIRST_LOOK_AHEAD_CLOCKS, _LONGEST_LOOK_AHEAD_CLOCKS = 1 << 8, 1 << 16
_POLLS_IN_VAIN = 1000  # after this many reads of STATUS in a row, the firmware may be stuck
_UNUSED_AFTER_S = 0.1
_CYCLES_TO_ANSWER = 2  # firmware needs at least this many machine cycles to test a pin and jump
# For each interrupt pin, one mask serves for two registers: IT0 or IT1 in TCON, and EX0 or EX1 in IE.
_EDGE_INTERRUPTS = {"P3.2": 0x01, "P3.3": 0x04}


class _CoreName(Key[str]):
    example = ', as in "fhr_correlator" or "my_core.py:CORE"'

    def checked(self, name: str, value: Any) -> str:
        if not isinstance(value, str):
            raise InputError(f"{name} must be text in quotes{self.example}.")
        return value

    def from_folder(self, value: Any, folder: Path) -> Any:
        return relative_to(folder, value) if isinstance(value, str) else value


class RtlPart(Part):
    kind = "rtl"
    core = _CoreName()
    parameters = Setting(dict, {})
    address = BusAddress(required=True)
    clock_hz = Setting(float, None, (1, MAX_CLOCK_HZ), "Hz")
    """Without it, the core runs from the chip's crystal."""
    ready = Output(optional=True)
    valid = Output(optional=True)
    a = Input(16, on_bus="A0-A15")
    data = Output(8, on_bus="D0-D7")
    rd = Input(on_bus="RD")
    wr = Input(on_bus="WR")

    def __init__(self, name: str | None = None, **given: Any) -> None:
        super().__init__(name, **given)
        if moved := [key for key in _WIRED_AS_THE_HEADER_SAYS if key in self.given]:
            raise InputError(f"its {moved[0]} is always on the external bus; leave that key out.")
        self.address = self._whole_range(RegisterMap(*self.configured()).span)

    def configured(self) -> tuple[Core[Any], Any]:
        """The core and its parameters."""
        core = find_core(self.core)
        return core, core.block.configure(self.parameters)

    @classmethod
    def names_users_code(cls, keys: Mapping[str, Any]) -> bool:
        return keys["core"] not in stock_cores()

    def _whole_range(self, span: int) -> range:
        """The part's addresses, given that its registers take `span` of them.

        The low address lines choose the register, so in a longer range the registers repeat.
        """
        first = self.address.start
        if first % span:
            raise InputError(
                f"its registers take {span} addresses, so the first must be a multiple of {span}; "
                f"use {first - first % span:#06x}."
            )
        if 1 < len(self.address) < span:
            raise InputError(f"its registers take {span} addresses; give just the first, {first:#06x}.")
        return self.address if len(self.address) > 1 else range(first, first + span)

    def connect(self) -> None:
        circuit = self.circuit
        self._core = ClockedCore(self.name, *self.configured(), circuit, self.clock_hz or circuit.clock_hz)
        self.watch(self._follow_rd, self.rd)
        self.watch(self._follow_wr, self.wr)
        self._pin_timer = self.timer(self._follow_core)
        others = [wire for part in circuit.parts.values() if part is not self for wire in part.wires()]
        seen = EVERY_PIN | sum_of_masks(others)
        self._wired_bits = sum(bit for bit, _, pin in self._pins() if pin.mask & seen)
        """The bits of STATUS whose pins lead somewhere, and so must change on time."""
        self.sent = self.taken = 0

    def power_on(self) -> None:
        self._core.power_on()
        self._written = bytearray(self._core.layout.span)
        """What the firmware has put in the input registers, with the bits that they have no room for."""
        self._is_reading = self._is_writing = False
        self._polls = 0
        """Reads of STATUS since any other access."""
        self._polled_at = -1
        """The core's clock at the last read of STATUS."""
        self._fell_s = {"READY": 0.0, "VALID": 0.0}
        self._on_pins = self._core.status
        for bit, _, pin in self._pins():
            pin.drive(bool(self._on_pins & bit))
        self._plan(_FIRST_LOOK_AHEAD_CLOCKS)

    # The bus

    def _follow_rd(self) -> None:
        core, offset = self._core, self.a.value % self._core.layout.span
        self._is_reading = not self.rd.value
        core.catch_up()
        core.set_bus(offset, 0xFF, self._is_reading, False)
        if self._is_reading:
            self.data.drive(core.data)
            self._check_read(offset)
        else:
            self.data.release()
        if self._show_pins():
            self._plan(_FIRST_LOOK_AHEAD_CLOCKS)

    def _follow_wr(self) -> None:
        core, offset, byte = self._core, self.a.value % self._core.layout.span, self.data.value
        is_over, self._is_writing = self._is_writing, not self.wr.value
        core.catch_up()
        self._show_pins()
        if is_over:
            self._check_write(offset, byte)
        core.set_bus(offset, byte, False, self._is_writing)
        if is_over:
            self._show_pins()
            self._plan(_FIRST_LOOK_AHEAD_CLOCKS)

    def _check_read(self, offset: int) -> None:
        self._polls = self._polls + 1 if offset == STATUS else 0
        register = self._core.layout.at(offset)
        if register is None or register.is_written:
            self._warn_of_address("read", offset, register, "it reads as 0")
        elif offset == STATUS:
            self._polled_at = self._core.clock
        elif self._core.status & VALID:
            self._check_margin(VALID, "VALID", f"{register.name} was read")
        else:
            self.warn(
                "rtl_early_read",
                f"{register.name} was read while VALID was 0, so it held no new word; wait for VALID.",
            )

    def _check_write(self, offset: int, byte: int) -> None:
        self._polls = 0
        register = self._core.layout.at(offset)
        if register is None or not register.is_written:
            self._warn_of_address("written", offset, register, "the byte is lost")
        elif offset == COMMAND:
            self._check_command(byte)
        elif self._is_ready_for(f"{register.name} was written", "byte"):
            self._written[offset] = byte

    def _check_command(self, byte: int) -> None:
        if byte & ~(SEND | NEXT | RESET) or (byte & RESET and byte != RESET):
            self.warn(
                "rtl_command", f"COMMAND was set to {byte:#04x}; write SEND, NEXT, both, or RESET alone."
            )
        if byte & RESET:
            return
        if byte & SEND and self._is_ready_for("SEND was given", "word"):
            self.sent += 1
            self._check_ranges()
        if byte & NEXT and self._core.status & VALID:
            self.taken += 1
            self._check_margin(VALID, "VALID", "NEXT was given")
        elif byte & NEXT:
            self.warn("rtl_early_read", "NEXT was given while VALID was 0, and did nothing; wait for VALID.")

    def _is_ready_for(self, access: str, what: str) -> bool:
        is_ready = bool(self._core.status & READY)
        if not is_ready:
            self.warn("rtl_not_ready", f"{access} while READY was 0, so the {what} is lost; wait for READY.")
        else:
            self._check_margin(READY, "READY", access)
        return is_ready

    def _check_margin(self, bit: int, name: str, access: str) -> None:
        """Warn of an access that works only by luck, because it comes within a clock of its flag rising.

        On hardware the two clocks may be in another phase, and the flag then rises up to one of the core's
        clocks later. Firmware is safe if it has read STATUS since the rise, or has had time to answer a pin.
        """
        core = self._core
        if not core.just_rose & bit or self._polled_at == core.clock:
            return
        if not (core.just_rose & self._wired_bits and core.since_edge_s >= _CYCLES_TO_ANSWER * self._cycle_s):
            self.warn(
                "rtl_no_margin",
                f"{access} within one of the core's clocks of {name} rising, which on hardware may be "
                f"too soon; wait for {name}.",
            )

    @property
    def _cycle_s(self) -> float:
        return self.circuit.mcu.link.state.cycle_clocks / self.circuit.clock_hz

    def _check_ranges(self) -> None:
        for register in self._core.layout.inputs:
            field, offsets = register.field, register.offsets
            value = int.from_bytes(self._written[offsets.start : offsets.stop], "little", signed=field.signed)
            if not field.lowest <= value <= field.highest:
                self.warn(
                    "rtl_range",
                    f"{register.name} was sent as {value}, and the core gets only its low {field.bits} bits; "
                    f"keep it from {field.lowest} to {field.highest}.",
                )

    def _warn_of_address(self, access: str, offset: int, register: Register | None, result: str) -> None:
        what = f"{register.name} cannot be {access}" if register else "no register is there"
        self.warn(
            "rtl_address",
            f"{self.a.value:#06x} was {access}, but {what}, so {result}; see `doppler-hil mcu registers`.",
        )

    # The pins. Only firmware lowers one, and only the core raises one.

    def _pins(self) -> list[tuple[int, str, Wire]]:
        return [(READY, "READY", self.ready), (VALID, "VALID", self.valid)]

    def _show_pins(self) -> bool:
        """Put READY and VALID on those of their pins that are wired. Returns whether one has changed."""
        status = self._core.status
        if not (changed := (status ^ self._on_pins) & self._wired_bits):
            return False
        self._on_pins = status
        for bit, name, pin in self._pins():
            if changed & bit:
                pin.drive(bool(status & bit))
                if status & bit:
                    self._check_pulse(name, pin)
                else:
                    self._fell_s[name] = self.now_s
        return True

    def _check_pulse(self, name: str, pin: Wire) -> None:
        """The chip looks at its interrupt pins once a machine cycle, so it may miss a shorter gap."""
        mcu, gap_s = self.circuit.mcu, self.now_s - self._fell_s[name]
        if gap_s >= self._cycle_s:
            return
        for place, bit in _EDGE_INTERRUPTS.items():
            if pin.mask >> pin_number(mcu.chip, place) & 1 and mcu.peek("TCON") & mcu.peek("IE") & bit:
                self.warn(
                    "rtl_edge",
                    f"{name} was 0 for only {duration(gap_s)}, so a real chip may miss the edge on {place}; "
                    "let the level trigger that interrupt.",
                )

    def _plan(self, clocks: int) -> None:
        """Set the timer for the next rise of a wired pin, looking up to `clocks` of the core's clocks ahead.

        The chip runs on without the core, so it must be told beforehand when to stop for a pin.
        """
        self._look_ahead_clocks = clocks
        if due := self._core.next_change(self._wired_bits & ~self._core.status, clocks):
            self._pin_timer.start_at(due)
        else:
            self._pin_timer.cancel()

    def _follow_core(self) -> None:
        self._core.catch_up()
        self._show_pins()
        self._plan(min(2 * self._look_ahead_clocks, _LONGEST_LOOK_AHEAD_CLOCKS))

    # What shows

    def state(self) -> dict[str, Any]:
        core = self._core
        core.catch_up()
        counts = {"clocks": core.clock, "sent": self.sent, "taken": self.taken}
        flags = {"ready": bool(core.status & READY), "valid": bool(core.status & VALID)}
        return {"core": core.core_name, **counts, **flags, **core.output_registers()}

    def doubts(self) -> Iterator[tuple[str, str]]:
        core = self._core
        core.catch_up()
        if not self.sent and self.now_s > _UNUSED_AFTER_S:
            yield (
                "rtl_unused",
                "the firmware has sent the core no word; write its IN registers, and give SEND.",
            )
        if core.was_saved_with_other_logic:
            yield (
                "rtl_changed",
                "the core's logic has changed since the snapshot was saved, so its state may be one that it "
                "would not reach by itself; run from power-on to be sure.",
            )
        if (clock := core.failed_at) is not None:
            yield (
                "rtl_assertion",
                f"an assertion of the core failed at its clock {clock:,}, at {clock / core.clock_hz:.6f} s; "
                "add --vcd to see why.",
            )
        waits = self._polls >= _POLLS_IN_VAIN and core.status == VALID
        if waits and core.foresee(READY, _LONGEST_LOOK_AHEAD_CLOCKS) is None:
            yield (
                "rtl_stuck",
                "the firmware keeps reading STATUS, but the core takes no word until its output is taken; "
                "read that, and give NEXT.",
            )
