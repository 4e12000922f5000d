"""`wall`: the change in thickness of a moving wall."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from emulator.cli import wall_reports
from emulator.cli.acquisition import acquisition_of, to_store, with_stored
from emulator.cli.array_options import ArrayOptions
from emulator.cli.options import Json, Plot, Seed, option, spelled_out
from emulator.cli.output import print_json
from emulator.devices.engines import implementation
from emulator.settings import given
from firmware_model.errors import InputError, require_range

if TYPE_CHECKING:
    from firmware_model.array_types import Complexes
    from firmware_model.wall import Acquisition

_EXAMPLES = """\b
Examples:
  doppler-hil wall --simulate carotid --plot carotid.png
  doppler-hil wall --on rtl --json
  doppler-hil wall echoes.mat --f0 7.5e6 --fs 10e6 --prf 1000 --plot m-mode.png
  doppler-hil wall echoes.mat --f0 7.5e6 --fs 10e6 --prf 1000 --depths-mm 10,11"""
_SIMULATED_DEPTH_M = 20e-3
_SIMULATED_SECONDS = 2.0


def register(app: typer.Typer) -> None:
    app.command(epilog=_EXAMPLES)(wall)


@spelled_out
def wall(
    array: ArrayOptions,
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="IQ or RF, gates by pulses. Without it a wall is simulated."),
    ] = None,
    f0: Annotated[float | None, option("HZ", "Centre frequency.", "the file's; 7.5e6 simulated")] = None,
    fs: Annotated[
        float | None, option("HZ", "Sampling rate along depth.", "the file's; 10e6 simulated")
    ] = None,
    prf: Annotated[
        float | None, option("HZ", "Pulses, or frames, a second.", "the file's; 1000 simulated")
    ] = None,
    depths_mm: Annotated[
        str | None,
        option(
            "A,B", "Where the points start; more than two make layers. Without it, --plot shows the echoes."
        ),
    ] = None,
    on: Annotated[
        Literal["model", "reference", "golden", "rtl"],
        option(None, "Floating point (model, or reference), the bit-exact model, or the hardware."),
    ] = "model",
    window: Annotated[int, option("N", "Gates in each correlation window; odd.")] = 5,
    unwrap: Annotated[bool, typer.Option("--unwrap", help="Follow a phase step beyond ±π.")] = False,
    conjugate: Annotated[
        bool, typer.Option("--conjugate", help="The file's phase rises with depth.")
    ] = False,
    echo_f0: Annotated[
        str | None, option("auto|HZ", "The frequency that the echoes really have; auto measures it.", "f0")
    ] = None,
    remove_offset: Annotated[
        bool, typer.Option("--remove-offset", help="Take away a constant that all the IQ shares.")
    ] = False,
    same_gates: Annotated[
        bool,
        typer.Option(
            "--same-gates", help="The modified method compares two pulses at the earlier one's gates."
        ),
    ] = False,
    start_mm: Annotated[float | None, option("MM", "Depth of the first gate.", "0")] = None,
    sound: Annotated[float | None, option("M/S", "Speed of sound.", "1540")] = None,
    seconds: Annotated[float | None, option("S", "Track this long.", "all, or 2 s simulated")] = None,
    simulate: Annotated[
        Literal["plate", "carotid"] | None, option(None, "What to simulate.", "plate")
    ] = None,
    wall_mm: Annotated[
        str | None, option("A,B", "The depths of the simulated wall's surfaces.", "the outer points")
    ] = None,
    motion_um: Annotated[float, option("UM", "How far the simulated wall moves.")] = 400.0,
    thinning_um: Annotated[float, option("UM", "How much it thins.")] = 40.0,
    snr_db: Annotated[float, option("DB", "Its echo over the noise.")] = 45.0,
    seed: Seed = 0,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the simulated echoes as .npz, .mat or .npy.")
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Track a moving wall, and measure its change in thickness by both methods."""
    import numpy as np

    from firmware_model import wall as model
    from firmware_model.recordings import write_echoes
    from firmware_model.wall.baseband import as_iq
    from firmware_model.wall.blocks import TRACKER
    from firmware_model.wall.counters import warn_of_skipped_frames

    echo_f0_hz = _echo_f0_hz(echo_f0)
    depths_m, specimen = _depths_m("--depths-mm", depths_mm), None
    if seconds is not None:
        require_range("--seconds", seconds, 1e-6, 1e6, "s")
    chosen = given(f0=f0, fs=fs, prf=prf, start_mm=start_mm, sound_m_s=sound)
    if file and (simulate or wall_mm or save):
        raise InputError(
            "--simulate, --wall-mm and --save are for a simulated wall; leave them out, or the file."
        )
    if (record := array.read(file)) is None:
        acquisition = acquisition_of(chosen)
        surfaces_m = _depths_m("--wall-mm", wall_mm) or depths_m
        shape: dict[str, Any] = {"motion_m": motion_um / 1e6, "thinning_m": thinning_um / 1e6}
        if surfaces_m:
            shape |= {"near_m": surfaces_m[0], "far_m": surfaces_m[-1]}
        if simulate == "carotid":
            name, specimen = "Simulated carotid wall", model.carotid_wall(**shape, seed=seed)
        else:
            name, specimen = "Simulated rubber plate", model.rubber_plate(**shape)
        depths_m = depths_m or [specimen.near_m, specimen.far_m]
        size = (
            math.ceil(_SIMULATED_DEPTH_M / acquisition.gate_m),
            round((seconds or _SIMULATED_SECONDS) * acquisition.prf_hz),
        )
        samples = specimen.record(acquisition, *size, snr_db, seed)
    else:
        acquisition = acquisition_of(with_stored(chosen, record, ("f0", "fs", "prf")))
        pulses = None if seconds is None else round(seconds * acquisition.prf_hz)
        name, samples = Path(record.name).name, record.samples[:, :pulses]
        if array.raw is None:
            warn_of_skipped_frames(
                Path(record.name), record.samples.shape[1], samples.shape[1], acquisition.prf_hz
            )

    iq, acquisition = as_iq(samples.conj() if conjugate else samples, acquisition)
    if not depths_m:
        _offer_depths(name, iq, acquisition, window, plot, as_json)
        return
    make_target, engine = implementation(TRACKER, on)
    lost = None
    try:
        result = model.track(
            iq,
            acquisition,
            depths_m,
            window=window,
            unwrap=unwrap,
            on=make_target,
            same_gates=same_gates,
            echo_f0_hz=echo_f0_hz,
            remove_offset=remove_offset,
        )
    except model.PointLostError as error:  # the picture shows best where the point went
        result, lost = error.track, error
    true_m = None
    if specimen:
        true_m = np.diff(specimen.displacement_m(result.depths_m, result.times_s), axis=0)

    if save:
        write_echoes(save, samples, **to_store(acquisition))
    if plot:
        from emulator.plots.wall import plot_wall

        plot_wall(plot, name, iq, result, true_m)
    if lost:
        raise lost
    if as_json:
        print_json(
            {"on": on, "engine": engine, "same_gates": same_gates, **wall_reports.summary(result, true_m)}
        )
    else:
        print(f"{name}: {len(result.times_s)} pulses at {acquisition.prf_hz:g} Hz, on {engine}")
        wall_reports.print_track(result, true_m)


def _offer_depths(
    name: str, iq: "Complexes", acquisition: "Acquisition", window: int, plot: Path | None, as_json: bool
) -> None:
    """Help the user to choose --depths-mm by showing the file's echoes. Without --plot this is an error."""
    from firmware_model.wall.survey import strongest_echoes

    echoes = strongest_echoes(iq, acquisition, window)
    near_mm, far_mm = acquisition.depth_m([0, len(iq) - 1]) * 1e3
    advice = f"give --depths-mm A,B between {near_mm:.2f} and {far_mm:.2f}"
    if plot is None:
        depths = ", ".join(f"{echo.depth_m * 1e3:.2f}" for echo in echoes)
        found = (
            f"The strongest echoes start at {depths} mm" if echoes else "No echo stands out from the noise"
        )
        raise InputError(f"No points are set; {advice}. {found}; --plot FILE.png draws the M-mode.")

    from emulator.plots.wall import plot_m_mode

    plot_m_mode(plot, name, iq, acquisition, [echo.depth_m for echo in echoes])
    if as_json:
        listed = [{"depth_mm": echo.depth_m * 1e3, "level_db": echo.level_db} for echo in echoes]
        print_json({"prf_hz": acquisition.prf_hz, "range_mm": [near_mm, far_mm], "echoes": listed})
    else:
        print(f"{name}: the M-mode is in {plot}. To track points, {advice}.\n")
        wall_reports.print_echoes(echoes)


def _echo_f0_hz(text: str | None) -> float | Literal["auto"] | None:
    if text is None:
        return None
    if text.lower() == "auto":
        return "auto"
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--echo-f0 is {text!r}; give auto, or a frequency in Hz, as in 6e6.") from None


def _depths_m(option: str, text: str | None) -> list[float]:
    if text is None:
        return []
    try:
        depths_m = sorted(float(part) / 1e3 for part in text.split(","))
    except ValueError:
        depths_m = []
    if len(depths_m) < 2 or not all(map(math.isfinite, depths_m)):
        raise InputError(f"{option} is {text!r}; give two or more depths in millimetres, as in 10,10.7.")
    return depths_m
