"""A kind of device, declared once for `serve`, hil:// URLs, `monitor`, scenarios and the panel.

    THERMOMETER = DeviceKind("thermometer", Thermometer, decoder=Readings, view=readouts)

docs/your-device.md is the manual.
"""

import difflib
import inspect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from emulator.devices.device import Device, Line
from emulator.settings import REQUIRED, Parameter, Seed, Setting, call_with, flattened, parameter_of
from firmware_model.errors import InputError
from firmware_model.loader import users_code

__all__ = ["Built", "Decoder", "DeviceKind", "Setting"]

URL_OPTIONS = ("speed", "scenario")
SERVE_OPTIONS = (
    *URL_OPTIONS,
    "pty",
    "tcp",
    "rfc2217",
    "listen",
    "wait",
    "seconds",
    "record",
    "panel",
    "help",
)
"""The options that `serve` gives to every device. No setting may have one of these names."""
_PARTNERED = "partnered"


class Decoder(Protocol):
    def feed(self, data: bytes) -> Iterable[object]:
        """Take bytes in any pieces, and return the messages that they complete. `str` shows a message."""


class Built(NamedTuple):
    """A device, with the kind whose decoders and view go with it."""

    kind: "DeviceKind"
    device: Device


@dataclass(frozen=True)
class DeviceKind:
    name: str
    build: Callable[..., Any]
    """A class or function that makes the `Device`. Its parameters are the settings, and its docstring is the
    help. A parameter called `seed` gets the scenario's seed. It may return a `Built`, so that another kind's
    decoders and view are used, as `fhr --protocol series50` does."""
    _: KW_ONLY
    decoder: Callable[[], Decoder] | None = None
    """Makes a decoder of what the device sends, for `monitor` and the panel."""
    request_decoder: Callable[[], Decoder] | None = None
    """Makes a decoder of what the host sends, for the panel."""
    view: Callable[[Any], object] | None = None
    """Is given the running device, and returns what the panel is to show: values by their labels."""
    line: Line | None = None
    """How `monitor` sets a port. If `build` is a class, the default is its attribute `line`."""
    greeting: bytes = b""
    """What `monitor` sends first, such as a request for the device's identity."""
    prompt: bytes = b""
    """What makes the device talk. `monitor` sends it next, and again after `prompt_s` with no message."""
    prompt_s: float = 2.5
    is_answer: Callable[[str], bool] = lambda _: True
    """Tells from a message's text whether it answers the prompt. Give it if the device also talks unasked."""
    requests: Mapping[str, bytes] = field(default_factory=dict, hash=False)
    """What a host often sends, by a label. The panel has a button for each."""
    listen_s: float | None = None
    """How long `monitor` listens with this decoder when it must recognise a device. With None it does not
    try this kind."""
    partner: str | None = None
    """The name of a second device that can be served with it, on one clock. `build` then has a parameter
    `partnered`, and returns both devices when that is true."""
    example: str = ""
    """Options for the example in its help."""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(r"[A-Za-z][\w-]*", self.name):
            raise InputError(f"A device cannot be called {self.name!r}; give DeviceKind a word first.")
        for role in ("build", "decoder", "request_decoder", "view"):
            if (given := getattr(self, role)) is not None and not callable(given):
                raise InputError(f"The {role} of {self.name} must be a class or a function, not an object.")
        if not all(isinstance(each, bytes) for each in (self.greeting, self.prompt, *self.requests.values())):
            raise InputError(f'The greeting, prompt and requests of {self.name} must be bytes, as b"GO" is.')

    @property
    def help(self) -> str:
        return inspect.getdoc(self.build) or f"Run the device {self.name}."

    @property
    def usual_line(self) -> Line | None:
        line = self.line or getattr(self.build, "line", None)
        return line if isinstance(line, Line) else None

    def guard(self, part: str = "device") -> AbstractContextManager[None]:
        """A `with` block that turns whatever the kind's own code raises into one message."""
        return users_code(f"The {part} {'' if part == 'device' else 'of '}{self.name}")

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The settings, by the keys that users give."""
        with self.guard("settings"):
            found = [parameter_of(each) for each in flattened(self.build) if each.name != _PARTNERED]
        if "seed" not in [each.key for each in found]:  # the scenario's faults still need one
            found.append(
                parameter_of(
                    inspect.Parameter("seed", inspect.Parameter.KEYWORD_ONLY, default=0, annotation=Seed)
                )
            )
        keys = [each.key for each in found]
        # A switch that is not off by default also takes the name --no-KEY.
        negations = [f"no_{each.key}" for each in found if each.type is bool and each.default is not False]
        for key in keys:
            if key in SERVE_OPTIONS or [*keys, *negations].count(key) > 1:
                whose = "an option of every device" if key in SERVE_OPTIONS else "another of its settings"
                raise InputError(f"The setting {key} of {self.name} has the name of {whose}; rename it.")
        if sum(each.setting.positional for each in found) > 1:
            raise InputError(f"A URL has one path, so only one setting of {self.name} can be positional.")
        return dict(zip(keys, found, strict=True))

    def unknown(self, key: str) -> InputError:
        """The error for a setting that this kind does not have."""
        key = key.replace("-", "_")
        own = [each.key for each in self.parameters.values() if not each.setting.positional]
        if near := difflib.get_close_matches(key, [*own, *SERVE_OPTIONS], 1, 0.7):
            return InputError(f"{self.name} has no setting {key!r}; did you mean {near[0]}?")
        return InputError(f"{self.name} has no setting {key!r}; it has {', '.join(own) or 'none'}.")

    def read(self, texts: Mapping[str, Sequence[str]]) -> dict[str, Any]:
        """The arguments for `make`, from the texts that a user gave for each key."""
        for key in texts:
            if key not in self.parameters:
                raise self.unknown(key)
        for key, each in self.parameters.items():
            if each.default is REQUIRED and key not in texts:
                raise InputError(f"{self.name} needs a value for {key}. {each.setting.help}".rstrip())
        return {self.parameters[key].name: self.parameters[key].read(given) for key, given in texts.items()}

    def make(self, arguments: Mapping[str, Any], *, partnered: bool = False) -> list[Built]:
        """Build the device, and after it its partner if that is wanted."""
        with self.guard():
            made = call_with(self.build, {**arguments, _PARTNERED: partnered})
            if partnered and (type(made) is not tuple or len(made) != 2):
                raise InputError(f"{self.name} has a partner, so it must be built as a pair of devices.")
            devices = made if partnered else [made]
            # A partner that does not come as a `Built` gets a bare kind, with no decoder and no view.
            kinds = [self, DeviceKind(self.partner or self.name, lambda: devices[-1])]
            built = [
                each if isinstance(each, Built) else Built(kind, each)
                for kind, each in zip(kinds, devices, strict=False)
            ]
            for kind, device in built:
                kind._check(device)
        return built

    def _check(self, device: object) -> None:
        what = f"The device {self.name} is a {type(device).__name__}"
        if not isinstance(getattr(device, "line", None), Line):
            raise InputError(f"{what}, which has no line; give it one, as in line = Line(9600).")
        for method in ("receive", "run_until"):
            if not callable(getattr(device, method, None)):
                raise InputError(f"{what}, which has no method {method}; add one.")
