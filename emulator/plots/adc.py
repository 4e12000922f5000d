"""Pictures of the predictive ADC's theory, of a design and of a conversion."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy.signal import welch

from emulator.plots.figure import figure, title_and_legend
from firmware_model.files import StrPath
from firmware_model.predictive_adc import (
    Conversion,
    Design,
    Loop,
    LoopParameters,
    Predictor,
    Scale,
    convert,
    theory,
)
from firmware_model.recordings import Echoes

_FIG_2_POLES = 0.95, 0.75, 0.5, 0.25, 0.0, -0.25, -0.5, -0.75, -0.95
_FIG_4_EDGES = 0.004125, 0.016, 0.032, 0.048  # the clutter's highest frequency, as a fraction of the PRF
_HOEKS_POLE, _HOEKS_BITS_SAVED = 15 / 16, 2
_MOST_PULSES_DRAWN, _MOST_PACKETS_DRAWN = 8192, 16
_LONGEST_DOTTED_PACKET = 32  # in a packet of up to this many pulses, each pulse gets a dot
_SPECTRUM_PULSES = 128
_FREQUENCY_AXIS = "frequency (fraction of the PRF)"
_POLE_AXIS = "the predictor's coefficient a (no unit)"
_PULSE_AXIS = "time (pulses)"
_COLOURS = dict(zip(Loop, ("0.5", "C4", "C0", "C2", "C1"), strict=True))


def _name(predictor: Predictor) -> str:
    return f"{predictor.loop}, {predictor.coefficient_text}".removesuffix(", ")


def _title(echoes: Echoes, p: LoopParameters) -> str:
    packets = f", in packets of {p.packet_pulses}" if p.packet_pulses else ""
    return f"{Path(echoes.name).name}: {p.signal_bits} bits from an ADC of {p.adc_bits} ({_name(p)}){packets}"


def _db(amplitude: NDArray[Any]) -> NDArray[Any]:
    return 20 * np.log10(np.maximum(amplitude, 1e-6))


def plot_theory(path: StrPath, predictor: Predictor, clutter: float, cnr_db: float) -> None:
    """Figs. 2 and 4 of the paper in docs/predictive-adc.md, with this loop and signal drawn over them."""
    with figure(path, _name(predictor), (11, 5.6)) as drawing:
        response, saving = drawing.subplots(1, 2)
        frequency = np.linspace(0, 0.5, 2001)[1:]
        for shade, a in zip(np.linspace(0.75, 0.3, len(_FIG_2_POLES)), _FIG_2_POLES, strict=True):
            gain_db = _db(theory.error_response(Predictor(a=a), frequency))
            response.plot(frequency, gain_db, color=str(shade), linewidth=0.8, label="other values of a")
            if a <= 0 or a == _FIG_2_POLES[0]:  # the other curves end too close together for a label
                response.annotate(f" a = {a:g}", (0.5, gain_db[-1]), va="center", fontsize=7)
        response.plot(frequency, _db(theory.error_response(predictor, frequency)), "C3", label="this loop")
        response.axvspan(0, clutter, color="C0", alpha=0.15, label="clutter")
        response.set(xlim=(0, 0.57), ylim=(-45, 35), xlabel=_FREQUENCY_AXIS, ylabel="gain |B(f)| (dB)")
        title_and_legend(response, "What reaches the small ADC (Fig. 2)")

        poles = np.linspace(-0.995, 0.995, 200)

        def curve(edge: float, level_db: float, *style: str, **options: Any) -> None:
            saving.plot(
                poles, [theory.bits_saved(Predictor(a=a), edge, level_db) for a in poles], *style, **options
            )

        for colour, edge in zip(("C0", "C1", "C2", "C4"), _FIG_4_EDGES, strict=True):
            curve(edge, 40, colour, linewidth=0.8, label=f"clutter to {edge:g} PRF, 40 dB")
            curve(edge, 90, f"{colour}--", linewidth=0.8, label=f"clutter to {edge:g} PRF, 90 dB")
        curve(clutter, cnr_db, "C3", label=f"this signal: {clutter:g} PRF, {cnr_db:g} dB")
        saving.plot(_HOEKS_POLE, _HOEKS_BITS_SAVED, "k+", markersize=12, label="Hoeks's 2 bits")
        if predictor.is_recursive:
            saving.plot(predictor.a, theory.bits_saved(predictor, clutter, cnr_db), "C3o", label="this loop")
        saving.set(xlim=(-1, 1), xlabel=_POLE_AXIS, ylabel="saving in the ADC's width (bits)")
        title_and_legend(saving, "Bits saved, by the clutter's band and level over the noise (Fig. 4)", 2)


def plot_design(path: StrPath, echoes: Echoes, scale: Scale, design: Design) -> None:
    """The bits that each kind of loop needs, and the best loop at work on the hardest gate."""
    best = design.best.parameters
    with figure(path, _title(echoes, best), (10, 8)) as drawing:
        axes = drawing.subplot_mosaic([["loops", "poles"], ["echo", "echo"], ["codes", "codes"]])
        loops, names = design.loops, [loop.value for loop in Loop]
        adc_bits = [trial.parameters.adc_bits for trial in loops]
        used_bits = [min(trial.needed_bits, trial.parameters.adc_bits) for trial in loops]
        colours = list(_COLOURS.values())
        bars = axes["loops"].barh(names, adc_bits, color=colours, alpha=0.3, label="the ADC's width")
        axes["loops"].barh(names, used_bits, color=colours, label="what the peak uses")
        axes["loops"].bar_label(bars, padding=3)
        axes["loops"].set(xlabel="width (bits)", ylabel="kind of loop")
        axes["loops"].margins(x=0.08)
        title_and_legend(axes["loops"], "Smallest ADC")
        axes["loops"].invert_yaxis()

        poles = sorted((t.parameters.a, t.needed_bits) for t in design.of(Loop.PREDICTIVE) if t.fits)
        axes["poles"].plot(
            *np.reshape(poles, (-1, 2)).T, ".-", color=_COLOURS[Loop.PREDICTIVE], label="predictive"
        )
        for trial in loops:
            loop = trial.parameters.loop
            if loop in (Loop.PLAIN, Loop.DPCM1, Loop.DPCM2):
                axes["poles"].axhline(
                    trial.needed_bits, color=_COLOURS[loop], linestyle="--", label=loop.value
                )
        axes["poles"].set(xlabel=_POLE_AXIS, ylabel="width (bits)", xlim=(-1, 1))
        title_and_legend(axes["poles"], "Bits that the peak needs")
        result = convert(echoes.samples, best, scale.step)
        _draw_gate(axes["echo"], axes["codes"], echoes, result, design.startup_pulses)


def plot_run(path: StrPath, echoes: Echoes, result: Conversion, startup_pulses: int) -> None:
    """The hardest gate of a conversion: its echo, the ADC's codes, the error, and their spectra."""
    p = result.parameters
    with figure(path, _title(echoes, p), (10, 8)) as drawing:
        axes = drawing.subplot_mosaic([["echo", "echo"], ["codes", "codes"], ["error", "spectrum"]])
        gate, pulses = _draw_gate(axes["echo"], axes["codes"], echoes, result, startup_pulses)
        echo, output = echoes.samples[gate, pulses] / result.step, result.output[gate, pulses] / result.step
        settled = result.settled(startup_pulses)[pulses]
        name, residue = _residue(p.loop, echo, output)
        # Multiplying by NaN blanks both I and Q. A plain NaN would leave Q at 0.
        _draw_lanes(axes["error"], pulses, np.where(settled, residue, np.nan * residue), p.packet_pulses)
        axes["error"].set(xlabel=_PULSE_AXIS, ylabel=f"{name} (ADC steps)")
        title_and_legend(axes["error"], f"{name.capitalize()}, after start-up")
        if p.packet_pulses:
            _draw_packet_spectra(axes["spectrum"], echoes, result, gate, startup_pulses)
        else:
            curves = {"echo": echo, "ADC codes": result.codes[gate, pulses], name: residue * settled}
            for label, samples in curves.items():
                _draw_spectrum(axes["spectrum"], label, samples, "blackmanharris")
        title = "Spectra within the gate's packets" if p.packet_pulses else "Spectra"
        axes["spectrum"].set(xlabel=_FREQUENCY_AXIS, ylabel="power (dB over one step)")
        title_and_legend(axes["spectrum"], title)


def _residue(loop: Loop, echo: NDArray[Any], output: NDArray[Any]) -> tuple[str, NDArray[Any]]:
    """The name and samples of the conversion's error.

    Brandestini's loop filters the echo and does not rebuild it, so its output is shown instead.
    """
    if loop is Loop.BRANDESTINI:
        return "output", output
    return "output − echo", output - echo


def _draw_spectrum(axes: Axes, label: str, samples: NDArray[Any], window: str) -> None:
    """The mean spectrum of the rows of `samples`."""
    length = min(_SPECTRUM_PULSES, samples.shape[-1])
    points = length if samples.ndim == 1 else _SPECTRUM_PULSES
    frequency, power = welch(
        samples, window=window, nperseg=length, nfft=points, detrend=False, return_onesided=False
    )
    mean = np.atleast_2d(power).mean(axis=0)
    axes.plot(np.fft.fftshift(frequency), _db(np.fft.fftshift(mean) ** 0.5), label=label)


def _draw_packet_spectra(
    axes: Axes, echoes: Echoes, result: Conversion, gate: int, startup_pulses: int
) -> None:
    """Draw the spectra of the packets, each without its start-up.

    The echo's mean is taken off first, because so short a window would smear it over the whole band.
    """
    echo, output = echoes.samples[gate] / result.step, result.output[gate] / result.step
    length = min(result.parameters.packet_pulses, len(echo))

    def packets(samples: NDArray[Any]) -> NDArray[Any]:
        return samples[: len(samples) // length * length].reshape(-1, length)[:, startup_pulses:]

    moving = packets(echo) - packets(echo).mean(axis=1, keepdims=True)
    name, residue = _residue(result.parameters.loop, echo, output)
    curves = {"echo less its mean": moving, "ADC codes": packets(result.codes[gate]), name: packets(residue)}
    for label, samples in curves.items():
        _draw_spectrum(axes, label, samples, "hamming")


def _draw_lanes(axes: Axes, pulses: NDArray[Any], samples: NDArray[Any], packet_pulses: int) -> None:
    """Draw I, and Q if the samples are complex. A NaN before each packet breaks the line there."""
    marker = "." if 0 < packet_pulses <= _LONGEST_DOTTED_PACKET else ""
    starts = np.flatnonzero(pulses % packet_pulses == 0) if packet_pulses else pulses[:0]
    lanes = {"I": samples.real, "Q": samples.imag} if np.iscomplexobj(samples) else {"I": samples}
    for label, lane in lanes.items():
        x, y = (np.insert(values.astype(float), starts, np.nan) for values in (pulses, lane))
        axes.plot(x, y, linewidth=0.7, label=label, marker=marker, markersize=2)


def _draw_gate(
    echo: Axes, codes: Axes, echoes: Echoes, result: Conversion, startup_pulses: int
) -> tuple[int, NDArray[Any]]:
    """Draw the gate with the largest code after start-up. Returns it, and the pulses drawn."""
    sizes = np.maximum(np.abs(result.codes.real), np.abs(result.codes.imag)) * result.settled(startup_pulses)
    gate, worst = divmod(int(sizes.argmax()), sizes.shape[1])
    packet = result.parameters.packet_pulses
    drawn = min(_MOST_PACKETS_DRAWN * packet, _MOST_PULSES_DRAWN) if packet else _MOST_PULSES_DRAWN
    start = max(min(worst - drawn // 2, sizes.shape[1] - drawn), 0)
    pulses = np.arange(start, min(start + drawn, sizes.shape[1]))
    _draw_lanes(echo, pulses, echoes.samples[gate, pulses] / result.step, packet)
    echo.set(xlabel=_PULSE_AXIS, ylabel="echo (ADC steps)")
    title_and_legend(echo, f"The echo in gate {gate}, which is the hardest to predict")
    _draw_lanes(codes, pulses, result.codes[gate, pulses], packet)
    if packet:
        for first in pulses[pulses % packet == 0]:
            span = first - 0.5, first + startup_pulses - 0.5
            codes.axvspan(*span, color="0.5", alpha=0.2, linewidth=0, label="start-up")
    limit = 2 ** (result.parameters.adc_bits - 1)
    for level in -limit, limit - 1:
        codes.axhline(level, color="C3", linestyle="--", linewidth=0.8, label="the ADC's limits")
    overloads = pulses[result.overload[gate, pulses]]
    if overloads.size:
        codes.plot(overloads, np.full(len(overloads), 1.15 * limit), "C3|", label="overload")
    codes.set(xlabel=_PULSE_AXIS, ylabel="code (ADC steps)")
    title_and_legend(codes, "The small ADC's codes")
    codes.sharex(echo)
    return gate, pulses
