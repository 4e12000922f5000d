"""`flow`: a colour-flow picture and its velocities, from packets of echoes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from emulator.cli.acquisition import acquisition_of, to_store, with_stored
from emulator.cli.array_options import ArrayOptions
from emulator.cli.options import Json, Plot, Seed, option, spelled_out
from emulator.cli.output import print_json, print_table, progress
from emulator.devices.engines import implementation
from emulator.settings import given
from firmware_model.errors import InputError
from firmware_model.files import require_different_files, require_writable, writing_together

if TYPE_CHECKING:
    from firmware_model.array_types import Floats
    from firmware_model.colour_flow import FlowMap

_EXAMPLES = """\b
Examples:
  doppler-hil flow --plot vessel.png
  doppler-hil flow packets.npy --packet 12 --prf 5000 --f0 5e6 --on rtl --json
  doppler-hil flow scan.raw --raw int16 --shape 104,352,12 --axes line,gate,pulse --prf 5000 --f0 5e6"""
_SIMULATED = {"f0": 5e6, "fs": 5e6, "prf": 5000.0, "start_mm": 5.0}
_SIMULATED_PACKET = 12


def register(app: typer.Typer) -> None:
    app.command(epilog=_EXAMPLES)(flow)


@spelled_out
def flow(
    array: ArrayOptions,
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="IQ or RF, gates by pulses. Without it a vessel is simulated."),
    ] = None,
    packet: Annotated[
        int | None, option("N", "How many pulses each line has.", "the file's; 12 simulated")
    ] = None,
    prf: Annotated[
        float | None, option("HZ", "The rate of the pulses within a packet.", "the file's; 5000 simulated")
    ] = None,
    f0: Annotated[float | None, option("HZ", "Centre frequency.", "the file's; 5e6 simulated")] = None,
    fs: Annotated[
        float | None, option("HZ", "Sampling rate, for RF and for depths in mm.", "the file's")
    ] = None,
    on: Annotated[
        Literal["reference", "golden", "rtl"],
        option(None, "Floating point, the bit-exact model, or the hardware."),
    ] = "reference",
    order: Annotated[
        int | None, option("N", "The order of the clutter filter.", "an eighth of the packet, or 1")
    ] = None,
    threshold_db: Annotated[float, option("DB", "How far flow must stand over the noise.")] = 6.0,
    conjugate: Annotated[
        bool, typer.Option("--conjugate", help="The file's phase rises with depth.")
    ] = False,
    start_mm: Annotated[float | None, option("MM", "Depth of the first gate.", "0")] = None,
    sound: Annotated[float | None, option("M/S", "Speed of sound.", "1540")] = None,
    peak: Annotated[float | None, option("M/S", "The simulated flow, towards the probe.", "0.25")] = None,
    seed: Seed = 0,
    save: Annotated[Path | None, option("FILE", "Save the simulated echoes as .npz, .mat or .npy.")] = None,
    out: Annotated[Path | None, option("FILE", "Save the velocities as .npz, .mat or .npy.")] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Find the velocity of blood in each gate of each line, and draw it over the echoes."""
    import numpy as np

    from firmware_model.colour_flow import Scan, measure_flow
    from firmware_model.colour_flow.blocks import ESTIMATOR
    from firmware_model.recordings import write_echoes
    from firmware_model.wall import demodulate

    if file and (save or peak is not None):
        raise InputError("--peak and --save are for a simulated vessel; leave them out, or the file.")
    require_different_files(file, save, out, plot)
    require_writable(save, out)
    chosen = given(f0=f0, fs=fs, prf=prf, start_mm=start_mm, sound_m_s=sound)
    true_m_s = None
    if (record := array.packets(file, packet)) is None:
        name, settings, scan = "Simulated vessel", _SIMULATED | chosen, Scan(**given(peak_m_s=peak))
        packet = _SIMULATED_PACKET if packet is None else packet
        samples, true_m_s = scan.record(acquisition_of(settings), packet, seed), scan.velocities_m_s
    elif record.packet is None:
        raise InputError(
            f"{record.name} does not say how many pulses a line has; give --packet N, or name its --axes."
        )
    else:
        name, samples, packet = Path(record.name).name, record.samples, record.packet
        settings = with_stored(
            chosen, record, ("f0", "prf") if np.iscomplexobj(samples) else ("f0", "fs", "prf")
        )

    iq, acquisition = samples, acquisition_of(settings)
    if not np.iscomplexobj(iq):
        if conjugate:
            raise InputError("RF has only one sign of phase; leave out --conjugate.")
        iq, acquisition = demodulate(iq, acquisition)
    make_target, engine = implementation(ESTIMATOR, on)
    with progress("Estimating", 1) as report:
        result = measure_flow(
            iq.conj() if conjugate else iq,
            acquisition,
            packet,
            order=order,
            threshold_db=threshold_db,
            on=make_target,
            progress=report,
        )
    depths_mm = acquisition.depth_m(np.arange(len(iq))) * 1e3 if "fs" in settings else None

    with writing_together():
        if save:
            write_echoes(save, samples, packet=packet, **to_store(acquisition))
        if out:
            write_echoes(out, result.velocity_m_s, "velocity_m_s", power_db=result.power_db)
        if plot:
            from emulator.plots.flow import plot_flow

            plot_flow(plot, name, result, depths_mm)
    if as_json:
        print_json({"on": on, "engine": engine, **_summary(result, depths_mm, true_m_s)})
    else:
        _print_summary(f"{name}, on {engine}", result, true_m_s)


def _summary(result: "FlowMap", depths_mm: "Floats | None", true_m_s: "Floats | None") -> dict[str, Any]:
    import numpy as np

    def with_nulls(values: "Floats") -> Any:
        return np.where(np.isnan(values), None, values.astype(object))  # type: ignore[call-overload]

    return {
        "packet": result.packet,
        "order": result.order,
        "nyquist_m_s": result.nyquist_m_s,
        "slowest_m_s": result.slowest_m_s,
        "noise_rms": result.noise_rms,
        "depths_mm": depths_mm,
        "velocity_m_s": with_nulls(result.velocity_m_s),
        "power_db": result.power_db.round(2),
        "true_m_s": None if true_m_s is None else with_nulls(true_m_s),
    }


def _print_summary(title: str, result: "FlowMap", true_m_s: "Floats | None") -> None:
    import numpy as np

    gates, lines = result.velocity_m_s.shape
    print(f"{title}: {gates} gates by {lines} lines, packets of {result.packet}, order {result.order}\n")
    rows = []
    for direction, sign in (("towards the probe", 1), ("away from it", -1)):
        speeds = np.abs(result.velocity_m_s[sign * result.velocity_m_s > 0])
        figures = [f"{sign * v:.3f}" for v in np.quantile(speeds, [0.5, 0.95])] if speeds.size else ["", ""]
        rows.append([direction, f"{100 * speeds.size / (gates * lines):.1f}", *figures])
    print_table(["flow", ">of the frame, %", ">median, m/s", ">95th percentile, m/s"], rows)
    print(
        f"\nSpeeds are along the beam, and can be told from {result.slowest_m_s:.3g} to "
        f"{result.nyquist_m_s:.3g} m/s. The noise is {result.noise_rms:.3g} rms."
    )
    if true_m_s is not None and np.isfinite(errors := result.velocity_m_s - true_m_s).any():
        print(f"In the vessel, the median error is {np.nanmedian(np.abs(errors)):.3f} m/s.")
