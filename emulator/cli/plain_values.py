"""Reads the plainest values of options, so that Typer need not load pydantic for them.

Typer's newer releases check every value with pydantic, which would be a quarter of a short command's time.
Whatever is not plainly right still goes to Typer, so each refusal and its wording are Typer's own.
"""

import os
import re
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

_NUMBERS = {int: r"-?(0|[1-9][0-9]{0,17})", float: r"-?[0-9]{1,17}(\.[0-9]{1,17})?(e-?[0-9]{1,2})?"}


class _NotPlainError(Exception):
    pass


def read_plain_values(parameter: Any) -> None:
    """Make an option or argument read plain values itself. A Typer that has no pydantic is left as it is."""
    try:
        kind = parameter.type_descriptor.validation_annotation
        rules = parameter.type_descriptor.parameter_info
    except AttributeError:
        return

    def process_value(context: Any, given: Any) -> Any:
        try:
            if parameter.required and not given:
                raise _NotPlainError
            value = _plain(given, kind, rules)
        except _NotPlainError:
            return type(parameter).process_value(parameter, context, given)
        return parameter.callback(context, parameter, value) if parameter.callback else value

    parameter.process_value = process_value


def _plain(given: Any, kind: Any, rules: Any) -> Any:
    is_list = get_origin(kind) is list
    if given is None:
        return () if is_list else None
    if is_list and isinstance(given, list | tuple):
        return [_plain(each, get_args(kind)[0], rules) for each in given]
    if kind in (str, bool) and type(given) is kind:
        return given
    if get_origin(kind) is Literal and isinstance(given, str) and given in get_args(kind):
        return given
    if kind is Path and isinstance(given, str) and _is_readable_or_absent(given):
        return Path(given)
    if kind in (int, float) and re.fullmatch(_NUMBERS[kind], str(given)):
        number = kind(given)
        if (rules.min is None or number >= rules.min) and (rules.max is None or number <= rules.max):
            return number
    raise _NotPlainError


def _is_readable_or_absent(name: str) -> bool:
    path = Path(name)
    return name.isprintable() and (os.access(path, os.R_OK) or not os.access(path, os.F_OK))
