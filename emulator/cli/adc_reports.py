"""What the `adc` commands say. Each report is the JSON object, and the text is made from it."""

import dataclasses
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from emulator.cli.output import print_table
from emulator.settings import flag
from firmware_model.block import settings_of
from firmware_model.predictive_adc import Conversion, Design, Loop, Predictor, Scale, Trial, theory
from firmware_model.predictive_adc.budget import Budget
from firmware_model.predictive_adc.doubts import noise_or_none
from firmware_model.predictive_adc.estimates import clutter_to_noise_db
from firmware_model.predictive_adc.parameters import Digital, LoopParameters
from firmware_model.recordings import Echoes

Report = Mapping[str, Any]

_ALWAYS_SHOWN = "loop", "signal_bits", "adc_bits", "gates"


def _predictor(predictor: Predictor) -> dict[str, Any]:
    return {"loop": predictor.loop.value, "coefficients": predictor.coefficients}


def _coefficients(report: Report) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in report["coefficients"].items())


def _named(report: Report) -> str:
    """A loop's name, with its coefficients in brackets if it has any."""
    return f"{report['loop']} ({_coefficients(report)})".removesuffix(" ()")


def theory_report(predictor: Predictor, clutter: float, cnr_db: float, budget: Budget) -> Report:
    rivals = [theory.best_predictor(loop, clutter, cnr_db) for loop in Loop if loop is not Loop.PLAIN]
    optima = [{**_predictor(p), "bits_saved": theory.bits_saved(p, clutter, cnr_db)} for p in rivals]
    signal = {"clutter": clutter, "cnr_db": cnr_db}
    return {**_predictor(predictor), **signal, **dataclasses.asdict(budget), "loops": optima}


def print_theory(r: Report) -> None:
    def span(low: float, high: float | None) -> str:
        return "any" if high is None else f"{low:.4g} to {high:.4g}"

    startup = r["startup_samples"]
    print(f"{_named(r)} on clutter up to {r['clutter']:g} PRF, {r['cnr_db']:g} dB above the noise\n")
    figures = [
        ("Bits saved", f"{r['bits_saved']:.3f}"),
        ("Step, for 1 dB more noise", f"{r['step']:.4g}"),
        ("Word length", f"{r['signal_bits']} bits from an ADC of {r['adc_bits']}"),
        ("Samples lost at start-up", "over 100" if startup is None else startup),
        ("DAC gain that is stable", span(*r["stable_gain"])),
        ("DAC gain that costs under half a bit", span(*r["tolerated_gain"])),
        ("Lag-one correlation", f"{r['lag_one_correlation']:.4f}"),
        (
            "Spectral flatness",
            f"{r['spectral_flatness_db']:.1f} dB, a limit of {r['most_bits_saved']:.1f} bits",
        ),
    ]
    print("\n".join(f"{name:38}{value}" for name, value in figures), end="\n\n")
    rows = [(loop["loop"], _coefficients(loop), f"{loop['bits_saved']:.2f}") for loop in r["loops"]]
    print_table(["Loop", "Coefficients for this signal", ">Bits saved"], rows)


def _signal(echoes: Echoes, scale: Scale, startup_pulses: int, packet_pulses: int) -> dict[str, Any]:
    gates, pulses = echoes.samples.shape
    return {
        "source": echoes.name,
        "gates": gates,
        "pulses": pulses,
        "step": scale.step,
        "step_reason": scale.reason,
        "signal_bits": scale.signal_bits,
        "startup_pulses": startup_pulses,
        "packet_pulses": packet_pulses or None,
    }


def _levels(echoes: Echoes) -> dict[str, Any]:
    noise = noise_or_none(echoes.samples, echoes.packet or 0)
    return {"noise_rms": noise, "cnr_db": clutter_to_noise_db(echoes.samples, noise) if noise else None}


def _print_signal(r: Report) -> None:
    gates = f"{r['gates']} gates" if r["gates"] > 1 else f"{r['gates']} gate"
    packets = f" in packets of {r['packet_pulses']}" if r["packet_pulses"] else ""
    print(f"{r['source']}: {gates} by {r['pulses']} pulses{packets}, {r['signal_bits']} bits")
    if r["packet_pulses"] and r["cnr_db"] is not None:
        print(f"The noise is {r['noise_rms']:.2g} rms, and the echoes are {r['cnr_db']:z.0f} dB above it.")
    print(f"One step is {r['step']:g}: {r['step_reason']}.")


def _startup(r: Report) -> str:
    count = r["startup_pulses"]
    if not r["packet_pulses"]:
        return f"the first {count} pulses"
    pulses = "pulse" if count == 1 else f"{count} pulses"
    return f"the first {pulses} of a packet"


def _loss(trial: Report, packet_pulses: int) -> str:
    lost = trial["lost_pulses"]
    return f"{lost} of each packet's {packet_pulses} pulses ({100 * lost / packet_pulses:.0f} %)"


def _trial(trial: Trial) -> dict[str, Any]:
    return {
        **_predictor(trial.parameters),
        "adc_bits": trial.parameters.adc_bits,
        "bits_saved": trial.bits_saved,
        "peak_code": trial.peak_code,
        "headroom_db": round(trial.headroom_db, 2),
        "overloads": not trial.fits,
        "lost_pulses": trial.lost_pulses,
    }


def _set_options(parameters: Digital) -> list[str]:
    """--set for each parameter that defines the design or differs from its default."""
    defaults = settings_of(type(parameters)(Loop.PLAIN))
    shown = *_ALWAYS_SHOWN, *parameters.coefficients
    changed = {n: v for n, v in settings_of(parameters).items() if n in shown or v != defaults[n]}
    return [word for name, value in changed.items() for word in ("--set", f"{name}={value}")]


def _run_command(file: Path | None, options: Mapping[str, Any], parameters: LoopParameters) -> str:
    words = ["doppler-hil", "adc", "run"]
    if file:
        words.append(f"./{file}" if str(file).startswith("-") else str(file))
    for name, value in options.items():
        words.append(flag(name))
        if value is not True:  # a switch takes no value
            words.append(str(value))
    return shlex.join([*words, *_set_options(parameters), "--on", "rtl"])


def design_report(
    echoes: Echoes, scale: Scale, design: Design, file: Path | None, source: Mapping[str, Any]
) -> Report:
    best = design.best.parameters
    export = "doppler-hil", "rtl", "export"
    options = {**source, "step": scale.step, "startup": design.startup_pulses}
    if echoes.packet and not best.packet_pulses:
        options["packet"] = 0  # or the run would restart with each of the file's lines
    return {
        **_signal(echoes, scale, design.startup_pulses, best.packet_pulses),
        **_levels(echoes),
        "fitted": [_predictor(predictor) for predictor in design.fitted],
        "loops": [_trial(trial) for trial in design.loops],
        "best": _trial(design.best),
        "quickest": design.quickest and _trial(design.quickest),
        "parameters": settings_of(best),
        "export_command": shlex.join([*export, "adc_loop", *_set_options(best)]),
        "controller_export_command": shlex.join(
            [*export, "adc_controller", *_set_options(best.controller())]
        ),
        "run_command": _run_command(file, options, best),
    }


def print_design(r: Report) -> None:
    def row(loop: Report) -> tuple[object, ...]:
        if loop["overloads"]:
            note = "always overloads"
        elif loop == r["best"]:
            note = "recommended"
        elif loop["loop"] == Loop.BRANDESTINI:
            note = "output is high-passed"
        else:
            note = ""
        figures = loop["adc_bits"], loop["bits_saved"], loop["peak_code"], f"{loop['headroom_db']:.1f} dB"
        lost = []
        if r["packet_pulses"]:
            lost.append("-" if loop["overloads"] else loop["lost_pulses"])
        return loop["loop"], _coefficients(loop), *figures, *lost, note

    _print_signal(r)
    if (by_noise := theory.step_for_noise(r["noise_rms"] or 0)) > 2 * r["step"]:
        print(f"The noise is about {r['noise_rms']:.3g} rms, so --step {by_noise:.3g} would add only 1 dB.")
    print(f"Fitted by modified covariance: {' and '.join(map(_named, r['fitted']))}.\n")
    headings = ["Loop", "Coefficients", ">ADC bits", ">Saved", ">Peak code", ">Headroom"]
    if r["packet_pulses"]:
        headings.append(">Pulses lost")
    print_table([*headings, ""], map(row, r["loops"]))
    best = r["best"]
    after = "" if best["lost_pulses"] == 0 else f" after {_startup(r)}"
    print(
        f"\nUse {_named(best)} with an ADC of {best['adc_bits']} bits, which saves "
        f"{best['bits_saved']}. It never overloads{after}."
    )
    if best["lost_pulses"]:
        print(f"Its start-up spoils {_loss(best, r['packet_pulses'])}; leave that out of the flow estimate.")
    if quickest := r["quickest"]:
        print(f"With {quickest['adc_bits']} bits it spoils only the first. --startup 1 designs for that.")
    print(f"\nThe closed loop, to simulate:\n  {r['export_command']}")
    print(f"Its controller, for the FPGA:\n  {r['controller_export_command']}")
    print(f"These echoes through the Verilog:\n  {r['run_command']}")


def run_report(
    echoes: Echoes, scale: Scale, result: Conversion, startup_pulses: int, on: str, engine: str
) -> Report:
    p, settled = result.parameters, result.settled(startup_pulses)
    trial = Trial.of(result, startup_pulses)
    return {
        **_signal(echoes, scale, startup_pulses, p.packet_pulses),
        **(_levels(echoes) if p.packet_pulses else {}),
        **_trial(trial),
        "loops": [_trial(trial)],
        "best": _trial(trial),
        "on": on,
        "engine": engine,
        "parameters": settings_of(p),
        "overloaded_samples": int(result.overload[:, settled].sum()),
        "transient_pulses": result.transient_pulses,
        "worst_error_steps": result.worst_error_steps(echoes.samples, startup_pulses),
    }


def print_run(r: Report) -> None:
    _print_signal(r)
    print(f"{_named(r)} with an ADC of {r['adc_bits']} bits, after {_startup(r)}:")
    print(f"  overloaded samples  {r['overloaded_samples']:,}")
    print(f"  peak code           {r['peak_code']} ({r['headroom_db']:.1f} dB of headroom)")
    if r["worst_error_steps"] is not None:
        print(f"  worst error         {r['worst_error_steps']:.2f} steps")
    if r["packet_pulses"]:
        cause = "Start-up and overloads spoil" if r["overloads"] else "Start-up spoils"
        print(f"{cause} {_loss(r, r['packet_pulses'])}.")
    if r["on"] == "rtl":
        print(f"The RTL, on {r['engine']}, gave the model's result bit for bit.")
