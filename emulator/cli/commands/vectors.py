"""`vectors`: list, show, make and export golden vectors."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emulator.cli.options import Json, Settings, parse_settings, spelled_out
from emulator.cli.output import print_json, print_table
from emulator.cli.vector_options import VectorOptions
from emulator.devices.kinds.fetal_options import Column
from firmware_model.errors import InputError
from firmware_model.files import require_different_files, writing_together

if TYPE_CHECKING:
    from firmware_model.block import Field
    from firmware_model.vectors import Suite

Source = Annotated[
    str,
    typer.Argument(metavar="BLOCK|FILE", help="A name from `vectors list`, FILE.py:NAME, or a vector file."),
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="List, show, make and export golden vectors.",
        epilog="Example: doppler-hil vectors show fhr_meter",
        no_args_is_help=True,
    )
    group.command("list", epilog="Example: doppler-hil vectors list")(list_blocks)
    group.command(epilog="Example: doppler-hil vectors show fhr_meter")(show)
    group.command(epilog="Example: doppler-hil vectors make fhr_meter heart.wav --out heart.json")(make)
    group.command("test-mode", epilog="Example: doppler-hil vectors test-mode fhr_meter --out src")(
        write_test_mode
    )
    app.add_typer(group, name="vectors")


def list_blocks(as_json: Json = False) -> None:
    """List the blocks. Each has a stock suite."""
    from firmware_model.block import all_blocks

    blocks = [
        {"block": name, "cases": len(block.stock_cases(block.configure({}))), "summary": block.summary}
        for name, block in all_blocks().items()
    ]
    if as_json:
        print_json({"blocks": blocks})
    else:
        print_table(["block", ">cases", "what it does"], [list(each.values()) for each in blocks])


def _description(suite: "Suite") -> dict[str, Any]:
    from firmware_model.block import word_count
    from firmware_model.vectors.file import document_of

    cases = [
        {
            "name": vector.name,
            "kind": vector.kind,
            "words_in": word_count(vector.stimulus),
            "words_out": word_count(vector.expected),
            "purpose": vector.purpose,
            "exact_only": vector.exact_only,
        }
        for vector in suite.vectors
    ]
    return document_of(suite) | {"parameters": dict(suite.parameters), "cases": cases}


def _width(field: "Field") -> str:
    return f"{field.bits} signed" if field.signed else str(field.bits)


@spelled_out
def show(choice: VectorOptions, source: Source, as_json: Json = False) -> None:
    """Show a suite's parameters, fields, tolerances and cases. A file's checksum is checked."""
    [suite] = filter(None, choice.chosen([choice.suite(source)]))
    described = _description(suite)
    if as_json:
        print_json(described)
        return
    parameters = ", ".join(f"{key}={value}" for key, value in suite.parameters.items())
    print(f"{suite.block}: {parameters or 'no parameters'}\n")
    rows = [("in", field.name, _width(field), "", field.meaning) for field in suite.inputs]
    for field in suite.outputs:
        limit = suite.tolerances.counts.get(field.name, 0)
        rows.append(
            ("out", field.name, _width(field), "any" if limit is None else f"±{limit}", field.meaning)
        )
    print_table(["side", "field", "bits", "tolerance", "meaning"], rows)
    print(f"\nAt the behaviour level a word may be {suite.tolerances.latency_words} places early or late.\n")
    print_table(
        ["case", "kind", ">words in", ">out", "purpose"],
        [
            (*cells, f"{purpose} Exact level only." if exact else purpose)
            for *cells, purpose, exact in map(dict.values, described["cases"])
        ],
    )


@spelled_out
def make(
    choice: VectorOptions,
    source: Source,
    recordings: Annotated[
        list[Path] | None,
        typer.Argument(metavar="RECORDING", help="A case each: a recording, or a table of input words."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a vector file (JSON).")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Export two CSV files a case.")] = None,
    readmemh: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Export files for $readmemh.")
    ] = None,
    header: Annotated[Path | None, typer.Option(metavar="FILE", help="Export a C header.")] = None,
    column: Column = None,
    as_json: Json = False,
) -> None:
    """Make vectors from a block's stock cases, seeds or your recordings; or export a vector file."""
    from firmware_model import vectors

    if not (out or csv or readmemh or header):
        raise InputError("There is nothing to write; add --out FILE, --csv, --readmemh or --header.")
    require_different_files(out, header, *recordings or ())
    if not recordings:
        if column is not None:
            raise InputError("--column chooses among the channels of a recording; name one, or leave it out.")
        whole = choice.suite(source)
    elif (
        dataclasses.replace(choice, settings=None, case=None, tolerance=None, latency=None) != VectorOptions()
    ):
        raise InputError("A recording is its own case; leave out --random and --seed.")
    else:
        settings = parse_settings(choice.settings)
        whole = choice.tolerant(vectors.recording_suite(source, recordings, settings, column=column))
    [suite] = filter(None, choice.chosen([whole]))
    files = []
    with writing_together():
        for path, write in ((out, vectors.save_suite), (header, vectors.export_c_header)):
            if path:
                write(path, suite)
                files.append(path)
        for folder, export in ((csv, vectors.export_csv), (readmemh, vectors.export_readmemh)):
            files += export(folder, suite) if folder else []
    if as_json:
        print_json({"block": suite.block, "cases": len(suite.vectors), "files": list(map(str, files))})
    else:
        places = ", ".join(str(place) for place in (out, header, csv, readmemh) if place)
        noun = "cases" if len(suite.vectors) > 1 else "case"
        print(f"Wrote {len(suite.vectors):,} {noun} of {suite.block} to {places}.")


def write_test_mode(
    block: Annotated[str, typer.Argument(metavar="BLOCK", help="What your firmware implements.")],
    settings: Settings = None,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write.")] = Path(),
    as_json: Json = False,
) -> None:
    """Write the C files that let `validate PORT` play vectors through your own firmware."""
    from emulator.validation.device_files import write_device_files

    files = [str(path) for path in write_device_files(out, block, parse_settings(settings))]
    if as_json:
        print_json({"block": block, "files": files})
    else:
        print("\n".join(f"Wrote {name}" for name in files))
