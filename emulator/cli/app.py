"""Gathers the commands, and turns failures into one message and an exit status."""

import importlib
import pkgutil
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from emulator.cli import commands
from emulator.cli.output import showing_log
from emulator.cli.streams import standard_streams
from firmware_model.errors import DopplerHilError
from firmware_model.files import protecting_inputs

NOTICE = "An engineering tool, not a medical device."


class _Group(TyperGroup):
    """Typer loads pydantic to check an unset --help of None, which doubles the wait for a command's help."""

    def get_help_option(self, ctx: Any) -> Any:
        if option := super().get_help_option(ctx):
            option.default = False
        return option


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


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_Group,
        callback=_options,
        help=f"Models, RTL, firmware and serial devices for Doppler ultrasound instruments.\n\n{NOTICE}",
        epilog="Example: doppler-hil demo",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    for group in app.registered_groups:
        group.cls = _Group
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    try:
        with standard_streams(), showing_log(), protecting_inputs():
            build_app()(args=arguments, prog_name="doppler-hil")
    except DopplerHilError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.status
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0
