"""The class of every command that has commands of its own."""

from typing import Any

from typer.core import TyperGroup

from emulator.cli.plain_values import read_plain_values


class Group(TyperGroup):
    """A group that starts faster, because it gives Typer no reason to import pydantic.

    Typer would import it to check the default of --help, if that were None, and to check plain values.
    """

    def get_help_option(self, ctx: Any) -> Any:
        if option := super().get_help_option(ctx):
            option.default = False
        return option

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, command, rest = super().resolve_command(ctx, args)
        for parameter in command.get_params(ctx) if command else ():
            read_plain_values(parameter)
        return name, command, rest
