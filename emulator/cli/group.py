"""The class of every command that has commands of its own."""

from typing import Any

from typer.core import TyperGroup


class Group(TyperGroup):
    """Typer loads pydantic to check an unset --help of None, which doubles the wait for a command's help."""

    def get_help_option(self, ctx: Any) -> Any:
        if option := super().get_help_option(ctx):
            option.default = False
        return option
