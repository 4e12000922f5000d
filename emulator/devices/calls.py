"""How a wire calls its device: what a device may leave out is filled in, and its failures become messages."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from emulator.devices.device import (
    Control,
    Device,
    Line,
)
from emulator.devices.kind import DeviceKind
from firmware_model.errors import InputError

T = TypeVar("T")


class Calls:
    """Wraps a device so that it has every optional method, and turns its exceptions into one message.

    With no `kind`, the calling program made the device itself, and it gets the exceptions unchanged.
    """

    def __init__(self, device: Device, kind: DeviceKind | None) -> None:
        self._device, self._kind = device, kind
        self._name = kind.name if kind else type(device).__name__
        parameters = kind.parameters.values() if kind else ()
        self._live = {each.control(): each for each in parameters if each.setting.live}
        for each in self._live.values():
            if not isinstance(self._call(getattr, device, each.name, None), int | float):
                raise InputError(
                    f"The setting {each.name} of {self._name} is live, so the device must keep its value "
                    f"in self.{each.name}."
                )

    def _call(self, function: Callable[..., T], *arguments: Any) -> T:
        try:
            return function(*arguments)
        except (Exception, SystemExit):
            if self._kind is None:
                raise
            with self._kind.guard():  # entered only now, since a fast line makes many calls
                raise

    @property
    def line(self) -> Line:
        return self._call(getattr, self._device, "line")

    def _optional(self, name: str) -> Any:
        """Get an attribute, or None if the device lacks it. An error inside a property is still raised."""
        if hasattr(type(self._device), name):
            return self._call(getattr, self._device, name)
        return getattr(self._device, name, None)

    def _tell(self, method: str, *arguments: object) -> None:
        """Call a method if the device has it. An attribute of that name that is no method is ignored."""
        if callable(found := self._optional(method)):
            self._call(found, *arguments)

    @property
    def display(self) -> Sequence[str]:
        rows = self._optional("display")
        if isinstance(rows, str):
            return rows.splitlines()
        return [str(row) for row in rows] if isinstance(rows, Iterable) else []

    @property
    def settings(self) -> Mapping[Control, float]:
        live = {control: self._call(getattr, self._device, each.name) for control, each in self._live.items()}
        own = self._optional("settings") if callable(self._optional("adjust")) else None
        if own and not (isinstance(own, Mapping) and all(isinstance(control, Control) for control in own)):
            raise InputError(
                f"{self._name} has adjust, so its settings must be a dict with a Control for each key."
            )
        return {**live, **(own or {})}

    def adjust(self, name: str, value: float) -> None:
        for control, each in self._live.items():
            if control.name == name:
                self._call(setattr, self._device, each.name, round(value) if each.type is int else value)
                return
        self._tell("adjust", name, value)

    def run_until(self, t_s: float) -> bytes:
        sent: object = self._call(self._device.run_until, t_s)
        if isinstance(sent, bytes | bytearray | memoryview):
            return bytes(sent)
        if sent and self._kind:
            raise InputError(f"run_until of {self._name} returned a {type(sent).__name__}; return bytes.")
        return bytes(sent or b"")  # type: ignore[call-overload]

    def receive(self, data: bytes) -> None:
        self._call(self._device.receive, data)

    def handshake(self, dtr: bool, rts: bool) -> None:
        self._tell("handshake", dtr, rts)

    def follow_host(self, line: Line) -> None:
        self._tell("follow_host", line)

    @property
    def keeps_time(self) -> bool:
        """False for a device that is known to be slower than real time whenever it works."""
        return self._optional("keeps_time") is not False

    def stop(self) -> None:
        self._tell("stop")

    def restart(self) -> None:
        self._tell("restart")
