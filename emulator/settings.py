"""A device's settings: the parameters of the function that builds it, and how they are read from text.

`serve` and hil:// URLs both hand their words to `Parameter.read`, so they take and refuse the same.
"""

import dataclasses
import enum
import inspect
import math
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from emulator.control import Control
from firmware_model.errors import InputError, require_choice, require_range

REQUIRED: Any = inspect.Parameter.empty
_TRUTHS = {"": True, "true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_SLIDER_STEPS = 100


@dataclass(frozen=True)
class Setting:
    """Describes a parameter, as in `celsius: Annotated[float, Setting("The patient.", (30, 45))] = 37`."""

    help: str = ""
    span: tuple[float, float] | None = None
    """The lowest and the highest value that a number may have."""
    unit: str = ""
    _: KW_ONLY
    live: bool = False
    """A scenario or the panel may change it as the device runs, by setting the attribute of that name."""
    positional: bool = False
    """It follows the device's name with no flag before it, and is the path of a URL."""
    name: str | None = None
    """What users call it, if not by the parameter's name."""
    metavar: str | None = None
    """What stands for the value in the help."""
    usual: str | None = None
    """The default as the help states it, for a parameter whose own default is None."""


Seed = Annotated[int, Setting("Seed of everything random.", (0, math.inf), metavar="N")]


def described(metavar: str | None, text: str, usual: str | None = None) -> Setting:
    """A `Setting` that only the help needs, since the model that gets the value checks it."""
    return Setting(text, metavar=metavar, usual=usual)


def flag(name: str) -> str:
    """A parameter's name as the user types it."""
    return f"--{name.replace('_', '-')}"


def given(**options: Any) -> dict[str, Any]:
    """Keep the options that the user gave. One that was left out is None, False or an empty list."""
    return {name: value for name, value in options.items() if value is not False and value not in (None, [])}


def read_span(option: str, text: str, what: str, example: str) -> tuple[float, float]:
    """The two numbers of FROM-TO."""
    try:
        start, end = map(float, text.split("-"))
    except ValueError:
        raise InputError(f"{option} {text} is not two {what}; write it as {option} {example}.") from None
    return start, end


@dataclass(frozen=True)
class Parameter:
    """One setting, with all that its annotation and its default say."""

    name: str
    type: type
    """One of bool, int, float, str and Path, or an enum."""
    default: Any
    setting: Setting
    choices: Mapping[str, Any]
    """If only some values will do: each one, by its text."""
    repeats: bool

    @property
    def key(self) -> str:
        """Its name in a URL. On a command line it has hyphens for underscores."""
        return self.setting.name or self.name

    def read(self, texts: Sequence[str]) -> Any:
        """The value of the texts that were given for it. Unless it repeats, the last one counts."""
        return [self._value(text) for text in texts] if self.repeats else self._value(texts[-1])

    def _value(self, text: str) -> Any:
        if self.type is bool:
            require_choice(self.key, text.lower() if text else "true", list(filter(None, _TRUTHS)))
            return _TRUTHS[text.lower()]
        if not text and self.type is not str:
            raise InputError(f"{self.key} has no value; give it one, or leave it out.")
        if self.choices:
            require_choice(self.key, text, self.choices)
            return self.choices[text]
        if self.type not in (int, float):
            return self.type(text)
        number = self._number(text)
        low, high = self.setting.span or (-math.inf, math.inf)
        if number < low and high == math.inf:
            raise InputError(f"{self.key} is {text}; use {low:g} or more.")
        require_range(self.key, number, low, high, self.setting.unit)
        return number

    def _number(self, text: str) -> float:
        with suppress(ValueError):
            if self.type is int:
                return int(text, 16 if text.lower().startswith("0x") else 10)
        with suppress(ValueError):
            number = float(text)
            if self.type is int and number.is_integer():
                return int(number)
            if self.type is float and not math.isnan(number):
                return number
        wanted = "whole number" if self.type is int else "number"
        raise InputError(f"{self.key} is {text!r}; use a {wanted}.")

    def control(self) -> Control:
        """The switch or slider of a live setting."""
        label = self.key.replace("_", " ").capitalize()
        if self.type is bool:
            return Control(self.key, label)
        low, high = self.setting.span or (0, math.inf)
        if self.type not in (int, float) or self.choices or self.repeats or not 0 < high - low < math.inf:
            raise InputError(f"The live setting {self.name} must be a bool, or a number with a span.")
        # A float's step is the largest power of ten that gives the slider at least `_SLIDER_STEPS` steps.
        step = 1 if self.type is int else 10 ** math.floor(math.log10((high - low) / _SLIDER_STEPS))
        return Control(self.key, label, (low, high, step), self.setting.unit)


def _signature(build: Callable[..., object]) -> list[inspect.Parameter]:
    listed = inspect.signature(build, eval_str=True).parameters.values()
    return [each for each in listed if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]


def _is_group(declared: inspect.Parameter) -> bool:
    """A group is a parameter whose type is a dataclass. Each of its fields is a setting."""
    return isinstance(declared.annotation, type) and dataclasses.is_dataclass(declared.annotation)


def flattened(build: Callable[..., object]) -> list[inspect.Parameter]:
    """The parameters of `build`. One whose type is a dataclass stands for that class's fields, at the end."""
    listed = _signature(build)
    members = [member for each in listed if _is_group(each) for member in _members(each)]
    return [*(each for each in listed if not _is_group(each)), *members]


def _members(group: inspect.Parameter) -> list[inspect.Parameter]:
    """The fields of a group. If the group has a default object, the fields take their defaults from it."""
    members = flattened(group.annotation)
    if not isinstance(group.default, group.annotation):
        return members
    return [each.replace(default=getattr(group.default, each.name, each.default)) for each in members]


def call_with(build: Callable[..., Any], values: Mapping[str, Any], usual: object = None) -> Any:
    """Call `build` with `values`, which are named as in `flattened(build)`. Its groups are built on the way.

    A parameter with no value gets the attribute of that name in `usual`, or else its own default.
    """
    arguments = {}
    for each in _signature(build):
        default = getattr(usual, each.name, each.default) if usual else each.default
        if _is_group(each):
            is_given = isinstance(default, each.annotation)
            arguments[each.name] = call_with(each.annotation, values, default if is_given else None)
        elif each.name in values:
            arguments[each.name] = values[each.name]
        elif default is not each.default:
            arguments[each.name] = default
    return build(**arguments)


def _setting_among(notes: Sequence[object], name: str) -> Setting | None:
    """Find the `Setting` among the notes of an `Annotated` type. A plain string is taken as the help.

    Any other kind of note is refused, since a range in it would go unchecked.
    """
    for note in notes:
        if not isinstance(note, Setting | str):
            raise InputError(
                f"The setting {name} has a note that is not read; use emulator.devices.kind.Setting."
            )
    return next((note if isinstance(note, Setting) else Setting(str(note)) for note in notes), None)


def parameter_of(declared: inspect.Parameter) -> Parameter:
    """Read a parameter's annotation. Without one, it has the type of its default, or else is text."""
    kind, setting, repeats = declared.annotation, Setting(), False
    if isinstance(declared.default, Setting):
        raise InputError(
            f"The Setting of {declared.name} is its default; write Annotated[TYPE, Setting(...)]."
        )
    if kind is REQUIRED:
        kind = str if declared.default is REQUIRED or declared.default is None else type(declared.default)
    # Take off the wrappers one at a time: Annotated[list[int] | None, Setting(...)] comes down to int.
    while (origin := typing.get_origin(kind)) in (Annotated, typing.Union, types.UnionType, list):
        inner = [each for each in typing.get_args(kind) if each is not types.NoneType]
        if origin is Annotated:
            setting = _setting_among(inner[1:], declared.name) or setting
        elif len(inner) > 1:
            break
        kind, repeats = inner[0], repeats or origin is list
    choices: dict[str, Any] = {}
    if origin is Literal:
        kind, choices = str, {str(choice): choice for choice in typing.get_args(kind)}
    elif isinstance(kind, type) and issubclass(kind, enum.Enum):
        choices = {each.value if isinstance(each.value, str) else each.name.lower(): each for each in kind}
    elif isinstance(kind, type) and issubclass(kind, Path):
        kind = Path
    elif kind not in (bool, int, float, str):
        raise InputError(
            f"The setting {declared.name} is a {getattr(kind, '__name__', kind)}; make it a bool, int, "
            "float, str, Path, Literal or enum, or a list of one of those."
        )
    return Parameter(declared.name, kind, declared.default, setting, choices, repeats)
