"""The base class of every part on a board. docs/your-part.md shows how to write one."""

import copy
import functools
import json
import re
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from emulator.control import Control
from emulator.parts.analog import AnalogInput
from emulator.parts.events import Timer, Watch
from emulator.parts.keys import REQUIRED, BusAddress, Key, Output, Pins
from emulator.parts.wires import Wire
from firmware_model.errors import InputError

if TYPE_CHECKING:
    from emulator.parts.circuit import Circuit

ROUNDING_S = 0.5e-9
"""A time may fall short of its minimum by this much, so that a rounding error brings no warning."""
_NAME = re.compile(r"(?![Pp]\d$)[A-Za-z0-9_]{1,40}")  # a port's name, such as P1, is not allowed


class Part:
    """Something on a chip's pins or bus. A subclass declares its keys, and overrides what it needs.

    Its attributes are its state, and go into a snapshot by themselves if they are numbers, texts, bytes, or
    lists and dicts of those.
    """

    kind: ClassVar[str] = ""
    """Its name in a board file, if it is one of ours."""
    circuit: "Circuit"

    def __init__(self, name: str | None = None, **given: Any) -> None:
        self.name = name or self.kind or type(self).__name__.lower()
        if not _NAME.fullmatch(self.name):
            raise InputError(
                f"{name!r} is no name for a part; use letters, digits and _, and no port's name."
            )
        self.given = {key: value for key, value in given.items() if value is not None}
        """The keys as the board file gave them."""
        declarations = self.declarations()
        keys = {attribute.removesuffix("_"): attribute for attribute in declarations}
        if unknown := [key for key in self.given if key not in keys]:
            raise InputError(f"the key {unknown[0]} is unknown; use {', '.join(['name', *keys])}.")
        on_bus = any(isinstance(declarations[keys[key]], BusAddress) for key in self.given)
        for key, attribute in keys.items():
            declared = declarations[attribute]
            if key in self.given:
                value = declared.checked(key, self.given[key])
            elif on_bus and isinstance(declared, Pins) and declared.on_bus is not None:
                value = declared.on_bus
            elif declared.default is REQUIRED:
                raise InputError(f"the key {key} is missing; add it{declared.example}.")
            else:
                value = declared.default
            setattr(self, attribute, copy.deepcopy(value))

    @classmethod
    @functools.cache
    def declarations(cls) -> dict[str, Key[Any]]:
        """The keys that the class and its bases declare, by the names of their attributes.

        An underscore at the end is not part of the key, so the attribute int_ is the key int.
        """
        found = {name: value for base in reversed(cls.__mro__) for name, value in vars(base).items()}
        return {name: value for name, value in found.items() if isinstance(value, Key)}

    def copy(self) -> "Part":
        """A new part with the same keys, which is on no board yet."""
        return type(self)(self.name, **self.given)

    @classmethod
    def names_users_code(cls, keys: Mapping[str, Any]) -> bool:
        """Whether making a part from `keys` would run code that is not ours, which a snapshot must not do."""
        return False

    def checked_state(self) -> dict[str, Any]:
        try:
            return dict(json.loads(json.dumps(self.state(), allow_nan=False)).items())
        except (TypeError, ValueError, AttributeError):
            self.state()  # if state() itself raised the error, let it do so again, since that says more
            raise InputError("its state() must give a dict of numbers, texts, lists and dicts.") from None

    # What a subclass overrides

    def connect(self) -> None:
        """Called once, when the pins have become wires. Set up watches and timers here."""

    def power_on(self) -> None:
        """Called after `connect`, and again after each power cut. Set the state here."""

    def resume(self) -> None:
        """Called once a snapshot has put the state back, for whatever else follows from it."""

    def state(self) -> dict[str, Any]:
        """What `mcu run` and the panel show of the part, as values that JSON can hold."""
        return {}

    def doubts(self) -> Iterable[tuple[str, str]]:
        """The kind and message of each thing that should have happened by now, and has not."""
        return ()

    def controls(self) -> Mapping[Control, float]:
        """What a scenario or the panel can change, with the present values. Each analog input is a slider."""
        sliders = {}
        for analog in self.analog_inputs():
            span = (0, analog.full_scale_v, analog.full_scale_v / 1000)
            sliders[self.control(analog.name, analog.name, span, "V")] = analog.level_v
        return sliders

    def adjust(self, name: str, value: float) -> None:
        """Set one of `controls`, by the name that was given to `control`."""
        getattr(self, name).level_v = value

    # What a subclass calls

    @property
    def now_s(self) -> float:
        """The time since the chip started, of the event that the part is being told of."""
        return self.circuit.clock / self.circuit.clock_hz

    def watch(self, action: Callable[[], None], *wires: Wire, at_once: bool | None = None) -> Watch:
        """Call `action` after each change on any of `wires`.

        A part with an output is called before the chip's next instruction. Any other is called later, with
        `now_s` and the wires as they were, which is faster. `at_once` overrides that.
        """
        if at_once is None:
            at_once = any(isinstance(key, Output) for key in self.declarations().values())
        return self.circuit.add_watch(Watch(self, action, sum_of_masks(wires), at_once))

    def on_rise(self, wire: Wire, action: Callable[[], None]) -> Watch:
        return self.watch(lambda: action() if wire.value else None, wire)

    def on_fall(self, wire: Wire, action: Callable[[], None]) -> Watch:
        return self.watch(lambda: None if wire.value else action(), wire)

    def timer(self, action: Callable[[], None]) -> Timer:
        """A timer that calls `action` when it runs out. Make it in `connect`, and start it at any time."""
        return self.circuit.add_timer(Timer(self, action))

    def warn(self, kind: str, message: str) -> None:
        """Say that the firmware has broken a rule. The warning gets the time and the source line."""
        self.circuit.warn(kind, f"{self.name}: {message}", self.name)

    def require_time(self, kind: str, what: str, since_s: float, least_s: float) -> None:
        """Warn if less than `least_s` has passed since `since_s`. `what` is as in "WR was low for"."""
        if (took_s := self.now_s - since_s) < least_s - ROUNDING_S:
            self.warn(kind, f"{what} {duration(took_s)}; the least is {duration(least_s)}.")

    def control(
        self, name: str, label: str, span: tuple[float, float, float] | None = None, unit: str = ""
    ) -> Control:
        """A switch, or a slider if `span` gives its lowest value, its highest and its step.

        Scenarios know it by the part's name and `name` together, as in adc_vin.
        """
        return Control(f"{self.name}_{name}".lower(), f"{self.name} {label}", span, unit)

    def wires(self) -> list[Wire]:
        return [value for key in self.declarations() if isinstance(value := getattr(self, key), Wire)]

    def analog_inputs(self) -> list[AnalogInput]:
        return [value for key in self.declarations() if isinstance(value := getattr(self, key), AnalogInput)]


def sum_of_masks(wires: Iterable[Wire | Watch]) -> int:
    """The mask of all the nets that any of `wires` is on."""
    mask = 0
    for wire in wires:
        mask |= wire.mask
    return mask


def duration(seconds: float) -> str:
    if seconds < 1e-6:
        return f"{seconds * 1e9:.0f} ns"
    return f"{seconds * 1e6:.3g} us" if seconds < 0.9995e-3 else f"{seconds * 1e3:.4g} ms"
