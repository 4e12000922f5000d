"""`interlace`: the conventional and the interlaced spectrum of one signal."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from emulator.cli.array_options import ArrayOptions
from emulator.cli.options import Json, Plot, Seed, option, spelled_out
from emulator.cli.output import print_json, print_table, progress
from emulator.devices.kinds.interlace_options import (
    WALL_FILTER_PRF,
    read_delay,
    read_depths,
    warn_of_ambiguity,
)
from emulator.settings import given
from firmware_model.errors import InputError
from firmware_model.files import require_different_files, writing_together

if TYPE_CHECKING:
    from firmware_model.interlace import Planner, Source
    from firmware_model.interlace.comparison import Sampler
    from firmware_model.recordings import Echoes

_EXAMPLES = """\b
Examples:
  doppler-hil interlace --tone 2925 --prf 3900 --delay 1/3
  doppler-hil interlace --prf 3900 --plot brachial.png --out brachial.npz
  doppler-hil interlace --prf 3900 --depth-mm 90 --movers-mm 24,160 --plan"""


def register(app: typer.Typer) -> None:
    app.command(epilog=_EXAMPLES)(interlace)


@spelled_out
def interlace(
    array: ArrayOptions,
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="IQ samples: an array, or stereo WAV or FLAC.")
    ] = None,
    tone: Annotated[float | None, option("HZ", "Sample one Doppler frequency.")] = None,
    prf: Annotated[float | None, option("HZ", "PRF of each sequence. Required.")] = None,
    delay: Annotated[
        str,
        option("FRACTION", "The second sequence's delay, as a fraction of the period: 0.3, 1/3, or best."),
    ] = "1/3",
    on: Annotated[
        Literal["model", "reference", "ideal", "golden", "rtl"],
        option(None, "Floating point (model or reference), the same with ideal samplers, bit-exact, or RTL."),
    ] = "model",
    equalise: Annotated[bool, option(None, "Undo the droop of the holds.")] = True,
    wall_filter: Annotated[
        float | None, option("HZ", "High-pass edge.", "2 % of the PRF; 0 for a tone")
    ] = None,
    f0: Annotated[float | None, option("HZ", "Centre frequency.", "the file's f0, or 5e6")] = None,
    angle: Annotated[float, option("DEGREES", "The angle between the beam and the flow.")] = 60,
    seconds: Annotated[float | None, option("S", "The signal's length.", "2; 0.25 for a tone")] = None,
    peak: Annotated[float, option("M/S", "Peak velocity in the simulated artery.")] = 0.95,
    depth_mm: Annotated[float | None, option("MM", "The depth to listen at.", "20")] = None,
    movers_mm: Annotated[str, option("A,B", "Depths of other moving structures.", False)] = "",
    clearance_mm: Annotated[float, option("MM", "Distance to keep from a mover.")] = 5,
    plan: Annotated[bool, typer.Option("--plan", help="Only list the delays that avoid the movers.")] = False,
    rate: Annotated[float | None, option("HZ", "The file's own sample rate.", "its prf")] = None,
    pairs: Annotated[
        bool, typer.Option("--pairs", help="The file is interlaced already: gate A, gate B, gate A, ...")
    ] = False,
    gate: Annotated[
        int | None, option("N", "Which of the file's gates, counted from 0.", "the most fast motion")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "--save",
            metavar="FILE",
            help="Save the rebuilt IQ, at 2·PRF, as .npz, .mat, .npy or .wav.",
        ),
    ] = None,
    seed: Seed = 0,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Compare conventional with interlaced sampling, which reaches ±PRF.

    The signal is a tone, an IQ file or, with neither, the echoes of a simulated brachial artery.
    """
    if prf is None:
        raise InputError("The pulse repetition frequency is missing; give it as, for example, --prf 3900.")
    if file is not None and (tone is not None or seconds is not None):
        raise InputError("A file is its own signal; leave out --tone and --seconds, or the file.")
    if file is None and (pairs or rate is not None or gate is not None):
        raise InputError("--pairs, --rate and --gate describe a file; name one, or leave them out.")
    if pairs and rate is not None:
        raise InputError("Interlaced pairs come at the rate of --prf; leave out --rate, or --pairs.")
    simulated = file is None and tone is None
    if not simulated and (plan or movers_mm or depth_mm is not None or delay == "best"):
        raise InputError(
            "A tone or a file has no depths to plan for; leave it out, or --plan, --depth-mm, --movers-mm "
            "and --delay best. In a file, choose the depth with --gate."
        )
    if plan and out:
        raise InputError("--plan samples nothing, so there is no IQ to save; leave out one or the other.")
    require_different_files(file, out, plot)

    from emulator.cli.interlace_reports import print_comparison, summary
    from firmware_model import interlace as model
    from firmware_model.interlace.rebuilt import require_savable
    from firmware_model.interlace.sampler import check_delay, check_prf

    check_prf(prf)
    if out:
        require_savable(out)
    planner = None
    if simulated:
        planner = model.Planner(
            prf, 20 if depth_mm is None else depth_mm, read_depths(movers_mm), clearance_mm
        )
        if plan:
            _show_plan(planner, plot, as_json)
            return
    fraction = planner.best_delay() if planner and delay == "best" else read_delay(delay)
    check_delay(fraction)

    record = array.read(file)
    stated_f0 = record.scalar("f0", "f0_hz") if record and f0 is None else f0
    beam = model.Beam(angle_deg=angle) if stated_f0 is None else model.Beam(stated_f0, angle)
    length = given(seconds=seconds)
    source: Source
    if record:
        title = Path(record.name).name
        source = _recorded(record, gate, prf, rate, fraction if pairs else None)
    elif tone is not None:
        title, source = f"Tone of {tone:g} Hz", model.Tone(tone, **length)
    else:
        assert planner
        title = "Simulated brachial artery"
        scene: dict[str, Any] = {"depth_mm": planner.depth_mm, "movers_mm": planner.movers_mm}
        source = model.Brachial(**length, **scene, peak_m_s=peak, beam=beam, seed=seed)
        warn_of_ambiguity(planner, fraction, "try --delay best, or --plan")

    sampler, engine = _sampler(on, fraction)
    if wall_filter is None:
        wall_filter = WALL_FILTER_PRF * prf if tone is None else 0
    with progress("Sampling", source.seconds) as report:
        result = model.compare(
            source,
            prf,
            sampler,
            wall_filter_hz=wall_filter,
            equalise=equalise,
            progress=report,
            keep_iq=out is not None,
        )
    with writing_together():
        if out and result.rebuilt:
            result.rebuilt.save(out, stated_f0 if record else beam.f0_hz)
        if plot:
            from emulator.plots.interlace import plot_comparison

            plot_comparison(plot, title, result, beam)
    if as_json:
        print_json({"on": on, "engine": engine, **summary(result, beam, planner)})
    else:
        print_comparison(f"{title}, on {engine}", result, beam, is_tone=tone is not None)


def _sampler(on: str, delay: float) -> "tuple[Sampler, str]":
    """The sampler, and the name of what runs it."""
    from firmware_model.interlace import DigitalSampler, InterlacedSampler

    if on == "rtl":
        from rtl.core import find_core
        from rtl.flow.target import RtlTarget, best_engine

        return DigitalSampler(delay, lambda block, p: RtlTarget(find_core(block.name), p)), best_engine()
    if on == "golden":
        return DigitalSampler(delay), on
    return InterlacedSampler(delay, on != "ideal"), on


def _recorded(
    record: "Echoes", gate: int | None, prf: float, rate_hz: float | None, pairs_delay: float | None
) -> "Source":
    from firmware_model.interlace import Recorded, RecordedPairs
    from firmware_model.interlace.recording import gate_of

    if pairs_delay is not None:
        return RecordedPairs(gate_of(record, gate), prf, pairs_delay)
    if rate_hz is None:
        rate_hz = record.scalar("prf", "prf_hz")
    if rate_hz is None:
        raise InputError(
            f"{record.name} does not state the PRF at which it was recorded; give that as --rate HZ, "
            "or add --pairs if its samples are interlaced already."
        )
    return Recorded(gate_of(record, gate), rate_hz)


def _show_plan(planner: "Planner", plot: Path | None, as_json: bool) -> None:
    windows, best = planner.windows(), planner.best_delay()
    if plot:
        from emulator.plots.interlace import plot_plan

        plot_plan(plot, planner)
    if as_json:
        print_json({"delay": best, "range_mm": planner.range_mm, "windows": [asdict(w) for w in windows]})
        return
    print_table(
        ["Clear delays", ">Best", ">k (µs)", ">Gain", ">Gate A also hears (mm)", ">Gate B (mm)"],
        [
            (
                f"{w.first:.3f} to {w.last:.3f}",
                f"{w.best:.3f}",
                f"{1e6 * w.best / planner.prf_hz:.1f}",
                f"{w.gain:.2f}",
                *(f"{depth_mm:.1f}" for depth_mm in planner.ambiguous_mm(w.best)),
            )
            for w in windows
        ],
    )
    print(f"Best: --delay {best:.3f}. Each depth recurs every {planner.range_mm:.1f} mm.")
