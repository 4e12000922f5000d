"""Builds a device from its kind and settings, and puts it on a wire. `serve` and hil:// URLs both use it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from emulator.devices.kind import DeviceKind
from emulator.devices.scenario import Scenario, read_scenario
from emulator.transports.pace import checked_speed
from emulator.transports.wire import Wire
from firmware_model.errors import InputError


def read_speed(text: str) -> float:
    try:
        speed = float(text)
    except ValueError:
        raise InputError(f"The speed is {text!r}; use a number, or 0 to run free.") from None
    return checked_speed(speed)


def wire_up(
    kind: DeviceKind, arguments: Mapping[str, Any], scenario_name: str | None, *, partnered: bool = False
) -> list[Wire]:
    """The device's wire, on which the scenario plays, and then its partner's if that is wanted.

    The device and the scenario share one seed: the user's if one is among the arguments, else the scenario's.
    """
    scenario = Scenario() if scenario_name is None else read_scenario(scenario_name)
    if "seed" in arguments:
        scenario = replace(scenario, seed=arguments["seed"])
    elif scenario.events:
        arguments = {**arguments, "seed": scenario.seed}
    first, *partners = kind.make(arguments, partnered=partnered)
    return [
        Wire(first.device, scenario, first.kind),
        *(Wire(each.device, kind=each.kind) for each in partners),
    ]
