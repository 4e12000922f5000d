"""`sonogram`: envelope, beats, indices and a verdict, from audio, a capture or a live Doptek."""

import dataclasses
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from emulator.cli.array_options import ArrayOptions
from emulator.cli.options import Json, Plot, is_port, option, spelled_out
from emulator.cli.output import print_json, print_table, print_warnings, progress, writing_csv
from emulator.devices.kinds.fetal_options import Column
from emulator.devices.kinds.phantom_options import GainDb, Layout, Range, Rate
from firmware_model.errors import CheckError, DeviceError, InputError, require_range
from firmware_model.files import require_different_files, require_writable, writing_together
from firmware_model.progress import log

if TYPE_CHECKING:
    from firmware_model.sonogram import Analysis, Beat, Sonogram, Trace
    from firmware_model.sonogram.lines import Lines

_USUAL_SECONDS = 5.0
_LEAST_SECONDS = 0.5  # two of the shortest beats
_ROWS_SHOWN = 30


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: doppler-hil sonogram artery.wav --plot artery.png")(sonogram)


@spelled_out
def sonogram(
    arrays: ArrayOptions,
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="FILE or PORT",
            help="Audio, a table, IQ echoes, a capture, or a Doptek's port or URL. Without one, the phantom.",
        ),
    ] = None,
    seconds: Annotated[
        float | None,
        typer.Option(
            metavar="S", help="How much of the audio to measure.", show_default="5, or a whole file"
        ),
    ] = None,
    layout: Layout = None,
    rate: Rate = None,
    column: Column = None,
    gate: Annotated[int | None, option("N", "The depth to hear in a file of IQ echoes, from 0.")] = None,
    prf: Annotated[
        float | None, option("HZ", "The pulse repetition frequency of IQ echoes.", "the file's prf")
    ] = None,
    range_hz: Range = None,
    gain_db: GainDb = None,
    channel: Annotated[
        Literal["upper", "lower"] | None,
        typer.Option(help="The channel that has the artery.", show_default="the pulsing one"),
    ] = None,
    follower: Annotated[
        Literal["threshold", "percentile", "floor"] | None,
        typer.Option(help="How the envelope is found.", show_default="floor if the noise is coloured"),
    ] = None,
    percent: Annotated[
        float, typer.Option(metavar="N", help="The share of a line's sum under the percentile envelope.")
    ] = 95,
    speckle: Annotated[
        Literal["directional", "lee", "dwmtm"] | None, typer.Option(help="Filter speckle before reading PI.")
    ] = None,
    qi2_limit: Annotated[float, typer.Option(metavar="X", help="Reject waveforms above this QI2.")] = 2.57,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with 1 if the waveforms are rejected.")
    ] = False,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Keep the lines as a capture.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a row for each beat.")] = None,
    envelope: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the envelopes as CSV.")] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Find the envelope and beats of a Doppler spectrum, give PI, RI and quality, and accept or reject it."""
    from firmware_model.recordings import gate_audio, writing_capture
    from firmware_model.recordings.gates import ARRAY_SUFFIXES
    from firmware_model.sonogram import Beat, Method, analyse, open_sonogram, sonogram_of
    from firmware_model.sonogram.wire import encode_lines

    method = Method(follower, percent, speckle, channel, qi2_limit)
    if seconds is not None:
        require_range("--seconds", seconds, 0.1, 1e6, "s")
    require_different_files(source, save, csv, envelope, plot)
    require_writable(csv, envelope, plot)
    of_echoes = (gate, prf, arrays) != (None, None, ArrayOptions())
    if (source is None or is_port(source)) and (of_echoes or column is not None):
        raise InputError("--column, --gate, --prf and the array options describe a file; name one.")
    losses: list[DeviceError] = []
    with ExitStack() as stack:
        if source is None:
            from firmware_model.phantom import phantom_audio

            audio = phantom_audio(seconds=seconds or _USUAL_SECONDS, layout=layout or "stereo")
            lines = sonogram_of(audio, layout, range_hz, gain_db)
        elif is_port(source):
            if (layout, gain_db, rate) != (None, None, None):
                raise InputError(
                    "A Doptek sends spectra, not audio; leave out --layout, --gain-db and --rate."
                )
            lines = stack.enter_context(_listening(source, seconds or _USUAL_SECONDS, range_hz, save, losses))
            save = None  # its bytes are saved as they come, faults and all
        else:
            if of_echoes or Path(source).suffix.lower() in ARRAY_SUFFIXES:
                if layout not in (None, "iq") or (rate, column) != (None, None):
                    raise InputError("Echoes are I and Q at --prf; leave out --layout, --rate and --column.")
                audio = gate_audio(arrays.echoes(Path(source)), gate, prf)
                lines = sonogram_of(audio, "iq", range_hz, gain_db)
            else:
                lines = open_sonogram(source, layout, range_hz, gain_db, rate, column=column)
            if lines.seconds is not None and lines.seconds < _LEAST_SECONDS:
                raise InputError(
                    f"{source} is too short at {lines.seconds:.3g} s; a pulse needs {_LEAST_SECONDS:g} s."
                )
            lines = lines if seconds is None else lines.first(seconds)
        # Each of these three writers is None if its file was not asked for.
        keep = save and stack.enter_context(writing_capture(save, lines.range_hz))
        stack.enter_context(writing_together())
        add_points = envelope and stack.enter_context(
            writing_csv(envelope, ["time_s", "raw_hz", "filtered_hz"])
        )
        add_beats = csv and stack.enter_context(writing_csv(csv, [f.name for f in dataclasses.fields(Beat)]))

        def each_trace(trace: "Trace") -> None:
            report(trace.times_s[-1])
            if keep:
                keep(encode_lines(trace.lines))
            if add_points:
                add_points(zip(trace.times_s, trace.raw_hz, trace.filtered_hz, strict=True))

        with progress(f"Analysing {lines.name}", lines.seconds) as report:
            result = analyse(lines, method, each_trace)
        if add_beats:
            add_beats(map(dataclasses.astuple, result.beats))
    if plot:
        from emulator.plots.sonogram import plot_sonogram

        plot_sonogram(plot, lines.name, result, method)
    print_warnings(each for each in result.warnings if each not in lines.warnings)  # those are told already
    if as_json:
        per_beat = [dataclasses.asdict(beat) for beat in result.beats]
        print_json(result.as_json() | {"gain_db": lines.gain_db, "per_beat": per_beat})
    else:
        _print(lines, result)
    if losses:
        raise losses[0]
    if check and not result.acceptable:
        raise CheckError(f"The waveforms are rejected: {result.reason}.")


@contextmanager
def _listening(
    port: str, seconds: float, range_hz: int | None, save: Path | None, losses: list[DeviceError]
) -> Iterator["Sonogram"]:
    """A port's lines. They end early at a signal or if the device is lost, so that what came is kept."""
    from emulator.cli.signals import ending_on_signals
    from emulator.hosts.doptek import DoptekHost
    from firmware_model.recordings.capture import recording_capture
    from firmware_model.sonogram.files import warn_of_faults
    from firmware_model.sonogram.lines import USUAL_RANGE_HZ

    def blocks() -> Iterator["Lines"]:
        try:
            yield from live.blocks()
        except KeyboardInterrupt:
            log.info("Stopped after %d lines.", host.decoder.lines)
        except DeviceError as error:
            if not host.decoder.lines:
                raise
            losses.append(error)
        warn_of_faults(host.name, host.decoder, live.warnings)

    try:
        with ending_on_signals(), DoptekHost(port) as host, ExitStack() as stack:
            live = host.sonogram(seconds, USUAL_RANGE_HZ if range_hz is None else range_hz)
            if save:
                keep = stack.enter_context(recording_capture(save, live.range_hz))
                host.taps.append(lambda _, data: keep(data))  # the host never writes
            log.info("Listening to %s for %g s.", port, seconds)
            yield dataclasses.replace(live, blocks=blocks)
            if losses:
                raise losses[0]  # tells the capture that the run failed
    except DeviceError:
        if not losses:  # a loss is reported after the results
            raise


def _print(lines: "Sonogram", result: "Analysis") -> None:
    def figure(value: float | None, decimals: int = 2) -> str:
        return "-" if value is None else f"{value:.{decimals}f}"

    def indices(of: "Analysis | Beat") -> list[str]:
        return [*map(figure, (of.pi, of.ri, of.ab, of.qi1, of.qi2)), figure(of.qi3, 3)]

    gain = "" if lines.gain_db is None else f", gain {lines.gain_db:g} dB"
    print(
        f"{lines.name}: {result.seconds:.1f} s, range {result.range_hz} Hz{gain}, "
        f"{result.channel} channel, {result.follower} follower"
    )
    rate = "No rate" if result.rate_bpm is None else f"The rate is {result.rate_bpm:.1f} bpm"
    print(f"{rate}: {result.rate_reason}.")
    if result.beats:
        rows = [
            [
                figure(b.start_s),
                figure(60 / b.length_s, 0),
                figure(b.peak_hz, 0),
                figure(b.trough_hz, 0),
                *indices(b),
            ]
            for b in result.beats[:_ROWS_SHOWN]
        ]
        if len(result.beats) > _ROWS_SHOWN:
            rows.append(["..."])
        rows.append([f"all {len(result.beats)}", figure(result.rate_bpm, 1), "", "", *indices(result)])
        headings = "start s|bpm|peak Hz|trough Hz|PI|RI|A/B|QI1|QI2|QI3"
        print_table([f">{heading}" for heading in headings.split("|")], rows)
    print(f"{'Accepted' if result.acceptable else 'Rejected'}: {result.reason}.")
