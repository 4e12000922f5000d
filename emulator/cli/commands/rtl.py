"""`rtl`: list, test, export, synthesise and prove the cores. Its `bitstream` is in emulator.cli.bitstream."""

import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from emulator.cli.bitstream import bitstream
from emulator.cli.hdl_options import SimulatorName
from emulator.cli.options import Cluster, Jobs, Json, Seed, Settings, parse_settings
from emulator.cli.output import print_json, print_table, print_warnings, progress
from firmware_model.errors import CheckError, InputError

if TYPE_CHECKING:
    from rtl.core import Core

R = TypeVar("R")

OneCore = Annotated[str, typer.Argument(metavar="CORE", help="A name from `rtl list`, or FILE.py:NAME.")]
AnyCore = Annotated[
    str | None,
    typer.Argument(metavar="CORE", help="A name from `rtl list`, or FILE.py:NAME; by default, all."),
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="List, test, export, synthesise and prove the hardware cores, and make bitstreams.",
        epilog="Example: doppler-hil rtl test fhr_picker",
        no_args_is_help=True,
    )
    group.command("list", epilog="Example: doppler-hil rtl list fhr_meter")(list_cores)
    group.command("test", epilog="Example: doppler-hil rtl test fhr_picker --sim ghdl")(run_benches)
    group.command(epilog="Example: doppler-hil rtl export fhr_meter --set n=7 --lang vhdl --out hdl")(export)
    group.command(epilog="Example: doppler-hil rtl synth fhr_meter")(synth)
    group.command(epilog="Example: doppler-hil rtl prove fhr_meter")(prove)
    group.command(epilog="Example: doppler-hil rtl bitstream wall_phase --board icebreaker --out build")(
        bitstream
    )
    app.add_typer(group, name="rtl")


def _chosen(name: str | None, settings: list[str] | None) -> list[tuple["Core[Any]", Any]]:
    """The named core, or every core if there is no name, each with its parameters."""
    from rtl.core import all_cores, find_core, refuse_design

    if name is None and settings:
        raise InputError("--set needs the name of a core, since each has its own parameters.")
    if name is not None:
        refuse_design(name)
    cores = all_cores().values() if name is None else [find_core(name)]
    return [(core, core.block.configure(parse_settings(settings))) for core in cores]


def _for_each(
    work: Callable[..., R], chosen: list[tuple["Core[Any]", Any]], what: str, jobs: int, cluster: str | None
) -> list[tuple[str, R]]:
    """Each core's name, with the result of `work(core, parameters)`."""
    from emulator.validation.cores import for_each_core

    results = []
    with progress(what, len(chosen)) as done:
        for (core, _), result in zip(chosen, for_each_core(work, chosen, jobs, cluster), strict=True):
            results.append((core.name, result))
            done(len(results))
    return results


def list_cores(core: AnyCore = None, settings: Settings = None, as_json: Json = False) -> None:
    """List the cores, or one core's parameters and ports."""
    from firmware_model.block import settings_of
    from rtl.flow.exports import port_table

    chosen = _chosen(core, settings)
    cores = [
        {
            "core": each.name,
            "summary": each.block.summary,
            "parameters": settings_of(parameters),
            "ports": [port._asdict() for port in port_table(each, parameters)],
        }
        for each, parameters in chosen
    ]
    if as_json:
        print_json({"cores": cores})
    elif core is None:
        print_table(["core", "what it does"], [(each["core"], each["summary"]) for each in cores])
    else:
        [(each, parameters)] = chosen
        print(f"{each.name}: {each.block.summary}\n")
        print_table(["parameter", "value"], settings_of(parameters).items())
        print()
        print_table(
            ["port", "direction", "bits", "meaning"], [p.cells() for p in port_table(each, parameters)]
        )


def run_benches(
    core: AnyCore = None,
    chosen: Annotated[
        SimulatorName | None,
        typer.Option("--sim", help="The simulator.", show_default="the first that is installed"),
    ] = None,
    settings: Settings = None,
    case: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Run only this stock case.")] = None,
    seed: Seed = 0,
    waves: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a VCD waveform.")] = None,
    gates: Annotated[bool, typer.Option("--gates", help="Run the core's iCE40 netlist.")] = False,
    jobs: Jobs = 1,
    cluster: Cluster = None,
    as_json: Json = False,
) -> None:
    """Check cores against their golden models, with gaps, back-pressure and resets in mid-stream."""
    from emulator.validation.cores import check_stock_cases
    from rtl.flow.check import best_simulator
    from rtl.simulators import Simulator

    if core is None and (waves or case):
        raise InputError("--waves and --case need the name of a core.")
    sim = Simulator(chosen) if chosen else best_simulator(gates)
    waves = waves.absolute() if waves else None
    work = partial(check_stock_cases, simulator=sim, seed=seed, names=case, waves=waves, gates=gates)
    by_core = _for_each(work, _chosen(core, settings), f"Simulating on {sim}", jobs, cluster)
    results = [(name, result) for name, rows in by_core for result in rows]
    doubts = [doubt for _, result in results for doubt in result.warnings]
    print_warnings(doubts)
    failed = [(name, result) for name, result in results if not result.passed]
    if as_json:
        cases_run = [{"core": name, **dataclasses.asdict(r), "passed": r.passed} for name, r in results]
        print_json(
            {
                "passed": not failed,
                "simulator": sim,
                "gates": gates,
                "seed": seed,
                "cases": cases_run,
                "warnings": [dataclasses.asdict(doubt) for doubt in doubts],
            }
        )
    else:
        print_table(
            ["core", "case", "traffic", ">words in", ">out", ">clocks", "verdict"],
            [
                (n, r.case, r.traffic, r.words_in, r.words_out, r.clocks, r.failure or "pass")
                for n, r in results
            ],
        )
        under = "in MyHDL's simulator" if sim == Simulator.MYHDL else f"under cocotb on {sim}"
        under = f"as a netlist {under}" if gates else under
        print(f"\n{len(results) - len(failed)} of {len(results)} passed {under}, with seed {seed}.")
    if failed:
        raise CheckError(f"{failed[0][0]} failed its bench; add --waves FILE to see why.")


def export(
    core: OneCore,
    settings: Settings = None,
    lang: Annotated[Literal["verilog", "vhdl"], typer.Option(help="The language to write.")] = "verilog",
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write.")] = Path(),
    force: Annotated[
        bool, typer.Option("--force", help="Do not run the text, and write it even if it is wrong.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Check a core's Verilog or VHDL, and write it with a bench, lint waivers and a FuseSoC file."""
    from rtl import flow

    [(each, parameters)] = _chosen(core, settings)
    done = flow.export_project(each, parameters, out, lang, force=force)
    files, project_files = ([str(path) for path in paths] for paths in (done.files, done.project_files))
    if as_json:
        print_json({"core": each.name, "files": files, "project_files": project_files, "checks": done.checks})
    else:
        print("\n".join(f"Wrote {name}" for name in files + project_files))
        print("Checks: " + ", ".join(f"{name} {verdict}" for name, verdict in done.checks.items()) + ".")


def synth(
    core: AnyCore = None,
    settings: Settings = None,
    seed: Seed = 1,
    jobs: Jobs = 1,
    cluster: Cluster = None,
    as_json: Json = False,
) -> None:
    """Place and route on an iCE40 UP5K, and report size and speed. Fails below 30 MHz."""
    from emulator.validation.cores import synthesise_core
    from rtl.flow.synthesis import TARGET_MHZ, UP5K

    work = partial(synthesise_core, seed=seed)
    fits = dict(_for_each(work, _chosen(core, settings), "Placing and routing", jobs, cluster))
    slow = [name for name, fit in fits.items() if fit.fmax_mhz < TARGET_MHZ]
    if as_json:
        cores = [{"core": name, **dataclasses.asdict(fit)} for name, fit in fits.items()]
        print_json({"passed": not slow, "cores": cores})
    else:
        rows: list[tuple[object, ...]] = [
            (name, fit.cells, fit.luts, fit.flip_flops, fit.rams, fit.multipliers, f"{fit.fmax_mhz:.1f}")
            for name, fit in fits.items()
        ]
        # Each logic cell has one LUT, so that count fills two columns.
        rows.append(("(the UP5K has)", UP5K["luts"], *UP5K.values(), ""))
        print_table(["core", ">cells", ">LUTs", ">flip-flops", ">RAMs", ">multipliers", ">Fmax, MHz"], rows)
    if slow:
        raise CheckError(
            f"{', '.join(slow)} did not reach {TARGET_MHZ:g} MHz; try shorter words or another --seed."
        )


def prove(
    core: AnyCore = None,
    settings: Settings = None,
    jobs: Jobs = 1,
    cluster: Cluster = None,
    as_json: Json = False,
) -> None:
    """Prove with Yosys that the handshake is kept and that no RAM address leaves its range."""
    from emulator.validation.cores import prove_core

    by_core = _for_each(prove_core, _chosen(core, settings), "Proving", jobs, cluster)
    proofs = [(name, proof) for name, each in by_core for proof in each]
    failed = [name for name, proof in proofs if not proof.passed]
    if as_json:
        listed = [
            {"core": name, **dataclasses.asdict(proof), "passed": proof.passed} for name, proof in proofs
        ]
        print_json({"passed": not failed, "proofs": listed})
    else:
        print_table(["core", "claim", "verdict"], [(n, p.claim, p.failure or "proved") for n, p in proofs])
    if failed:
        raise CheckError(f"An invariant of {failed[0]} was not proved.")
