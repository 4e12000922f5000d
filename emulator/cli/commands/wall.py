"""`wall`: the change in thickness of a moving wall."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from emulator.cli.array_options import ArrayOptions
from emulator.cli.options import Json, Plot, Seed, option, spelled_out
from emulator.cli.output import print_json, print_table
from emulator.settings import given
from firmware_model.errors import InputError, require_range

if TYPE_CHECKING:
    from firmware_model.array_types import Floats
    from firmware_model.recordings import Echoes
    from firmware_model.wall import Acquisition, Track
    from firmware_model.wall.tracking import MakeTarget

_EXAMPLES = """\b
Examples:
  doppler-hil wall --simulate carotid --plot carotid.png
  doppler-hil wall --on rtl --json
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
        str | None, typer.Option(metavar="A,B", help="Where the points start; more than two make layers.")
    ] = None,
    on: Annotated[
        Literal["model", "golden", "rtl"],
        option(None, "Floating point, the bit-exact model, or the hardware."),
    ] = "model",
    window: Annotated[int, option("N", "Gates in each correlation window; odd.")] = 5,
    unwrap: Annotated[bool, typer.Option("--unwrap", help="Follow a phase step beyond ±π.")] = False,
    conjugate: Annotated[
        bool, typer.Option("--conjugate", help="The file's phase rises with depth.")
    ] = False,
    start_mm: Annotated[float | None, option("MM", "Depth of the first gate.", "0")] = None,
    sound: Annotated[float | None, option("M/S", "Speed of sound.", "1540")] = None,
    seconds: Annotated[float | None, option("S", "Track this long.", "all, or 2 s simulated")] = None,
    simulate: Annotated[
        Literal["plate", "carotid"] | None, option(None, "What to simulate.", "plate")
    ] = None,
    wall_mm: Annotated[str | None, option("A,B", "The simulated surfaces.", "the outer points")] = None,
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
    from firmware_model.wall.tracking import as_iq

    depths_m, specimen = _depths_m("--depths-mm", depths_mm), None
    if seconds is not None:
        require_range("--seconds", seconds, 1e-6, 1e6, "s")
    chosen = given(f0=f0, fs=fs, prf=prf, start_mm=start_mm, sound_m_s=sound)
    if file and (simulate or wall_mm or save):
        raise InputError(
            "--simulate, --wall-mm and --save are for a simulated wall; leave them out, or the file."
        )
    if (record := array.read(file)) is None:
        acquisition = _acquisition(chosen)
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
        acquisition = _acquisition(_with_stored(chosen, record))
        name, samples = (
            Path(record.name).name,
            record.samples[:, : seconds and round(seconds * acquisition.prf_hz)],
        )

    iq, acquisition = as_iq(samples.conj() if conjugate else samples, acquisition)
    if not depths_m:
        near_mm, far_mm = acquisition.depth_m([0, len(iq) - 1]) * 1e3
        raise InputError(f"No points are set; give --depths-mm A,B between {near_mm:.2f} and {far_mm:.2f}.")
    make_target, engine = _target(on)
    lost = None
    try:
        result = model.track(iq, acquisition, depths_m, window=window, unwrap=unwrap, on=make_target)
    except model.PointLostError as error:  # the picture shows best where the point went
        result, lost = error.track, error
    true_m = None
    if specimen:
        true_m = np.diff(specimen.displacement_m(result.depths_m, result.times_s), axis=0)

    if save:
        write_echoes(save, samples, **_to_store(acquisition))
    if plot:
        from emulator.plots.wall import plot_wall

        plot_wall(plot, name, iq, result, true_m)
    if lost:
        raise lost
    if as_json:
        print_json({"on": on, "engine": engine, **_summary(result, true_m)})
    else:
        print(f"{name}: {len(result.times_s)} pulses at {acquisition.prf_hz:g} Hz, on {engine}\n")
        _print_tables(result, true_m)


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


def _acquisition(settings: dict[str, float]) -> "Acquisition":
    from firmware_model.wall import Acquisition

    values = _to_store(Acquisition()) | settings
    return Acquisition(
        values["f0"], values["fs"], values["prf"], values["start_mm"] / 1e3, values["sound_m_s"]
    )


def _to_store(acquisition: "Acquisition") -> dict[str, Any]:
    rates_hz = {"f0": acquisition.f0_hz, "fs": acquisition.fs_hz, "prf": acquisition.prf_hz}
    return rates_hz | {"start_mm": acquisition.start_m * 1e3, "sound_m_s": acquisition.sound_m_s}


def _with_stored(chosen: dict[str, float], record: "Echoes") -> dict[str, float]:
    # Only the file's top level counts. A scanner's header often holds a PRF that is not the frame rate.
    settings = {name.lower().removesuffix("_hz"): value for name, value in record.scalars.items()} | chosen
    meanings = {"f0": "centre frequency", "fs": "sampling rate", "prf": "pulse repetition frequency (PRF)"}
    if missing := [name for name in meanings if name not in settings]:
        raise InputError(
            f"{record.name} does not state its {' or '.join(meanings[name] for name in missing)}; "
            f"give {' '.join(f'--{name} HZ' for name in missing)}."
        )
    return settings


def _target(on: str) -> "tuple[MakeTarget | None, str]":
    """What to track on, and the name of what runs it."""
    from firmware_model.wall import Tracker

    if on == "rtl":
        from rtl.core import find_core
        from rtl.flow.target import RtlTarget, best_engine

        return lambda p: RtlTarget(find_core("wall_tracker"), p), best_engine()
    return Tracker if on == "golden" else None, on


def _summary(result: "Track", true_m: "Floats | None") -> dict[str, Any]:
    def layer(rows: slice, thickness_m: float) -> dict[str, Any]:
        tracking_m, modified_m = result.tracking_m[rows].sum(axis=0), result.modified_m[rows].sum(axis=0)
        return {
            "tracking_um": tracking_m * 1e6,
            "modified_um": modified_m * 1e6,
            "true_um": None if true_m is None else true_m[rows].sum(axis=0) * 1e6,
            "tracking_strain": tracking_m / thickness_m,
            "modified_strain": modified_m / thickness_m,
        }

    depths_m = result.depths_m
    layers = [layer(slice(n, n + 1), depths_m[n + 1] - depths_m[n]) for n in range(len(depths_m) - 1)]
    return {
        "prf_hz": result.acquisition.prf_hz,
        "depths_mm": (depths_m * 1e3).round(9),
        "fast_pulses": len(result.fast_pulses),
        "aliased_pulses": len(result.aliased_pulses),
        **layer(slice(None), depths_m[-1] - depths_m[0]),
        "displacement_um": result.displacement_m * 1e6,
        "velocity_mm_s": result.velocity_m_s * 1e3,
        "layers": layers,
    }


def _print_tables(result: "Track", true_m: "Floats | None") -> None:
    def span(values: "Floats") -> str:
        return f"{values.min():z.2f} to {values.max():z.2f}"

    depths_mm = result.depths_m * 1e3
    points = zip(depths_mm, result.displacement_m * 1e6, result.velocity_m_s * 1e3, strict=True)
    print_table(
        ["point, mm", ">displacement, µm", ">velocity, mm/s"],
        [(f"{depth:g}", span(moved), span(velocity)) for depth, moved, velocity in points],
    )
    methods = {
        "phased tracking": (result.tracking_m, result.tracking_strain),
        "modified": (result.modified_m, result.modified_strain),
    }
    rows = []
    for n in range(len(depths_mm) - 1):
        for method, (change_m, strain) in methods.items():
            error = [] if true_m is None else [f"{abs(change_m[n] - true_m[n]).max() * 1e6:.2f}"]
            between = f"{depths_mm[n]:g} to {depths_mm[n + 1]:g}"
            rows.append([between, method, span(change_m[n] * 1e6), span(strain[n] * 100), *error])
    print()
    headings = ["layer, mm", "method", ">thickening, µm", ">strain, %", ">worst error, µm"]
    print_table(headings[: len(rows[0])], rows)
