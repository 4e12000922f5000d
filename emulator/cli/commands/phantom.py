"""`phantom`: Doppler audio with its truth."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emulator.cli.options import Json, Plot, Seed, spelled_out
from emulator.cli.output import print_json, progress, writing_csv
from emulator.devices.kinds.phantom_options import Layout, PhantomOptions
from firmware_model.files import require_different_files, writing_together

if TYPE_CHECKING:
    from firmware_model.phantom import PhantomSettings
    from firmware_model.recordings import Audio

_PLOTTED_S = 4.0


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: doppler-hil phantom artery.wav --pi 2.3 --angle 60 --vein-db -6")(phantom)


@spelled_out
def phantom(
    phantom: PhantomOptions,
    out: Annotated[
        Path | None,
        typer.Argument(metavar="NAME.wav", help="Write the audio here, and NAME.envelope.csv beside it."),
    ] = None,
    seconds: Annotated[float, typer.Option(metavar="S", help="The audio's length.")] = 10,
    layout: Layout = "stereo",
    seed: Seed = 0,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Make the Doppler audio of a flow phantom, with its true envelope, PI and RI."""
    from firmware_model.phantom import phantom_audio, truth

    settings = phantom.settings()
    audio = phantom_audio(settings, seconds, seed, layout or "stereo")
    envelope = out and out.parent / f"{out.stem}.envelope.csv"
    require_different_files(phantom.waveform, out, envelope, plot)
    true = truth(settings, seed)
    with writing_together():
        if out and envelope:
            _write(out, envelope, audio, settings, seed)
        if plot:
            from emulator.plots.sonogram import plot_phantom

            start = phantom_audio(settings, min(seconds, _PLOTTED_S), seed, layout or "stereo")
            plot_phantom(plot, settings, true, start, seed)
    if as_json:
        print_json(
            dataclasses.asdict(true) | {"wav": out and str(out), "envelope": envelope and str(envelope)}
        )
        return
    indices = (
        "No PI or RI, since the mean flow is not forward"
        if true.pi is None
        else f"True PI {true.pi:.3f}, RI {true.ri:.3f}"
    )
    print(
        f"{indices}; {true.rate_bpm:.1f} bpm, peak {true.peak_hz:.0f} Hz, "
        f"end-diastolic {true.end_diastolic_hz:.0f} Hz, mean flow {true.mean_ml_s:.2f} ml/s."
    )
    print(
        f"Wrote {seconds:g} s to {out}, and the true envelope to {envelope}."
        if out
        else "Name a WAV file to save the audio."
    )


def _write(out: Path, envelope: Path, audio: "Audio", settings: "PhantomSettings", seed: int) -> None:
    from firmware_model.array_types import Floats
    from firmware_model.phantom import true_envelope
    from firmware_model.recordings import write_audio

    def read(frames: int) -> Iterator[Floats]:
        for number, block in enumerate(audio.read(frames)):
            report(number * frames)
            yield block

    with progress(f"Writing {out}", audio.frames) as report:
        write_audio(out, dataclasses.replace(audio, read=read))
    with writing_csv(envelope, ["time_s", "envelope_hz"]) as add_rows:
        for times_s, shifts_hz in true_envelope(settings, audio.seconds, seed):
            add_rows(zip(times_s.tolist(), shifts_hz.round(2).tolist(), strict=True))
