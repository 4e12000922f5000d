"""Options that mean the same in every command, and the ways to declare others.

An option's name carries its unit, unless that is Hz, seconds, m/s or degrees. `--out` is what a command is
run to make, and `--save` keeps the signal or the state that it worked on.
"""

import functools
import inspect
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from emulator.plots import require_picture
from emulator.settings import Setting, call_with, flag, flattened
from firmware_model.errors import InputError

R = TypeVar("R")


def option(metavar: str | None, text: str, default: str | bool = True) -> Any:
    """An option's declaration. `default` says in words what holds when the value is None."""
    return typer.Option(metavar=metavar, help=text, show_default=default)


def is_port(name: str) -> bool:
    """Whether an argument that may be a file is a serial port or a pyserial URL."""
    return bool(re.match(r"\w+://|/dev/|COM\d+$|\\\\\.\\", name)) or Path(name).is_char_device()


def _picture(path: Path | None) -> Path | None:
    if path is not None:
        require_picture(path)
    return path


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Plot = Annotated[
    Path | None,
    typer.Option(metavar="FILE", callback=_picture, help="Draw the result in a PNG, SVG or PDF file."),
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Seed of everything random.")]
Jobs = Annotated[int, typer.Option(metavar="N", help="How many to run at once.")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run them on a Dask scheduler.")]

Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter; may be repeated.")
]


def parse_settings(settings: list[str] | None) -> dict[str, str]:
    """The values of the --set options, as text, by their names."""
    values = {}
    for setting in settings or ():
        name, has_value, value = setting.partition("=")
        if not has_value:
            raise InputError(f"--set {setting} has no value; write --set NAME=VALUE.")
        values[name.replace("-", "_")] = value
    return values


def spelled_out(command: Callable[..., R]) -> Callable[..., R]:
    """A decorator that makes options of a command's `Setting`s, and of the fields of its dataclasses."""

    @functools.wraps(command)
    def gathered(**values: Any) -> R:
        return call_with(command, values)

    return with_parameters(gathered, map(_for_typer, flattened(command)))


def with_parameters(command: Callable[..., R], parameters: Iterable[inspect.Parameter]) -> Callable[..., R]:
    """Make Typer see these parameters on a function that takes any keywords."""
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    command.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in keywords}
    return command


def _for_typer(parameter: inspect.Parameter) -> inspect.Parameter:
    """Replace a parameter's `Setting`, if it has one, with Typer's declaration of an argument or option."""
    setting, *_ = getattr(parameter.annotation, "__metadata__", [None])
    if not isinstance(setting, Setting):
        return parameter
    if setting.positional:
        declared = typer.Argument(metavar=setting.metavar, help=setting.help)
    else:
        name = flag(setting.name or parameter.name)
        declared = typer.Option(
            name, metavar=setting.metavar, help=setting.help, show_default=setting.usual or True
        )
    return parameter.replace(annotation=Annotated[parameter.annotation.__origin__, declared])
