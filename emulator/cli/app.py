"""Gathers the commands, and turns failures into one message and an exit status."""

import importlib
import pkgutil
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from emulator import NOTICE
from emulator.cli import commands
from emulator.cli.group import Group
from emulator.cli.imports import is_whole_process, lasting_imports
from emulator.cli.output import showing_log
from emulator.cli.streams import standard_streams
from firmware_model.errors import DopplerHilError
from firmware_model.files import explaining_full_disk, protecting_inputs
from firmware_model.namesake import needing_our_rtl


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"doppler-hil {version('doppler-hil')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def build_app(first_word: str = "") -> typer.Typer:
    """Gather the commands. If the command line's `first_word` names one, only that one is loaded."""
    app = typer.Typer(
        cls=Group,
        callback=_options,
        help=f"Models, RTL, firmware and serial devices for Doppler ultrasound instruments.\n\n{NOTICE}",
        epilog="Example: doppler-hil demo",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    if first_word in names:
        names = [first_word]
    for name in names:
        importlib.import_module(f"{commands.__name__}.{name}").register(app)
    for group in app.registered_groups:
        group.cls = group.cls or Group
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = sys.argv[1:] if arguments is None else arguments
    is_whole_process.set(arguments is None)
    try:
        with (
            explaining_full_disk(),
            standard_streams(),
            showing_log(),
            protecting_inputs(),
            needing_our_rtl(),
        ):
            with lasting_imports():
                app = build_app(words[0] if words else "")
            app(args=arguments, prog_name="doppler-hil")
    except DopplerHilError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.status
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0
