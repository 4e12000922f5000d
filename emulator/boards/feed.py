"""Puts one field of a stimulus on an analog input, as voltages that its ADC turns back into codes."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from emulator.boards.description import BoardDescription
from emulator.parts import Part
from emulator.parts.analog import AnalogInput
from emulator.parts.chip_adc import ChipAdc
from emulator.parts.circuit import Circuit
from firmware_model.block import Field
from firmware_model.errors import InputError


class Feed:
    """Gives an ADC the queued codes of one field. When the queue runs out, the last code holds.

    The field's whole range is mapped onto the ADC's. So an ADC with fewer bits gets the top bits, and a
    signed field's 0 is the middle of the scale.
    """

    def __init__(
        self, circuit: Circuit, board: BoardDescription, field: Field, rate_hz: float | None
    ) -> None:
        self._circuit, self._field = circuit, field
        self.part, self._analog = _analog_input(circuit, board, field.name)
        self._bits, self._rate_hz = getattr(self.part, "bits", field.bits), board.stimulus.rate_hz or rate_hz
        if board.adc_by_time and not self._rate_hz:
            raise InputError(
                f'{board.origin}: feed = "time" needs stimulus.rate_hz, as the block has no rate.'
            )
        if rate_hz and self._rate_hz != rate_hz:
            raise InputError(
                f"{board.origin}: the block's samples come at {rate_hz:g} Hz, whatever the firmware's rate; "
                "leave out stimulus.rate_hz."
            )
        self._by_time = board.adc_by_time
        self._skip, self._repeats = board.stimulus.skip, board.stimulus.conversions
        self._waiting: deque[int] = deque()
        self._taken = 0  # conversions so far
        self._passed = 0  # codes that have left the queue
        self._start_s: float | None = None
        mid_scale = 0 if field.signed else 1 << (field.bits - 1)
        self.given: deque[int] = deque([self._in_adc_codes(np.array([mid_scale])).item()], maxlen=2)
        """The ADC's last two codes."""
        self._listeners: list[Callable[[int], None]] = []
        # The chip's own ADC takes whole arrays, which spares a call to Python at each conversion.
        is_free = isinstance(self.part, ChipAdc) and self._analog.name not in self.part.supplied
        self._in_bulk = is_free and (self._skip, self._repeats) == (0, 1)
        if not self._in_bulk:
            self._supply()

    def before_each(self, listener: Callable[[int], None]) -> None:
        """Have `listener` called as each word is first converted, with the number of words before it.

        Call this before `queue`.
        """
        self._listeners.append(listener)
        self._supply()

    def queue(self, codes: ArrayLike) -> None:
        mcu, adc_codes = self._circuit.mcu, self._in_adc_codes(np.asarray(codes))
        if not self._in_bulk:
            self._start_s = mcu.seconds if self._start_s is None else self._start_s
            self._waiting.extend(adc_codes.tolist())
        elif self._by_time and self._rate_hz:
            mcu.drive_adc(int(self._analog.name[2]), self._volts(adc_codes), self._rate_hz)
        else:
            mcu.feed_adc(int(self._analog.name[2]), self._volts(adc_codes))

    @property
    def taken(self) -> int:
        """How many words the firmware has begun to convert, or with feed = "time" how many samples."""
        if self._in_bulk:
            return self._circuit.mcu.adc_conversions
        return math.ceil(max(self._taken - self._skip, 0) / self._repeats)

    @property
    def backlog(self) -> int:
        return self._circuit.mcu.adc_backlog if self._in_bulk else len(self._waiting)

    def _in_adc_codes(self, codes: np.ndarray) -> np.ndarray:
        spare_bits, unsigned = self._bits - self._field.bits, codes - self._field.lowest
        return unsigned * 2**spare_bits if spare_bits >= 0 else unsigned // 2**-spare_bits

    def _volts(self, adc_codes: ArrayLike) -> np.ndarray:
        return np.multiply(adc_codes, self._analog.full_scale_v) / (1 << self._bits)

    def _supply(self) -> None:
        """From now on, have the ADC call `_next` for each sample."""
        self._in_bulk, self._analog.supplier = False, self._next
        self._analog.throw_away = self._take_back
        if isinstance(self.part, ChipAdc):
            self.part.supply(self._analog.name)

    def _take_back(self) -> None:
        """Undo a conversion that the firmware did not mean to start. That is only ever the very first."""
        self._taken = 0
        if self._passed and not self._by_time:
            self._waiting.appendleft(self.given[-1])
            self._passed = 0

    def _next(self) -> float:
        """The voltage for the conversion that starts now."""
        before, self._taken = self.taken, self._taken + 1
        if self.taken > before:
            for listener in self._listeners:
                listener(before)
            code, due = self.given[-1], self._passed + 1
            if self._by_time and self._rate_hz and self._start_s is not None:
                due = math.floor((self.part.now_s - self._start_s) * self._rate_hz + 1e-6) + 1
            while self._waiting and self._passed < due:
                code = self._waiting.popleft()
                self._passed += 1
            self.given.append(code)
        return self.given[-1] * self._analog.full_scale_v / (1 << self._bits)


def _analog_input(circuit: Circuit, board: BoardDescription, field: str) -> tuple[Part, AnalogInput]:
    inputs = {
        f"{name}.{analog.name}".lower(): (part, analog)
        for name, part in circuit.parts.items()
        for analog in part.analog_inputs()
    }
    if not inputs:
        raise InputError(f"{board.origin}: no part can take the stimulus; fit an ADC.")
    named = board.stimulus.inputs.get(field)
    if named is None and not board.stimulus.inputs and len({part for part, _ in inputs.values()}) == 1:
        return next(iter(inputs.values()))
    found = inputs.get((named or "").lower())
    if found is None:
        wrong = "is missing" if named is None else f"is {named!r}"
        raise InputError(f"{board.origin}: stimulus.{field} {wrong}; use one of {', '.join(inputs)}.")
    return found
