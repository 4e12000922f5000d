"""How a wire calls its device: what a device may leave out is filled in, and its failures become messages."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from emulator.devices.device import (
    Adjustable,
    Control,
    Device,
    Line,
    Restartable,
    Stoppable,
    WithDisplay,
    WithHandshake,
)
from emulator.devices.kind import DeviceKind
from firmware_model.errors import InputError

T = TypeVar("T")


class Calls:
    """Without a `kind`, the device was made by the calling program, which gets its exceptions as they are."""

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

    @property
    def display(self) -> Sequence[str]:
        device = self._device
        return self._call(lambda: list(map(str, device.display)) if isinstance(device, WithDisplay) else [])

    @property
    def settings(self) -> Mapping[Control, float]:
        return self._call(self._settings)

    def _settings(self) -> Mapping[Control, float]:
        live = {control: getattr(self._device, each.name) for control, each in self._live.items()}
        own = dict(self._device.settings) if isinstance(self._device, Adjustable) else {}
        if not all(isinstance(control, Control) for control in own):
            raise InputError(f"The keys of the settings of {self._name} must each be a Control.")
        return live | own

    def adjust(self, name: str, value: float) -> None:
        for control, each in self._live.items():
            if control.name == name:
                self._call(setattr, self._device, each.name, round(value) if each.type is int else value)
                return
        assert isinstance(self._device, Adjustable)
        self._call(self._device.adjust, name, value)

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
        if isinstance(self._device, WithHandshake):
            self._call(self._device.handshake, dtr, rts)

    def stop(self) -> None:
        if isinstance(self._device, Stoppable):
            self._call(self._device.stop)

    def restart(self) -> None:
        if isinstance(self._device, Restartable):
            self._call(self._device.restart)
