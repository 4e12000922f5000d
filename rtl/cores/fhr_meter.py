"""The whole meter of Jiménez-Cañas et al. (2005): correlator, picker, and the mean of two estimates."""

from typing import Any

from myhdl import SignalType, always_comb, always_seq, block, intbv

from firmware_model.fhr import parameters as spec
from firmware_model.fhr.blocks import CORRELATOR, METER, PICKER
from firmware_model.fhr.parameters import MeterParameters
from rtl.core import Core, Stream, flag, signed, unsigned
from rtl.cores import fhr_correlator, fhr_picker


@block
def averager(clk: SignalType, rst: SignalType, s: Stream, m: Stream) -> Any:
    """Makes one reading of each two estimates. Its rate is 0 if they disagree, and in the first reading."""
    SHIFT = spec.AGREEMENT_SHIFT
    have_one, have_two, settled, too_fast = (flag() for _ in range(4))
    total, spread, qualities = unsigned(14), signed(14), unsigned(8)

    @always_comb
    def wires() -> None:
        s.ready.next = not have_two and not m.valid

    @always_seq(clk.posedge, reset=rst)
    def average() -> None:
        allowed = intbv(0, min=-16384, max=16384)
        rounded = intbv(0)[15:]
        if m.valid:
            m.valid.next = not m.ready
        elif have_two:
            allowed[:] = total[14:SHIFT]
            rounded[:] = total + 4  # two rates in sixteenths, divided by 8, give their mean in quarters
            if settled and spread <= allowed and spread >= -allowed:
                m.rate_x4.next = rounded[14:3]
            else:
                m.rate_x4.next = 0
            m.quality.next = qualities[8:1]
            m.too_fast.next = settled and too_fast
            m.valid.next = True
            have_two.next = False
            settled.next = True
        elif s.valid:
            have_one.next = not have_one
            have_two.next = have_one
            if have_one:
                total.next = total + s.rate_x16
                spread.next = total - s.rate_x16
                qualities.next = qualities + s.quality
                too_fast.next = too_fast and s.too_fast
            else:
                total.next = s.rate_x16
                qualities.next = s.quality
                too_fast.next = s.too_fast

    return wires, average


@block
def fhr_meter(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: MeterParameters) -> Any:
    curves, estimates = Stream(CORRELATOR.outputs(p)), Stream(PICKER.outputs(p))
    return (
        fhr_correlator.fhr_correlator(clk, rst, s, curves, p),
        fhr_picker.fhr_picker(clk, rst, curves, estimates, p),
        averager(clk, rst, estimates, m),
    )


def _patience_clocks(p: MeterParameters) -> int:
    return fhr_correlator.CORE.patience_clocks(p) + 2 * fhr_picker.CORE.patience_clocks(p)


CORE = Core(METER, fhr_meter, _patience_clocks)
