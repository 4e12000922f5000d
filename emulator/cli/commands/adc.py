"""`adc`: the predictive ADC's theory, its design for a recording, and a conversion."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from emulator.cli.array_options import ArrayOptions
from emulator.cli.options import Json, Plot, Seed, Settings, option, parse_settings, spelled_out
from emulator.cli.output import print_json, progress
from emulator.settings import given
from firmware_model.errors import CheckError, InputError

if TYPE_CHECKING:
    from firmware_model.predictive_adc import Scale
    from firmware_model.recordings import Echoes

_SIMULATED_GATES, _SIMULATED_PULSES = 16, 2048

File = Annotated[
    Path | None,
    typer.Argument(
        metavar="FILE",
        help="IQ, gates by pulses: .mat, .npy, .npz, CSV or raw. Without it, a wall thump is simulated.",
    ),
]
LoopName = Annotated[
    Literal["plain", "brandestini", "predictive", "dpcm1", "dpcm2"] | None,
    typer.Option(
        "--loop", help="The kind of loop.", show_default="predictive, or the one with the coefficients given"
    ),
]
A = Annotated[
    float | None,
    typer.Option("--a", metavar="A", help="The pole of the loop's predictor.", show_default="the paper's"),
]
D1 = Annotated[float | None, typer.Option("--d1", metavar="D", help="DPCM's weight of the last sample.")]
D2 = Annotated[float | None, typer.Option("--d2", metavar="D", help="DPCM's weight of the one before.")]
Clutter = Annotated[float, typer.Option(metavar="FC", help="The modelled clutter's edge, over the PRF.")]
CnrDb = Annotated[float, typer.Option(metavar="DB", help="The modelled clutter-to-noise ratio.")]
SignalBits = Annotated[int | None, typer.Option(metavar="N", help="The output's word length.")]
AdcBits = Annotated[int | None, option("N", "The small ADC's word length.", "the smallest")]
Step = Annotated[
    float | None,
    option("SIZE", "The ADC's step, in the file's units.", "1 for whole numbers, else by the noise"),
]
Packet = Annotated[
    int | None,
    option(
        "PULSES",
        "Each packet is a new beam, and restarts the loop.",
        "a line's pulses, if the file has lines",
    ),
]
Startup = Annotated[
    int | None, option("PULSES", "How many of the first pulses may overload.", "16, or 2 a packet")
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="The predictive ADC: which loop, and how many bits?",
        epilog="Example: doppler-hil adc design iq.mat --plot design.png",
        no_args_is_help=True,
    )
    group.command(epilog="Example: doppler-hil adc theory --a -0.95 --clutter 0.016 --cnr-db 62")(theory)
    group.command(epilog="Example: doppler-hil adc design iq.mat --var iq --set dac_bits=10")(design)
    group.command(epilog="Example: doppler-hil adc run iq.mat --loop dpcm2 --adc-bits 10 --on rtl")(run)
    app.add_typer(group, name="adc")


def theory(
    loop: LoopName = None,
    a: A = None,
    d1: D1 = None,
    d2: D2 = None,
    clutter: Clutter = 0.016,
    cnr_db: CnrDb = 62.0,
    noise_rms: Annotated[float, typer.Option(metavar="RMS", help="The noise, in any unit.")] = 1.0,
    dac_gain: Annotated[float, typer.Option(metavar="G", help="The DAC's gain.")] = 1.0,
    signal_bits: SignalBits = None,
    adc_bits: AdcBits = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Bits saved, step, start-up and gain tolerance of a loop, on flat clutter and white noise."""
    from emulator.cli import adc_reports
    from firmware_model.predictive_adc import Predictor
    from firmware_model.predictive_adc.budget import budget

    predictor = Predictor(**_predictor_settings(loop, a, d1, d2))
    result = budget(
        predictor,
        clutter,
        cnr_db,
        noise_rms=noise_rms,
        gain=dac_gain,
        signal_bits=signal_bits,
        adc_bits=adc_bits,
    )
    report = adc_reports.theory_report(predictor, clutter, cnr_db, result)
    if plot:
        from emulator.plots.adc import plot_theory

        plot_theory(plot, predictor, clutter, cnr_db)
    show = print_json if as_json else adc_reports.print_theory
    show(report)


@spelled_out
def design(
    array: ArrayOptions,
    file: File = None,
    step: Step = None,
    signal_bits: SignalBits = None,
    packet: Packet = None,
    startup: Startup = None,
    settings: Settings = None,
    clutter: Clutter = 0.016,
    cnr_db: CnrDb = 62.0,
    seed: Seed = 0,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Run every loop on the echoes, and recommend the smallest ADC that never overloads after start-up.

    --set takes the parameters of the core adc_loop, such as dac_bits and dac_gain.
    """
    from emulator.cli import adc_reports
    from firmware_model import predictive_adc

    chosen = given(signal_bits=signal_bits, packet_pulses=packet) | parse_settings(settings)
    echoes, source = _echoes(file, array, chosen, clutter, cnr_db, seed)
    chosen = given(packet_pulses=echoes.packet) | chosen
    scale = _scale(echoes, step, chosen)
    with progress("Trying loops", 1) as done:
        result = predictive_adc.design(echoes.samples, scale, startup, done, **chosen)
    if not result.best.fits:
        raise CheckError(
            f"Every loop overloads, even with an ADC of {scale.signal_bits} bits; "
            "raise --signal-bits or --startup, or lessen the DAC's errors."
        )
    report = adc_reports.design_report(echoes, scale, result, file, source)
    if plot:
        from emulator.plots.adc import plot_design

        plot_design(plot, echoes, scale, result)
    show = print_json if as_json else adc_reports.print_design
    show(report)


@spelled_out
def run(
    array: ArrayOptions,
    file: File = None,
    loop: LoopName = None,
    a: A = None,
    d1: D1 = None,
    d2: D2 = None,
    adc_bits: AdcBits = None,
    step: Step = None,
    signal_bits: SignalBits = None,
    packet: Packet = None,
    startup: Startup = None,
    settings: Settings = None,
    on: Annotated[
        Literal["model", "golden", "rtl"],
        typer.Option(help="The bit-exact model (model or golden), or the RTL, checked against it."),
    ] = "model",
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save as .npy, .npz or .mat.")] = None,
    clutter: Clutter = 0.016,
    cnr_db: CnrDb = 62.0,
    seed: Seed = 0,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Convert echoes with one loop, and report its overloads and its error.

    --set takes the parameters of the core adc_loop, such as dac_bits and dac_gain.
    """
    from emulator.cli import adc_reports
    from firmware_model.predictive_adc import convert, search, warn_of_conversion
    from firmware_model.recordings import write_echoes

    chosen = _predictor_settings(loop, a, d1, d2)
    chosen |= given(adc_bits=adc_bits, signal_bits=signal_bits, packet_pulses=packet)
    chosen |= parse_settings(settings)
    echoes, _ = _echoes(file, array, chosen, clutter, cnr_db, seed)
    chosen = given(packet_pulses=echoes.packet) | chosen
    scale = _scale(echoes, step, chosen)
    parameters = search.fit_parameters(echoes.samples, scale, startup, **chosen)
    startup = search.checked_startup(startup, echoes.samples.shape[1], parameters.packet_pulses)
    result = convert(echoes.samples, parameters, scale.step)
    engine: str = on
    if on == "rtl":
        from rtl.cores.adc_loop import CORE
        from rtl.flow import RtlTarget

        target = RtlTarget(CORE, parameters)
        engine = target.engine
        with progress("Simulating the RTL", 1) as done:
            result.require_same(convert(echoes.samples, parameters, scale.step, target, done), "The RTL")
    if out:
        beside: dict[str, Any] = {"step": scale.step, "overload": result.overload.view("uint8")}
        if parameters.packet_pulses:
            beside |= {"packet_pulses": parameters.packet_pulses, "lost_pulses": result.transient_pulses}
        write_echoes(out, result.output, **beside)
    if plot:
        from emulator.plots.adc import plot_run

        plot_run(plot, echoes, result, startup)
    report = adc_reports.run_report(echoes, scale, result, startup, on, engine)
    warn_of_conversion(echoes.samples, result, startup)
    show = print_json if as_json else adc_reports.print_run
    show(report)


def _predictor_settings(
    loop: str | None, a: float | None, d1: float | None, d2: float | None
) -> dict[str, Any]:
    for name, value in given(a=a, d1=d1, d2=d2).items():
        if math.isnan(value):  # which a Predictor would take for "left out"
            raise InputError(f"--{name} is NaN; give a number.")
    implied = None
    if d2 is not None:
        implied = "dpcm2"
    elif d1 is not None:
        implied = "dpcm1"
    return given(loop=loop or implied, a=a, d1=d1, d2=d2)


def _echoes(
    file: Path | None, array: ArrayOptions, chosen: dict[str, Any], clutter: float, cnr_db: float, seed: int
) -> tuple["Echoes", dict[str, Any]]:
    """The echoes, and the options that give them again. The simulation is one unbroken beam."""
    from firmware_model.predictive_adc import ClutterSignal, search
    from firmware_model.recordings import Echoes

    packet = search.packet_pulses_in(chosen) or None
    # With no file, --gates sizes the simulation.
    file_options = array if file else replace(array, gates=None)
    if echoes := file_options.packets(file, packet):
        return echoes, given(**vars(array))
    gates = array.gates or _SIMULATED_GATES
    samples = ClutterSignal(clutter, cnr_db, blood_db=0, thump_db=20).echoes(gates, _SIMULATED_PULSES, seed)
    return Echoes("Simulated wall thump", samples), given(
        gates=gates, clutter=clutter, cnr_db=cnr_db, seed=seed
    )


def _scale(echoes: "Echoes", step: float | None, chosen: dict[str, Any]) -> "Scale":
    from firmware_model.predictive_adc import choose_scale
    from firmware_model.predictive_adc.blocks import LOOP

    signal_bits = None
    if "signal_bits" in chosen:  # it may be text from --set, so the block reads and checks it
        signal_bits = LOOP.configure({"signal_bits": chosen["signal_bits"], "adc_bits": 2}).signal_bits
    return choose_scale(echoes.samples, step, signal_bits, echoes.packet or 0)
