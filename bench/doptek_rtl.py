"""The Doptek's analyser in fixed point: its error, its RTL, its speed, and the whole instrument."""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench._analyser_signals import hard_signals
from bench._doptek_rig import DoptekRig, Heard
from bench.harness import Result
from emulator.hosts import DoptekHost
from emulator.protocols.doptek import DoptekDecoder
from firmware_model.array_types import Integers
from firmware_model.phantom import AUDIO_RATE_HZ, Phantom, PhantomSettings
from firmware_model.progress import log
from firmware_model.sonogram import Analyser, Sonogram, analyse, open_sonogram
from firmware_model.sonogram.analyser_golden import FixedPointAnalyser
from firmware_model.sonogram.analyser_parameters import AnalyserParameters, Channels, gain_fields
from firmware_model.sonogram.digital import DigitalAnalyser
from firmware_model.sonogram.lines import LINES_PER_S, Lines
from firmware_model.sonogram.resampler import Resampler
from firmware_model.sonogram.wire import encode_lines, lines_of_pixels
from rtl.cores.doptek_analyser import CORE
from rtl.flow import Simulator, check_core
from rtl.flow.bitstream import build_bitstream
from rtl.flow.fpga_folder import read_folder
from rtl.flow.netlist import cell_models
from rtl.flow.pin_simulation import PinSimulation
from rtl.flow.top_level import simulate_source
from rtl.instrument import Clocking
from rtl.instruments.doptek import BAUD, INSTRUMENT, DoptekSettings, sampling

_ICEBREAKER = Clocking(12e6, BAUD)
_SIGNALS = 5000
_SERVED_S = 8
_REAL_AUDIO = ("*.wav", "artery_*.csv", "oscilloscope.csv")


def run() -> Iterator[Result]:
    yield _error()
    if folder := os.environ.get("DOPPLER_HIL_RECORDINGS"):
        yield _real_recordings(Path(folder))
    yield _simulators()
    yield from _served()
    yield _pulsed()
    yield from _instrument()


def _error() -> Result:
    worst = lit = differing = 0
    log.addFilter(is_wanted := lambda record: False)  # at its limits, the analyser warns of each signal
    for signal in hard_signals(seed=2, count=_SIGNALS):
        ours, reference = (
            each(*signal.knobs).process(signal.samples) for each in (DigitalAnalyser, Analyser)
        )
        worst = max(worst, abs(ours.astype(int) - reference).max())
        lit += int(np.count_nonzero(reference))
        differing += int(np.count_nonzero(ours != reference))
    log.removeFilter(is_wanted)
    return Result(
        "`doptek_analyser`: worst error of a pixel",
        f"{worst} of 63 levels; {100 * differing / lit:.1f} % as many pixels differ as are lit",
        f"the floating-point analyser, with {lit:,} pixels lit",
        "1 level",
        worst <= 1,
        f"{_SIGNALS:,} mixtures of noise, tones, square waves and clicks on an offset, in every range and "
        "layout; half are at the limit of loudness, and a sixth at that of gain",
    )


def _real_recordings(folder: Path) -> Result:
    paths = sorted(path for pattern in _REAL_AUDIO for path in folder.glob(pattern))
    errors, agreeing = [], 0
    for path in paths:
        ours, reference = (open_sonogram(path, build=build) for build in (FixedPointAnalyser, None))
        lines = ours.lines().astype(int)
        wanted = reference.lines()[: len(lines)]
        errors.append(abs(lines - wanted)[(lines > 0) | (wanted > 0)])
        found, right = analyse(ours), analyse(reference)
        same_rate = abs((found.rate_bpm or 0) - (right.rate_bpm or 0)) <= 0.01 * (right.rate_bpm or 0)
        agreeing += same_rate and found.acceptable == right.acceptable
    lit = np.concatenate(errors)
    return Result(
        "`doptek_analyser` on real recordings",
        f"{agreeing} of {len(paths)} keep their verdicts and their rate within 1 %; "
        f"{100 * np.mean(lit <= 1):.2f} % of lit pixels are within 1 level, and the worst is {lit.max()} off",
        "the floating-point analyser",
        "all",
        agreeing == len(paths),
        "Fetal and arterial audio. Some are resampled, which moves each window by up to a sample.",
    )


def _simulators() -> Result:
    sizes = [
        AnalyserParameters(),
        AnalyserParameters(320, 16000),
        AnalyserParameters(312, 15625, Channels.MONO),
    ]
    simulators = Simulator.ICARUS, Simulator.VERILATOR, Simulator.GHDL
    results = [
        result
        for p in sizes
        for each in simulators
        for result in check_core(CORE, p, each, seed=9, quick=True)
    ]
    passed = sum(result.passed for result in results)
    return Result(
        "`doptek_analyser` at full size on Icarus, Verilator and GHDL",
        f"{passed} of {len(results)} runs pass, with {sum(result.words_out for result in results):,} pixels",
        "the golden model",
        "all",
        passed == len(results),
        "The stock cases, with 160 and 320 points of I and Q, and 312 of mono audio.",
    )


def _listen(url: str) -> tuple[Lines, float]:
    """The lines, and how many times faster than real time they came, by CPU time."""
    with DoptekHost(f"{url}&speed=0") as host:
        start_s = time.process_time()
        lines = host.read_lines(_SERVED_S * LINES_PER_S)
        return lines, _SERVED_S / (time.process_time() - start_s)


def _served() -> Iterator[Result]:
    true_pis = 0.8, 1.4, 2.3
    on_rtl, golden = (
        [_listen(f"hil://doptek?on={on}&pi={pi}&seed=11") for pi in true_pis] for on in ("rtl", "golden")
    )
    pis = [analyse(Sonogram.from_lines(lines)).pi or 0 for lines, _ in on_rtl]
    is_equal = all(np.array_equal(ours[0], right[0]) for ours, right in zip(on_rtl, golden, strict=True))
    yield Result(
        "`hil://doptek?on=rtl`: PI",
        f"{', '.join(f'{pi:.2f}' for pi in pis)}; "
        f"its lines {'are' if is_equal else 'are not'} the golden model's",
        f"the phantom's {', '.join(map(str, true_pis))}",
        "within 10 %",
        is_equal and np.allclose(pis, true_pis, rtol=0.1),
        f"{_SERVED_S} s of each",
    )
    slowest, golden_speed = (min(speed for _, speed in each) for each in (on_rtl, golden))
    yield Result(
        "`hil://doptek?on=rtl`: speed",
        f"{slowest:.1f} times real time",
        f"on the golden model, {golden_speed:.0f} times",
        "real time",
        slowest > 1,
        "The slowest of those runs in CPU time, with the phantom and the host, and without compiling.",
    )


def _pulsed() -> Result:
    shift_hz = 2 * 5e6 * 0.95 * 0.5 / 1540
    ways = "on=reference", "on=golden", "on=rtl", "conventional"
    heard = [_listen(f"hil://interlace?{way}&seed=11") for way in ways]
    *peaks_hz, aliased_hz = (
        np.mean([beat.peak_hz for beat in analyse(Sonogram.from_lines(lines)).beats]) for lines, _ in heard
    )
    return Result(
        "`hil://interlace`: the systolic peak, on reference, golden and rtl",
        f"{', '.join(f'{hz:.0f}' for hz in peaks_hz)} Hz, "
        f"at {', '.join(f'{speed:.1f}' for _, speed in heard[:3])} times real time",
        f"the Doppler equation, {shift_hz:.0f} Hz; conventional sampling, {aliased_hz:.0f} Hz",
        "within 3 %",
        np.allclose(peaks_hz, shift_hz, rtol=0.03),
        f"{_SERVED_S} s of 0.95 m/s at 5 MHz and 60°, with a PRF of 3900 Hz; CPU time",
    )


def _play_phantom(simulation: PinSimulation, seconds: float) -> tuple[Heard, bool]:
    """What the instrument makes of the phantom, and whether its bytes are the golden model's."""
    rig = DoptekRig(simulation, _ICEBREAKER, seconds)
    audio = Phantom(PhantomSettings(), seed=11).read(round((seconds + 0.1) * AUDIO_RATE_HZ))
    heard = rig.play(Resampler(AUDIO_RATE_HZ, rig.rate_hz).process(audio)[: len(rig.times_s)])
    is_whole = len(heard.data) >= (seconds * LINES_PER_S - 2) * 160
    return heard, is_whole and not heard.complaints and _golden_bytes(heard.counts).startswith(heard.data)


def _golden_bytes(counts: Integers) -> bytes:
    settings, (left, right) = DoptekSettings(), (counts >> 8).T
    gain, octaves = (np.full(len(left), value) for value in gain_fields(settings.gain_db))
    model = FixedPointAnalyser(sampling(_ICEBREAKER, settings)[1])
    pixels = model.process({"left": left, "right": right, "gain": gain, "octaves": octaves})
    return encode_lines(lines_of_pixels(pixels["level"]))


def _instrument() -> Iterator[Result]:
    heard, is_right = _play_phantom(simulate_source(INSTRUMENT, _ICEBREAKER), 3)
    found = analyse(Sonogram.from_lines(DoptekDecoder().feed(heard.data)))
    yield Result(
        "The stand-alone Doptek at its pins",
        f"PI {found.pi:.2f} at {found.rate_bpm:.1f} bpm; "
        f"its bytes {'are' if is_right else 'are not'} the model's",
        "the phantom's 1.4 at 120 bpm",
        "within 10 % and 1 bpm",
        is_right and abs((found.pi or 0) / 1.4 - 1) <= 0.1 and abs((found.rate_bpm or 0) - 120) <= 1,
        "3 s of its Verilog at 12 MHz, between a model of an I2S ADC and a UART at 230400 baud",
    )
    with tempfile.TemporaryDirectory() as folder:
        built = build_bitstream(INSTRUMENT, "icebreaker", folder)
        summary, netlist = read_folder(folder)
        heard, is_right = _play_phantom(PinSimulation([cell_models(), netlist], summary.pins), 0.2)
    yield Result(
        "The stand-alone Doptek on the iCEBreaker",
        f"{built.fmax_mhz} MHz; {', '.join(f'{count:,} {part}' for part, count in built.used.items())}; "
        f"its netlist's {len(heard.data):,} bytes {'are' if is_right else 'are not'} the model's",
        "the board's 12 MHz",
        "12 MHz, and the same bytes",
        is_right and built.fmax_mhz >= 12,
        "`rtl bitstream doptek`, by the slower of nextpnr and icetime; then 0.2 s of its netlist",
    )
