"""The Doptek's spectrum analyser (Hoskins 1990, chapter 3): frames, an FFT, and levels.

It goes on taking samples while it works on a line. It holds up only a word that completes a frame, and only
while the frame before still waits for the FFT.
"""

from typing import Any

from myhdl import SignalType, block

from firmware_model.sonogram import analyser_parameters as spec
from firmware_model.sonogram.analyser_parameters import AnalyserParameters
from firmware_model.sonogram.blocks import ANALYSER
from rtl.core import Core, Stream, unsigned
from rtl.cores.doptek_frames import doptek_frames, frame_clocks
from rtl.cores.doptek_levels import PIXEL_CLOCKS, doptek_levels
from rtl.cores.fft import FftPorts, fft, fft_clocks


@block
def doptek_analyser(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: AnalyserParameters) -> Any:
    spectrum, gain, halvings = FftPorts(p.points), unsigned(spec.GAIN.bits), unsigned(5)
    return (
        doptek_frames(clk, rst, s, spectrum, gain, halvings, p),
        fft(clk, rst, spectrum, p),
        doptek_levels(clk, rst, spectrum, gain, halvings, m, p),
    )


def latency_clocks(p: AnalyserParameters) -> int:
    """At most this long passes from the word that completes a line to its first pixel, if it was idle."""
    return frame_clocks(p) + fft_clocks(p) + PIXEL_CLOCKS


CORE = Core(ANALYSER, doptek_analyser, latency_clocks)
