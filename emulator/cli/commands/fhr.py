"""`fhr`: heart-rate readings from a recording or a synthetic signal, on any implementation."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emulator.cli.options import Json, Plot, Seed, spelled_out
from emulator.cli.output import print_json, print_table, print_warnings, progress, writing_csv
from emulator.devices.backends import Backend, open_meter
from emulator.devices.kinds.fetal_options import FetalOptions, Recording
from firmware_model.files import require_different_files, writing_together

if TYPE_CHECKING:
    from firmware_model.fhr import Assessment, Reading

_ROWS_SHOWN = 50


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: doppler-hil fhr --bpm 132 --on firmware --plot meter.png")(fhr)


@spelled_out
def fhr(
    heart: FetalOptions,
    recording: Recording = None,
    on: Annotated[Backend, typer.Option(help="What computes the readings.")] = Backend.MODEL,
    seconds: Annotated[
        float | None,
        typer.Option(
            metavar="S", help="How much of the audio to measure.", show_default="12, or a whole file"
        ),
    ] = None,
    seed: Seed = 0,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a row for each reading.")] = None,
    save: Annotated[Path | None, typer.Option(metavar="WAV", help="Keep the audio that was heard.")] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Measure the fetal heart rate in Doppler audio. A reading comes every 1.2 s."""
    from firmware_model.fhr import assess, measure
    from firmware_model.fhr.readings import require_first_rate
    from firmware_model.recordings import write_audio

    require_different_files(recording or heart.trace, csv, save, plot)
    audio = heart.audio(recording, seconds, seed)
    require_first_rate(audio)
    meter, engine = open_meter(on)
    with progress(f"Running the {engine}", audio.seconds) as done:
        readings = list(measure(audio, meter, done))
    assessment = assess(audio, readings)
    with writing_together():
        if csv:
            with writing_csv(csv, ["time_s", "bpm", "quality", "too_fast"]) as write:
                write(map(dataclasses.astuple, readings))
        if save:
            write_audio(save, audio)
        if plot:
            from emulator.plots.fhr import plot_meter

            plot_meter(plot, audio, readings, assessment, engine)
    print_warnings(assessment.doubts)
    if as_json:
        print_json(
            {
                "on": on,
                "engine": engine,
                "readings": [dataclasses.asdict(reading) for reading in readings],
                "median_bpm": assessment.median_bpm,
            }
        )
        return
    print_table([">time, s", ">bpm", ">quality"], map(_cells, readings[:_ROWS_SHOWN]))
    if len(readings) > _ROWS_SHOWN:
        print(f"... and {len(readings) - _ROWS_SHOWN:,} more; --csv and --json give them all.")
    print(f"\n{_verdict(readings, assessment)} ({engine}).")


def _verdict(readings: "list[Reading]", assessment: "Assessment") -> str:
    with_rate = sum(reading.bpm is not None for reading in readings)
    if assessment.median_bpm is not None:
        return f"Median {assessment.median_bpm:.2f} bpm, from {with_rate} of {len(readings)} readings"
    if not with_rate:
        return "No reading"
    reasons = ", ".join(doubt.kind.replace("_", " ") for doubt in assessment.doubts)
    return f"No median, as the readings cannot be trusted: {reasons}"


def _cells(reading: "Reading") -> tuple[str, str, int]:
    if reading.too_fast:
        rate = "too fast"
    elif reading.bpm is None:
        rate = "---"
    else:
        rate = f"{reading.bpm:.2f}"
    return f"{reading.t:.1f}", rate, reading.quality
