"""A simulated core on a board's time: its clocks, its share of a snapshot, and its share of a waveform."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from emulator.parts.circuit import Circuit
from emulator.parts.saving import SavesItself
from firmware_model.errors import InputError
from rtl.bus.registers import RegisterMap
from rtl.bus.simulation import BusSimulation
from rtl.core import Core

STATE_VERSION = 1


class ClockedCore(BusSimulation, SavesItself):
    """A core whose clock's rising edge number n comes n periods after the chip starts.

    It is clocked only when something looks at it or touches it, and then takes all the clocks that are due.
    """

    def __init__(
        self, name: str, core: Core[Any], parameters: Any, circuit: Circuit, clock_hz: float
    ) -> None:
        super().__init__(core, parameters)
        self.name, self.clock_hz = name, clock_hz
        self.layout = RegisterMap(core, parameters)
        self.was_saved_with_other_logic = False
        self.just_rose = 0
        """The bits of STATUS that the latest clock has set."""
        self._circuit, self._is_recording = circuit, False
        # The core has `_ours` clocks for every `_chips` of the chip. Whole numbers keep them from drifting.
        self._ours, self._chips = (Fraction(clock_hz) / Fraction(circuit.clock_hz)).as_integer_ratio()
        circuit.mcu.link.waves.append(self)

    def _edges_by(self, chip_clock: float) -> int:
        return int(chip_clock) * self._ours // self._chips

    def _nanoseconds(self, chip_clock: float) -> int:
        return round(chip_clock * 1e9 / self._circuit.clock_hz)

    def catch_up(self) -> None:
        """Clock the core up to the circuit's present time."""
        self.run_to(self._edges_by(self._circuit.clock))

    def run_to(self, clock: int) -> None:
        if clock > self.clock:
            if not self.is_settled:
                super().run_to(clock - 1)
            before = self.status
            super().run_to(clock)
            self.just_rose = self.status & ~before

    @property
    def since_edge_s(self) -> float:
        return self._circuit.clock / self._circuit.clock_hz - self.clock / self.clock_hz

    def set_bus(self, offset: int, data: int, reading: bool, writing: bool) -> None:
        super().set_bus(offset, data, reading, writing)
        if self._is_recording:
            self.note_changes(self._nanoseconds(self._circuit.clock))

    def power_on(self) -> None:
        if self._is_recording:
            self.catch_up()
        self.was_saved_with_other_logic, self.just_rose = False, 0
        self.start_afresh(self._edges_by(self._circuit.clock))
        self.note_changes(self._nanoseconds(self._circuit.clock))

    def next_change(self, status_bits: int, clocks: int) -> int | None:
        """Look up to `clocks` ahead for a change of `status_bits`, with `foresee`.

        Returns its answer as a clock of the chip, rounded up.
        """
        edge = self.foresee(status_bits, clocks) if status_bits else None
        return None if edge is None else -(-edge * self._chips // self._ours)

    def output_registers(self) -> dict[str, int]:
        """What firmware would read from each output register now, by the register's name."""
        found = {}
        for register in self.layout.outputs:
            data = self.peek(register.offsets)
            found[register.name.lower()] = int.from_bytes(data, "little", signed=register.field.signed)
        return found

    # For a snapshot

    def saved(self) -> dict[str, Any]:
        self.catch_up()
        return {
            "version": STATE_VERSION,
            "logic": None if self.was_saved_with_other_logic else self.digest,
            "failed_at": self.failed_at,
            "clock": self.clock,
            "just_rose": self.just_rose,
            "signals": self.values(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        if saved["version"] != STATE_VERSION:
            raise InputError("The snapshot holds a core in a newer form; upgrade doppler-hil.")
        failed_at = None if saved["failed_at"] is None else int(saved["failed_at"])
        self.put_back(saved["signals"], int(saved["clock"]), failed_at)
        self.just_rose = int(saved["just_rose"])
        self.was_saved_with_other_logic = saved["logic"] != self.digest

    # For a waveform

    def start_waves(self) -> list[tuple[str, int, int]]:
        self.catch_up()
        self._is_recording = True
        return self.start_recording(self.clock_hz)

    def waves_until(self, chip_clock: int) -> Iterator[tuple[int, int, int]]:
        with self._circuit.acting(self._circuit.parts[self.name], settle=False):
            self.run_to(self._edges_by(chip_clock))
            yield from self.changes(self._nanoseconds(chip_clock))

    def stop_waves(self) -> None:
        self._is_recording = False
        self.stop_recording()
