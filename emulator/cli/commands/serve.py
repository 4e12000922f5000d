"""`serve`: a command for each kind of device, made from its declaration.

A device's settings are passed on as text, and its kind reads them, as it does those of a hil:// URL.
"""

import enum
import inspect
import math
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from emulator.cli.group import Group
from emulator.cli.options import with_parameters
from emulator.cli.serve_options import ServeOptions
from emulator.devices.catalogue import DEVICES
from emulator.devices.kind import DeviceKind
from emulator.settings import REQUIRED, Parameter, flag

_TRANSPORTS = {"pty": (str, "LINK"), "tcp": (int, "PORT"), "rfc2217": (int, "PORT")}


class _Devices(Group):
    """The stock devices are registered at the start. Any other is loaded when it is named or listed."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(DEVICES.all())

    def get_command(self, ctx: Any, name: str) -> Any:
        if name in self.commands or name.startswith("-"):
            return super().get_command(ctx, name)
        alone = typer.Typer(add_completion=False, rich_markup_mode=None)
        _add_command(alone, name, DEVICES.find(name))
        return typer.main.get_command(alone)


def register(app: typer.Typer) -> None:
    serve = typer.Typer(
        help="Run an emulated instrument on a serial port.\n\nA device of your own is named as FILE.py:NAME.",
        epilog="Example: doppler-hil serve fhr --pty /tmp/meter",
        no_args_is_help=True,
    )
    for name, kind in DEVICES.stock().items():
        _add_command(serve, name, kind)
    app.add_typer(serve, name="serve", cls=_Devices)


def _add_command(app: typer.Typer, name: str, kind: DeviceKind) -> None:
    def command(**values: Any) -> None:
        from emulator.cli.session import Place, run_session

        options = ServeOptions(**{field.name: values[field.name] for field in fields(ServeOptions)})
        places = [Place(kind.name, "--", options.pty, options.tcp, options.rfc2217)]
        if kind.partner:
            place = Place(
                kind.partner, f"--{kind.partner}-", *(values[f"partner_{way}"] for way in _TRANSPORTS)
            )
            if place.named:
                places.append(place)
        given = {key: values[f"setting_{n}"] for n, key in enumerate(kind.parameters)}
        texts = {
            key: value if isinstance(value, list) else [str(value)]
            for key, value in given.items()
            if value not in (None, [])
        }
        run_session(kind, kind.read(texts), places, options)

    class Command(TyperCommand):
        def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
            try:
                return super().parse_args(ctx, list(_with_values(args)))
            except Exception as error:
                if type(error).__name__ == "NoSuchOption":  # where that class is depends on Typer's version
                    raise kind.unknown(vars(error)["option_name"].lstrip("-")) from None
                raise

    parameters = [_as_text(f"setting_{n}", each) for n, each in enumerate(kind.parameters.values())]
    parameters += inspect.signature(ServeOptions).parameters.values()
    if kind.partner:
        parameters += _partner_parameters(kind.partner)
    epilog = f"Example: doppler-hil serve {name} {kind.example or '--panel'}"
    app.command(name, cls=Command, help=kind.help, epilog=epilog)(with_parameters(command, parameters))


def _with_values(words: list[str]) -> Iterator[str]:
    """Lets --pty and --panel stand without a value, which Typer cannot declare."""
    for word, following in zip(words, [*words[1:], "--"], strict=False):
        if word == "--pty" and following.startswith("-"):
            yield "--pty="
        elif word == "--panel" and not following.isdecimal():
            yield "--panel=0"
        else:
            yield word


def _as_text(name: str, parameter: Parameter) -> inspect.Parameter:
    """An argument or option that takes any text. It is None unless it was given."""
    setting, option = parameter.setting, flag(parameter.key)
    shown: dict[str, Any] = {"help": _help(parameter), "show_default": False}
    kind: Any = list[str] if parameter.repeats else str
    default = None
    if setting.positional:
        declared = typer.Argument(metavar=setting.metavar or parameter.key.upper(), **shown)
        default = REQUIRED if parameter.default is REQUIRED else None
    elif parameter.type is bool:
        names = option if parameter.default is False else f"{option}/{flag(f'no_{parameter.key}')}"
        kind, declared = bool, typer.Option(names, **shown)
    else:
        usual = "|".join(parameter.choices) or {str: "TEXT", int: "N", float: "X"}.get(parameter.type, "FILE")
        declared = typer.Option(option, metavar=setting.metavar or usual, **shown)
    annotation = Annotated[kind | None, declared]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _help(parameter: Parameter) -> str:
    setting, default, notes = parameter.setting, parameter.default, []
    if setting.span and math.isfinite(setting.span[1]):
        notes.append(f"{setting.span[0]:.10g} to {setting.span[1]:.10g} {setting.unit}".rstrip())
    if isinstance(default, enum.Enum):
        default = next(text for text, choice in parameter.choices.items() if choice is default)
    if default is REQUIRED:
        if not setting.positional:
            notes.append("required")
    elif setting.usual or (isinstance(default, int | float | str | Path) and default is not False):
        notes.append(f"default: {setting.usual or default}")
    return f"{setting.help}  [{'; '.join(notes)}]".lstrip() if notes else setting.help


def _partner_parameters(partner: str) -> list[inspect.Parameter]:
    return [
        inspect.Parameter(
            f"partner_{name}",
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None,
                typer.Option(
                    flag(f"{partner}_{name}"),
                    metavar=metavar,
                    help=f"Also serve the {partner}, coupled to this device, as with --{name}.",
                ),
            ],
        )
        for name, (kind, metavar) in _TRANSPORTS.items()
    ]
