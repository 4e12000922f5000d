"""Warnings that come from looking at a whole run, where no single instruction broke a rule."""

from collections.abc import Iterator

import numpy as np

from emulator.mcs51.chips import DS87C550, I8052, Interrupt
from emulator.mcs51.core.layout import SFR, Op
from emulator.mcs51.core.uart import TI
from emulator.mcs51.mcu import Mcu
from emulator.mcs51.symbols import Symbols

_NO_HANDLER = (0x00, 0xFF, 0x32)  # padding, erased ROM, and a bare RETI
_SOURCES = ("INT0", "timer 0", "INT1", "timer 1", "the UART")
_WAITING_LAPS = 1000


def doubts_of(mcu: Mcu, symbols: Symbols, chip_is_a_guess: bool) -> Iterator[tuple[str, int, str]]:
    """Yield each warning as its kind, its PC and its message. The PC is -1 if it has none."""
    if chip_is_a_guess and (sign := _signs_of_an_8052(mcu)):
        yield "wrong_chip", -1, f"The image looks like an 8052's: {sign}. Add --chip 8052."
    else:
        yield from _missing_handlers(mcu, symbols)
    yield from _endless_waits_for_ti(mcu)


def _missing_handlers(mcu: Mcu, symbols: Symbols) -> Iterator[tuple[str, int, str]]:
    """A linker fills an unused vector with other code, so an interrupt enabled by mistake lands in it."""
    program, executions = mcu._program, mcu.executions
    for index, source in enumerate(mcu.chip.interrupts):
        if not (mcu._s.vectored >> index) & 1:
            continue
        vector, function = source.vector, symbols.function_at(source.vector)
        before = slice(vector - 2, vector)
        in_an_instruction = ((executions[before] > 0) & (program["following"][before] > vector)).any()
        in_a_function = function and function.address < vector and function.name in symbols.functions
        if in_an_instruction or in_a_function:
            register, mask = source.enable
            cure = f"write one, or clear {register}.{mask.bit_length() - 1}"
            yield (
                "no_handler",
                vector,
                f"An interrupt came here, into other code, since it has no handler; {cure}.",
            )


def _endless_waits_for_ti(mcu: Mcu) -> Iterator[tuple[str, int, str]]:
    """Warn if the run ended in a loop that tests TI, and neither the UART nor an interrupt can set it."""
    s = mcu._s
    for index, port in enumerate(mcu.chip.uarts):
        uart, flag = s.uarts[index], (SFR + mcu.chip.addresses[port.scon], TI)
        if mcu.peek(port.scon) & TI or s.enabled_count or (uart.sender.step and uart.bit_clocks):
            continue
        for pc, other_pc in ((s.pc, s.last_pc), (s.last_pc, s.pc)):
            test, other = s.program[pc], s.program[other_pc]
            operand = (
                (test.destination, test.destination_bit)
                if test.op == Op.JBC
                else (test.source, test.source_bit)
            )
            loops = test.op == Op.JNB_SELF or (
                other.op == Op.JMP and other.target == pc and other_pc == test.following
            )
            if operand == flag and loops and mcu.executions[pc] > _WAITING_LAPS:
                why = "its baud-rate timer is not running" if uart.sender.step else "no byte is going out"
                yield "uart_stuck", pc, f"The firmware waits for TI of UART {index} for ever, since {why}."
                break


def _signs_of_an_8052(mcu: Mcu) -> str | None:
    """Why the firmware on a DS87C550 seems to be for an 8052, as a clause for the message; or None.

    The two chips have different interrupt vectors, and different addresses for timer 2.
    """
    if mcu.chip is not DS87C550:
        return None
    code = mcu.image.code
    for name, theirs in zip(_SOURCES, I8052.interrupts, strict=False):
        index, ours = next(each for each in enumerate(DS87C550.interrupts) if each[1].enable == theirs.enable)
        owner = next(each for each in DS87C550.interrupts if each.vector == theirs.vector)
        has_handler = mcu.image.present[theirs.vector] and code[theirs.vector] not in _NO_HANDLER
        if (mcu._s.vectored >> index) & 1 and owner is not ours and has_handler and not _is_used(mcu, owner):
            return (
                f"{name} interrupted to {ours.vector:04X}, as on a DS87C550, "
                f"but there is code at the 8052's vector, {theirs.vector:04X}"
            )
    written = set(mcu._program["destination"][np.flatnonzero(mcu.executions)].tolist())
    writes_reload = {SFR + I8052.addresses[name] for name in ("RCAP2L", "RCAP2H")} <= written
    if writes_reload and SFR + DS87C550.addresses["T2CON"] not in written:
        return "it sets up timer 2 at the 8052's addresses"
    return None


def _is_used(mcu: Mcu, source: Interrupt) -> bool:
    register, mask = source.enable
    return bool(mcu.peek(register) & mask or (mcu._s.vectored >> DS87C550.interrupts.index(source)) & 1)
