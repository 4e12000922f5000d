"""The slaves' side of an I2C bus that firmware works bit by bit, after NXP's specification UM10204.

This is compiled, so that Python is called once a byte and not at each edge. `emulator.parts.i2c` has the
other half: which part is addressed, what it answers, and the words of each warning.
"""

from emulator.mcs51.core.common import call_parts, tell_parts
from emulator.mcs51.core.layout import I2cNews, I2cTime, News
from emulator.mcs51.core.state import I2c, State
from firmware_model.native import routine

# The phases. In the last, a byte was not acknowledged, and the slaves wait for a start or a stop.
FREE, ADDRESSING, WRITING, READING, ENDED = range(5)
ACKNOWLEDGE_BIT = 9  # the value of `I2c.bits` during the acknowledge, which follows the eight bits of a byte


@routine
def follow_i2c(s: State, index: int, levels: int, master_levels: int, now: int) -> bool:
    """Act on a change of the two lines, and say whether a slave has pulled or released SDA."""
    bus = s.link.i2c[index]
    scl = (levels >> bus.pin_scl) & 1
    sda = (levels >> bus.pin_sda) & 1
    master_sda = (master_levels >> bus.pin_sda) & 1
    pulled = bus.pulls
    if sda != bus.sda:
        bus.sda_moved_at = now
    if scl != bus.scl:
        if scl:
            _clock_rose(s, index, bus, sda, now)
        else:
            _clock_fell(s, index, bus, now)
    elif scl and sda != bus.sda:
        _start_or_stop(s, index, bus, sda, now)
    elif scl and master_sda > bus.master_sda and bus.phase == READING and bus.bits == 1:
        _tell(s, index, I2cNews.NOT_ENDED.value, 1, now)  # the master meant a stop, but a slave holds SDA
    bus.scl, bus.sda, bus.master_sda = scl, sda, master_sda
    return bus.pulls != pulled


@routine
def _start_or_stop(s: State, index: int, bus: I2c, sda: int, now: int) -> None:
    # The rise of SCL before a start or a stop was counted as a first bit.
    if bus.phase == READING and (bus.bits < ACKNOWLEDGE_BIT or bus.acknowledged):
        _tell(s, index, I2cNews.NOT_ENDED.value, 0, now)
    elif bus.phase in (ADDRESSING, WRITING) and 1 < bus.bits < ACKNOWLEDGE_BIT:
        _tell(s, index, I2cNews.CUT_SHORT.value, bus.bits - 1, now)
    if sda:
        if bus.phase != FREE and bus.scl_fell_at > bus.started_at:
            _check(s, index, bus, I2cTime.STOP_SETUP.value, bus.scl_rose_at, now)
            _tell(s, index, I2cNews.STOP.value, 0, now)
            call_parts(s)
            bus.stopped_at = now
        bus.phase = FREE
    else:
        if bus.phase == FREE:
            _check(s, index, bus, I2cTime.BUS_FREE.value, bus.stopped_at, now)
        else:
            _check(s, index, bus, I2cTime.START_SETUP.value, bus.scl_rose_at, now)
        _tell(s, index, I2cNews.START.value, 0, now)
        bus.phase, bus.started_at = ADDRESSING, now
    bus.bits = 0


@routine
def _clock_rose(s: State, index: int, bus: I2c, sda: int, now: int) -> None:
    if bus.phase != FREE:
        _check(s, index, bus, I2cTime.LOW.value, bus.scl_fell_at, now)
        _check(s, index, bus, I2cTime.DATA_SETUP.value, bus.sda_moved_at, now)
        if bus.scl_rose_at > bus.started_at:
            _check(s, index, bus, I2cTime.PERIOD.value, bus.scl_rose_at, now)
        bus.bits += 1
        if bus.bits == ACKNOWLEDGE_BIT:
            # In a read the master acknowledges, by holding SDA low. Otherwise a slave does.
            bus.acknowledged = 1 - sda if bus.phase == READING else bus.pulls
        elif bus.phase != READING:
            bus.byte = (bus.byte << 1 | sda) & 0xFF
    bus.scl_rose_at = now


@routine
def _clock_fell(s: State, index: int, bus: I2c, now: int) -> None:
    bus.scl_fell_at = now
    if bus.phase == FREE:
        return
    if bus.started_at >= bus.scl_rose_at:
        _check(s, index, bus, I2cTime.START_HOLD.value, bus.started_at, now)
    else:
        _check(s, index, bus, I2cTime.HIGH.value, bus.scl_rose_at, now)
    if bus.phase == ENDED:
        if bus.bits == 8:
            _tell(s, index, I2cNews.UNHEARD.value, 0, now)
    elif bus.bits == ACKNOWLEDGE_BIT:
        bus.pulls = bus.bits = 0
        if not bus.acknowledged:
            bus.phase = ENDED
        elif bus.phase == ADDRESSING:
            bus.phase = READING if bus.byte & 1 else WRITING
        if bus.phase == READING:
            _tell(s, index, I2cNews.WANTED.value, 0, now)
            call_parts(s)
    elif bus.phase == READING:
        if not bus.pulls and not bus.sda and not bus.master_sda:
            _tell(s, index, I2cNews.NOT_RELEASED.value, 0, now)
        if bus.bits == 8:  # the slave lets go, so that the master can acknowledge
            bus.pulls = 0
        else:  # the highest bit goes first, and the slave pulls SDA for a 0
            bus.pulls = (~bus.byte >> (7 - bus.bits)) & 1
    elif bus.bits == 8:
        _tell(s, index, I2cNews.BYTE.value, bus.byte, now)
        call_parts(s)


@routine
def _check(s: State, index: int, bus: I2c, which: int, since: int, now: int) -> None:
    """Tell the parts if less than the minimum of the `I2cTime` `which` has passed. Each is told only once."""
    if now - since < bus.least_clocks[which]:
        bus.least_clocks[which] = 0
        _tell(s, index, I2cNews.TOO_QUICK.value, which | (now - since) << 4, now)


@routine
def _tell(s: State, index: int, news: int, value: int, now: int) -> None:
    tell_parts(s, News.I2C.value, now, index | news << 4 | value << 8)
