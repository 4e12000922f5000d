"""The serial ports in all four modes, and the host at the far end of each line.

Both directions go through the pins, bit by bit. Bits are timed by counting the overflows of a timer, as in
the chip, so a timer that is stopped or reloaded by software has its true effect.
"""

import math

from emulator.mcs51.core.common import (
    call_host,
    crystal_divisor,
    log,
    report,
    take_ticks,
    time_of_tick,
    tune,
    with_bit,
)
from emulator.mcs51.core.layout import (
    ABSENT,
    COUNTER_TIMER1,
    COUNTER_TIMER2,
    COUNTER_UART0,
    NEVER,
    PCON,
    UART0,
    Fault,
    Note,
)
from emulator.mcs51.core.ports import is_held_low, latch_of
from emulator.mcs51.core.state import UART_WINDOW, Counter, Shifter, State, Uart, UartWiring
from firmware_model.native import out_of_line, routine, widen

SM0, SM1, SM2, REN, TB8, RB8, TI, RI = 0x80, 0x40, 0x20, 0x10, 0x08, 0x04, 0x02, 0x01  # SCON
SMOD, SMOD0 = 0x80, 0x40  # PCON
RCLK, TCLK = 0x20, 0x10  # T2CON
LOADED = -1  # a sender's step between the write to SBUF and the start bit
WAITING_POLLS = 16  # fewer may be a look at a jumper, or a check that the line is idle
ON_RXD = 2  # the detail of a UART_PIN fault is the UART's number, plus this if the pin is RXD
CLOCK_HELD, DATA_HELD = 1, 2  # the bits of `Uart.held` in mode 0, for TXD and for RXD
BAUD_TOLERANCE = 0.05  # half a bit over one frame


@routine
def load_sender(s: State, index: int, byte: int) -> None:
    """Act on a write to SBUF."""
    uart, port = s.uarts[index], s.wiring.uarts[index]
    if uart.sender.step:
        report(s, Fault.UART_COLLISION.value, uart.sent)
    uart.sent = byte | (s.memory[port.scon] & TB8) << 5  # TB8 becomes the ninth bit
    uart.writer_pc = s.last_pc
    uart.sender.step = LOADED
    uart.sender.counter = -1  # so that `update_uart` chooses the counter, and times the start bit


@routine
def notice_poll(s: State, by_bit: bool) -> None:
    """Count a test of the RXD pin. Firmware that keeps testing it between frames is waiting for a frame.

    A read of the whole port is more often for another pin, so it counts only if the host has its own rate.
    """
    host = s.uarts[0].host
    between_frames = host.bits_left == 0 and s.clocks >= host.next_edge
    if between_frames and host.polls < WAITING_POLLS and (by_bit or host.fixed_bit_clocks):
        host.polls += 1
        s.stale |= 1 << UART0


@out_of_line
def update_uart(s: State, index: int, now: int) -> int:
    """Send and receive the bits that are due, and return when the next one will be."""
    m, uart, port = s.memory, s.uarts[index], s.wiring.uarts[index]
    sender, receiver = uart.sender, uart.receiver
    mode = _mode(s, uart, port)
    uart.mode = mode

    # Modes 0 and 2 use no timer, but a counter of the UART's own. In mode 0 it overflows twice in a bit. In
    # mode 2 it overflows 32 times in a bit, or 16 times with SMOD.
    own = s.counters[COUNTER_UART0 + index]
    own.overflows += take_ticks(own, now)
    divisor = 0
    if mode == 0:
        fast = s.wiring.at.CKCON == ABSENT or (m[port.scon] & SM2) != 0
        divisor = (s.cycle_clocks * (1 if fast else 3) + 1) // 2
    elif mode == 2:
        divisor = crystal_divisor(s, 2)
    tune(s, own, divisor, now)
    own.next_overflow = time_of_tick(own, 1)
    own.period = own.divisor

    due = NEVER
    for sending in (True, False):
        shifter = sender if sending else receiver
        # A bit lasts for `per_bit` overflows of the counter `which`.
        which = COUNTER_UART0 + index
        per_bit = 16 if m[port.smod] & SMOD else 32
        if mode == 0:
            per_bit = 2
        elif mode & 1:  # modes 1 and 3
            which = COUNTER_TIMER1
            if index == 0 and m[s.wiring.at.T2CON] & (TCLK if sending else RCLK):
                which, per_bit = COUNTER_TIMER2, 16
        counter = s.counters[which]
        bit_clocks = per_bit * counter.period
        if shifter.counter != which:
            # The divide-by-16 runs freely, so a frame starts at its next roll-over.
            shifter.counter = which
            shifter.target = counter.overflows + per_bit - (counter.overflows % per_bit if mode else 0)
        if sending:
            uart.bit_clocks = bit_clocks
        else:
            due = min(due, _update_host(s, index, counter, bit_clocks, now))
            _watch_for_start(s, uart, port, mode, counter.overflows + (per_bit // 2 if mode else 2))
        if shifter.step and counter.overflows >= shifter.target:
            shifter.target = counter.overflows + (per_bit if mode else 1)
            if mode == 0:
                _shift(s, uart, port, shifter, index, sending, now)
            elif sending:
                _send_bit(s, uart, port, index, mode, now)
            else:
                _receive_bit(s, uart, port, index, mode)
        if shifter.step and counter.period:
            due = min(due, counter.next_overflow + (shifter.target - counter.overflows - 1) * counter.period)

    if s.wiring.at.STATUS != ABSENT:
        # STATUS has two bits for each UART, which show that it is sending and that it is receiving.
        activity = (2 if sender.step else 0) | (1 if receiver.step else 0)
        m[s.wiring.at.STATUS] = (m[s.wiring.at.STATUS] & ~(3 << (2 * index))) | activity << (2 * index)
    return due


@routine
def _mode(s: State, uart: Uart, port: UartWiring) -> int:
    """Return the mode, SM0:SM1. With PCON.SMOD0, SCON.7 shows the framing error, and SM0 is kept aside."""
    m = s.memory
    top = m[port.scon] >> 7
    if uart.shows_error:
        uart.framing_error = top
    else:
        uart.sm0 = top
    uart.shows_error = m[PCON] & SMOD0 if port.saden != ABSENT else 0
    m[port.scon] = with_bit(widen(m[port.scon]), 7, uart.framing_error if uart.shows_error else uart.sm0)
    return uart.sm0 << 1 | ((m[port.scon] >> 6) & 1)


@routine
def _has_ninth_bit(mode: int) -> bool:
    """Modes 2 and 3 do."""
    return (mode & 2) != 0


@routine
def _frame_bits(mode: int) -> int:
    """The length of a frame, with its start bit and its stop bit."""
    return 11 if _has_ninth_bit(mode) else 10


@routine
def _frame_of(data: int, mode: int) -> int:
    """The bits in the order of sending, from the lowest: a start bit of 0, the data, and a stop bit of 1."""
    stop_bit = 0x200 if _has_ninth_bit(mode) else 0x100
    return (data | stop_bit) << 1


@routine
def _send_bit(s: State, uart: Uart, port: UartWiring, index: int, mode: int, now: int) -> None:
    """Put the next bit on TXD. The sender's `step` counts the bits that are left."""
    sender, frame_bits = uart.sender, _frame_bits(mode)
    if sender.step == LOADED:
        sender.step = frame_bits
        sender.frame = _frame_of(uart.sent, mode)
        uart.held = 0
    if is_held_low(s, port.pin_txd):
        uart.held |= 1 << max(frame_bits - sender.step, 0)
    s.peripheral_levels = with_bit(s.peripheral_levels, port.pin_txd, sender.frame)
    sender.frame >>= 1
    sender.step -= 1
    if sender.step == 0:  # the stop bit has begun
        s.memory[port.scon] |= TI
        meant = uart.sent if _has_ninth_bit(mode) else uart.sent & 0xFF
        heard = meant & ~(uart.held >> 1)
        # If TXD was held low at the start bit or at the stop bit, the far end sees no frame.
        framed = not uart.held & (1 | 1 << (frame_bits - 1))
        if framed:
            log(s, Note.SENT0.value + index, now, uart.writer_pc, heard)
        if not framed or heard != meant:
            _report_of_writer(s, uart, Fault.UART_PIN.value, index)
        expected = uart.host.fixed_bit_clocks
        if expected and abs(uart.bit_clocks - expected) > BAUD_TOLERANCE * expected:
            _report_of_writer(s, uart, Fault.UART_BAUD.value, uart.bit_clocks)


@routine
def _report_of_writer(s: State, uart: Uart, fault: int, detail: int) -> None:
    """Report a fault at the instruction that wrote SBUF."""
    running_pc, s.last_pc = s.last_pc, uart.writer_pc
    report(s, fault, detail)
    s.last_pc = running_pc


@routine
def _watch_for_start(s: State, uart: Uart, port: UartWiring, mode: int, first_sample: int) -> None:
    control, rxd = s.memory[port.scon], (s.levels >> port.pin_rxd) & 1
    # A frame starts when RXD falls. In mode 0 it starts as soon as RI is clear.
    starts = uart.rxd > rxd if mode else not control & RI
    uart.rxd = rxd
    if not control & REN:
        uart.receiver.step = 0
    elif starts and uart.receiver.step == 0:
        uart.receiver.step = 1 if mode else LOADED
        uart.receiver.frame = 0
        uart.receiver.target = first_sample


@routine
def _receive_bit(s: State, uart: Uart, port: UartWiring, index: int, mode: int) -> None:
    """Sample the middle of a bit. Step 1 is the start bit, and step 10 the ninth bit or mode 1's stop bit."""
    m, receiver = s.memory, uart.receiver
    step, control = receiver.step, widen(m[port.scon])
    receiver.frame |= uart.rxd << (step - 1)
    receiver.step += 1
    if step == 10:
        byte = (receiver.frame >> 1) & 0xFF
        address, cared = widen(m[port.saddr]), widen(m[port.saden])
        broadcast = address | cared
        addressed = ((byte ^ address) & cared) == 0 or (byte & broadcast) == broadcast
        if not control & SM2 or (uart.rxd and addressed):
            if control & RI:
                report(s, Fault.UART_OVERRUN.value, index)
            else:
                m[port.sbuf] = byte
                m[port.scon] = (control & ~RB8) | uart.rxd << 2 | RI  # this bit goes to RB8
    if step >= _frame_bits(mode):
        receiver.step = 0
        if not uart.rxd:
            report(s, Fault.UART_FRAMING.value, index)
            uart.framing_error = 1
            if uart.shows_error:
                m[port.scon] |= SM0
    elif step == 1 and uart.rxd:  # only a glitch
        receiver.step = 0


@routine
def _shift(
    s: State, uart: Uart, port: UartWiring, shifter: Shifter, index: int, sending: bool, now: int
) -> None:
    """Mode 0, half a bit at a time: data on RXD, and on TXD a clock that rises in the middle of each bit."""
    host = uart.host
    if shifter.step == LOADED:
        shifter.step = 17  # two steps for each of 8 bits, and one to finish
        shifter.frame = uart.sent & 0xFF if sending else 0
        host.frame = 0xFF
        uart.held = 0
        if not sending and host.taken < host.count:
            host.frame = _take_byte(s, uart) & 0xFF
    if is_held_low(s, port.pin_txd):
        uart.held |= CLOCK_HELD
    if not latch_of(s, port.pin_rxd):
        uart.held |= DATA_HELD
    shifter.step -= 1
    bit = (16 - shifter.step) // 2
    s.peripheral_levels = with_bit(s.peripheral_levels, port.pin_txd, shifter.step & 1 if shifter.step else 1)
    if sending:
        s.peripheral_levels = with_bit(s.peripheral_levels, port.pin_rxd, (shifter.frame | 0x100) >> bit)
    elif shifter.step & 1:
        shifter.frame |= uart.rxd << bit
    elif host.frame != 0xFF:
        s.outside_levels = with_bit(s.outside_levels, port.pin_rxd, (host.frame | 0x100) >> bit)
    if shifter.step == 0:
        s.memory[port.scon] |= TI if sending else RI
        if not sending:
            s.memory[port.sbuf] = shifter.frame & 0xFF
        if uart.held:
            report(s, Fault.UART_PIN.value, index if uart.held & CLOCK_HELD else index + ON_RXD)
        elif sending:
            log(s, Note.SENT0.value + index, now, uart.writer_pc, shifter.frame)


@routine
def _take_byte(s: State, uart: Uart) -> int:
    host = uart.host
    host.taken += 1
    if host.more and host.taken > UART_WINDOW // 2:
        call_host(s)
    return widen(host.queue[host.taken - 1])


@routine
def _update_host(s: State, index: int, counter: Counter, chip_bit_clocks: int, now: int) -> int:
    """Put the host's next bit on RXD if it is due, and return when the one after will be."""
    uart, port = s.uarts[index], s.wiring.uarts[index]
    host, control, mode = uart.host, s.memory[port.scon], uart.mode
    if now < host.next_edge:
        return math.ceil(host.next_edge)
    if host.bits_left == 0:
        if host.taken == host.count or (mode == 0 and control & REN):
            return NEVER
        listening = (control & REN) != 0 and 0 < chip_bit_clocks <= s.wiring.slowest_bit_clocks
        # Once it has begun, a host with a rate of its own sends whether or not the firmware listens.
        regardless = host.fixed_bit_clocks != 0 and host.started != 0 and not host.waits_for_read
        wanted = listening or host.polls >= WAITING_POLLS
        if not (wanted or regardless) or (host.waits_for_read and control & RI):
            return NEVER
        if listening and not regardless and host.noticed_bit_clocks != chip_bit_clocks:
            # The timer's first lap may be long, and firmware may have more to set up.
            host.noticed_bit_clocks = chip_bit_clocks
            host.next_edge = counter.next_overflow + 10 * chip_bit_clocks
            return math.ceil(host.next_edge)
        host.started = 1
        if host.fixed_bit_clocks:
            host.bit_clocks = host.fixed_bit_clocks
        else:
            host.bit_clocks = chip_bit_clocks if listening else s.wiring.fallback_bit_clocks
        # Back to back, the fraction of a clock carries over, so the line does not drift.
        if host.next_edge <= now - 1:
            host.next_edge = now
        host.bits_left = _frame_bits(mode)
        host.frame = _frame_of(_take_byte(s, uart), mode)
    if host.frame & 1 and not latch_of(s, port.pin_rxd) & (s.link.levels >> port.pin_rxd):
        report(s, Fault.UART_PIN.value, index + ON_RXD)
    s.outside_levels = with_bit(s.outside_levels, port.pin_rxd, host.frame)
    host.frame >>= 1
    host.bits_left -= 1
    host.next_edge += host.bit_clocks + (0.0 if host.bits_left else host.gap_clocks)
    host.polls = 0
    return math.ceil(host.next_edge)
