"""The rate picker of Jiménez-Cañas et al. (2005), section 5: a RAM, a serial divider and no multiplier."""

from typing import Any

from myhdl import Signal, SignalType, always, always_comb, always_seq, block, enum, instances, intbv

from firmware_model.fhr import parameters as spec
from firmware_model.fhr.blocks import PICKER
from firmware_model.fhr.parameters import PickerParameters
from rtl.core import Core, Stream, flag, signed, unsigned
from rtl.cores.divider import divider

Step = enum(
    "TAKE", "SPAN", "THRESHOLD", "SEARCH", "MEASURE", "SCALE", "QUALITY", "JUDGE", "FRACTION", "RATE", "GIVE"
)


@block
def fhr_picker(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: PickerParameters) -> Any:
    FIRST_LAG, LAST_WORD, MIN_QUALITY = p.first_lag, p.curve_words - 1, p.min_quality
    FLOOR, POWER, FIRST_WORD = spec.FLOOR, spec.POWER, spec.FIRST_LAG_WORD
    DOUBTED_LAG, WORD_MAX = p.first_lag + spec.TRUSTED_LAGS, spec.WORD.highest
    LINE_DIVISOR, MIN_POWER, MAX_QUALITY = spec.LINE_DIVISOR, spec.MIN_POWER, spec.MAX_QUALITY
    RATE_TIMES_PERIOD = spec.RATE_TIMES_PERIOD

    curve = [unsigned(spec.WORD_BITS) for _ in range(p.curve_words)]
    step = Signal(Step.TAKE)
    index = Signal(intbv(0, min=0, max=p.curve_words))
    floor_word, top, bottom, level = (unsigned(spec.WORD_BITS) for _ in range(4))
    power = signed(spec.WORD_BITS + 1)

    # The scan slides a window along the curve. Its comparisons are registered a clock before they are used.
    reading, live1, live2, live3, live4 = (flag() for _ in range(5))
    stored, ahead, middle, behind = (unsigned(spec.WORD_BITS) for _ in range(4))
    climbing, climbed, reaches_line = flag(), flag(), flag()
    # `found` is set at the first crest that reaches the threshold `level`. `dipped` says that the curve then
    # fell below that, and `crowded` that another such crest followed within FIRST_LAG lags.
    found, dipped, crowded = flag(), flag(), flag()
    lag, crest_lag, since_crest = unsigned(8), unsigned(16), unsigned(8)
    left, crest, right = (unsigned(spec.WORD_BITS) for _ in range(3))
    # MyHDL shifts at the width of the operand, so these are as wide as what they are shifted into.
    height, rise, fall = (unsigned(24) for _ in range(3))

    start, done = flag(), flag()
    dividend, divisor, quotient = unsigned(24), unsigned(16), unsigned(24)
    division = divider(clk, rst, start, dividend, divisor, done, quotient)  # noqa: F841

    @always_comb
    def wires() -> None:
        s.ready.next = step == Step.TAKE
        m.valid.next = step == Step.GIVE

    @always(clk.posedge)
    def ram() -> None:
        if step == Step.TAKE:
            curve[index].next = s.word
        else:
            stored.next = curve[index]

    @always_seq(clk.posedge, reset=rst)
    def scan() -> None:
        live1.next = reading
        live2.next = live1
        live3.next = live2
        live4.next = live3
        ahead.next = stored
        middle.next = ahead
        behind.next = middle
        climbing.next = stored > ahead
        climbed.next = climbing
        reaches_line.next = ahead >= level
        if step == Step.THRESHOLD:
            lag.next = FIRST_LAG + 1
            found.next = False
            dipped.next = False
            crowded.next = False
            since_crest.next = 1
        elif live2 and live4:
            lag.next = lag + 1
            if not found:
                found.next = reaches_line and climbed and not climbing
                crest_lag.next = lag
                left.next = behind
                crest.next = middle
                right.next = ahead
            else:
                since_crest.next = since_crest + 1
                if not reaches_line:
                    dipped.next = True
                elif dipped and climbed and not climbing and since_crest <= FIRST_LAG:
                    crowded.next = True

    @always_seq(clk.posedge, reset=rst)
    def steps() -> None:
        start.next = False
        if step == Step.TAKE:
            if s.valid:
                if index == FLOOR:
                    floor_word.next = s.word
                    top.next = 0
                    bottom.next = WORD_MAX
                elif index == POWER:
                    power.next = s.word - floor_word
                else:
                    if s.word > top:
                        top.next = s.word
                    if s.word < bottom:
                        bottom.next = s.word
                if index == LAST_WORD:
                    index.next = FIRST_WORD
                    step.next = Step.SPAN
                else:
                    index.next = index + 1
        elif step == Step.SPAN:
            dividend.next = top - bottom
            divisor.next = LINE_DIVISOR
            start.next = True
            m.rate_x16.next = 0
            m.quality.next = 0
            m.too_fast.next = False
            step.next = Step.THRESHOLD
        elif step == Step.THRESHOLD:
            if done:
                level.next = top - quotient[15:]
                reading.next = True
                step.next = Step.SEARCH
        elif step == Step.SEARCH:
            if reading:
                if index == LAST_WORD:
                    index.next = 0
                    reading.next = False
                else:
                    index.next = index + 1
            elif not live1 and not live2:
                step.next = Step.MEASURE
        elif step == Step.MEASURE:
            if crest > floor_word:
                height.next = crest - floor_word
            else:
                height.next = 0
            if found and power >= MIN_POWER:
                rise.next = crest - left
                fall.next = crest - right
                step.next = Step.SCALE
            else:
                step.next = Step.GIVE
        elif step == Step.SCALE:
            dividend.next = (height << 6) + (height << 5) + (height << 2)  # 100 times
            divisor.next = power[15:]
            start.next = True
            step.next = Step.QUALITY
        elif step == Step.QUALITY:
            if done:
                if quotient > MAX_QUALITY:
                    m.quality.next = MAX_QUALITY
                else:
                    m.quality.next = quotient[7:]
                divisor.next = rise + fall
                step.next = Step.JUDGE
        elif step == Step.JUDGE:
            if m.quality < MIN_QUALITY:
                step.next = Step.GIVE
            elif crowded and crest_lag >= DOUBTED_LAG:
                m.too_fast.next = True
                step.next = Step.GIVE
            else:
                # A parabola through the crest and its neighbours peaks rise / (rise + fall) - 1/2 lags after
                # the crest. This divides in 1/64 of a lag, and adds half the divisor to round.
                dividend.next = (rise << 6) + divisor[16:1]
                start.next = True
                step.next = Step.FRACTION
        elif step == Step.FRACTION:
            if done:
                dividend.next = RATE_TIMES_PERIOD
                divisor.next = (crest_lag << 6) + quotient[7:] - 32  # the period, in 1/64 of a lag
                start.next = True
                step.next = Step.RATE
        elif step == Step.RATE:
            if done:
                m.rate_x16.next = quotient[13:]
                step.next = Step.GIVE
        elif m.ready:
            step.next = Step.TAKE

    return instances()


CORE = Core(PICKER, fhr_picker, patience_clocks=lambda p: p.lags + 130)
