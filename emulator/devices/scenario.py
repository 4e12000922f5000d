"""Scenarios: timed changes to a device's signal and to its line, read from a TOML file.

version = 1
seed = 7

[[event]]
at_s = 30      # when it starts
bpm = 90       # one or more settings
over_s = 15    # reach them gradually
for_s = 20     # hold them this long, and then go back in the same way
"""

import heapq
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from emulator.devices.device import Adjustable, Control
from firmware_model.errors import InputError
from firmware_model.files import StrPath
from firmware_model.recordings.toml import Section, reading_toml

__all__ = ["Event", "Scenario", "read_scenario"]

VERSION = 1
SHIPPED = Path(__file__).parent / "scenarios"

_RAMP_STEP_S = 0.25
EVENT_TIMES = {name: Control(name, name, (0, 1e9, 0), "s") for name in ("at_s", "over_s", "for_s")}


@dataclass(frozen=True)
class Event:
    at_s: float
    settings: Mapping[str, float] = field(hash=False)
    over_s: float = 0.0
    """How long the change takes. Switches change at its start, and change back at the very end."""
    for_s: float | None = None
    """How long the new values are held before they go back. None leaves them."""

    def __post_init__(self) -> None:
        for name, control in EVENT_TIMES.items():
            if (value := getattr(self, name)) is not None:
                control.checked(value)
        if not self.settings:
            raise InputError("it sets nothing; add a setting such as stalled = true.")


@dataclass(frozen=True)
class Scenario:
    events: tuple[Event, ...] = ()
    seed: int = 0
    name: str = "the scenario"


def shipped_scenarios() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def read_scenario(source: StrPath) -> Scenario:
    """Read a TOML file, or the shipped scenario of that name."""
    path = Path(source)
    if not path.is_file() and str(path) in shipped_scenarios():
        path = SHIPPED / f"{path}.toml"
    elif not path.suffix and not path.exists():
        raise InputError(f"There is no scenario {path}; name a file, or {', '.join(shipped_scenarios())}.")
    with reading_toml(path, VERSION) as top:
        if (seed := top.get("seed", int, 0)) < 0:
            raise InputError("the seed must be a whole number, 0 or more.")
        events = tuple(_event(*numbered) for numbered in enumerate(top.sections("event"), 1))
    if not events:
        raise InputError(f"{source} has no events; start each with a line [[event]].")
    return Scenario(events, seed, str(source))


def _event(number: int, table: Section) -> Event:
    try:
        at_s, over_s = table.require("at_s", float), table.get("over_s", float, 0.0)
        return Event(at_s, over_s=over_s, for_s=table.optional("for_s", float), settings=table.rest())
    except InputError as error:
        raise InputError(f"event {number}: {error}") from None


class Player:
    """Applies a scenario to `target`. A later event takes a setting over from one that is still at work."""

    def __init__(self, scenario: Scenario, target: Adjustable) -> None:
        self._target = target
        controls = {control.name: control for control in target.settings}
        self._due: list[tuple[float, int, Iterator[float]]] = []
        self._owners: dict[str, object] = {}  # for each setting, a token of the change that last took it over
        self._home: dict[str, float] = {}  # the value to which a setting goes back after `for_s`
        self._order = itertools.count()
        for number, event in enumerate(scenario.events, 1):
            for name, value in event.settings.items():
                try:
                    if name not in controls:
                        known = ", ".join([*EVENT_TIMES, *controls])
                        raise InputError(f"this device and signal have no {name!r}; use {known}.")
                    change = self._change(event, controls[name], controls[name].checked(value))
                except InputError as error:
                    raise InputError(f"{scenario.name}, event {number}: {error}") from None
                heapq.heappush(self._due, (event.at_s, next(self._order), change))

    @property
    def next_s(self) -> float:
        return self._due[0][0] if self._due else math.inf

    def play_until(self, t_s: float) -> None:
        while self.next_s <= t_s:
            _, order, change = heapq.heappop(self._due)
            if (again_s := next(change, None)) is not None:
                heapq.heappush(self._due, (again_s, order, change))

    def _change(self, event: Event, control: Control, goal: float) -> Iterator[float]:
        """Makes one setting's changes, yielding the time at which it wants to go on."""
        name, start = control.name, self._target.settings[control]
        # If this event interrupts one that has `for_s`, it goes back to the value from before that one.
        home = self._home.setdefault(name, start)
        self._owners[name] = token = object()
        if event.for_s is None:
            del self._home[name]
        for t_s, value in _path(event, control, start, goal, home):
            if t_s > event.at_s:
                yield t_s
            if self._owners[name] is not token:
                return
            self._target.adjust(name, value)
        self._home.pop(name, None)


def _path(
    event: Event, control: Control, start: float, goal: float, home: float
) -> Iterator[tuple[float, float]]:
    """The times and values on the way from `start` to `goal`, and then to `home` if the event has `for_s`."""
    steps = math.ceil(event.over_s / _RAMP_STEP_S) if control.span else 0

    def ramp(from_s: float, first: float, last: float) -> Iterator[tuple[float, float]]:
        for step in range(1, steps):
            yield from_s + event.over_s * step / steps, first + (last - first) * step / steps
        yield from_s + event.over_s, last

    if control.span:
        yield from ramp(event.at_s, start, goal)
    else:  # a switch has no values in between
        yield event.at_s, goal
    if event.for_s is not None:
        yield from ramp(event.at_s + event.over_s + event.for_s, goal, home)
