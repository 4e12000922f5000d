"""pyserial's handler for hil:// URLs, which run a device inside the calling process.

A URL is a `serve` command line: hil://fhr?bpm=120&on=firmware is `serve fhr --bpm 120 --on firmware`, and
hil://mcu/build/main.hex?chip=8052 is `serve mcu build/main.hex --chip 8052`. A flag is a key with no value.
A user's device is named as there: hil://devices/probe.py:PROBE?gain=2.
"""

import inspect
import re
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl, unquote

from serial import SerialBase

from emulator.devices.catalogue import find_device
from emulator.devices.kind import SERVE_OPTIONS, URL_OPTIONS, DeviceKind
from emulator.transports import InProcessSerial
from emulator.transports.network import LOOPBACK
from emulator.transports.wiring import read_speed, wire_up
from firmware_model.errors import InputError

_URL = re.compile(
    r"""\w+://
    (?P<device> [^?#]+? \.py:\w+ (?=[/?#]|$) | [^/?#]* )
    /? (?P<path> [^?#]* )
    \?? (?P<query> [^#]* )""",
    re.VERBOSE,
)


def _parse(url: str) -> tuple[DeviceKind, dict[str, list[str]]]:
    """The kind of device, and the texts that the URL has for each key."""
    parts = _URL.match(url)
    assert parts, "pyserial has found the scheme, and all else may be empty"
    kind = find_device(unquote(parts["device"]))
    texts: dict[str, list[str]] = {}
    for key, text in parse_qsl(parts["query"], keep_blank_values=True):
        texts.setdefault(key.replace("-", "_"), []).append(text)
    if parts["path"]:
        positional = [key for key, each in kind.parameters.items() if each.setting.positional]
        if not positional:
            raise InputError(f"{kind.name} takes no file; leave /{parts['path']} out of the URL.")
        texts[positional[0]] = [unquote(parts["path"])]
    if texts.get("listen") == [LOOPBACK]:  # the default, which asks for nothing
        del texts["listen"]
    for key in texts:
        if key == "help":
            raise InputError(f"A URL prints no help; run `doppler-hil serve {parts['device']} --help`.")
        if key.removeprefix(f"{kind.partner}_") in SERVE_OPTIONS and key not in URL_OPTIONS:
            raise InputError(
                f"Of the options of `serve`, a URL takes only speed and scenario; leave out {key}."
            )
    return kind, texts


def serial_class_for_url(url: str) -> tuple[str, Callable[..., InProcessSerial]]:
    """The hook that `serial.serial_for_url` calls."""
    kind, texts = _parse(url)
    speed = read_speed(texts.pop("speed", ["1"])[-1])
    scenario = texts.pop("scenario")[-1] if "scenario" in texts else None
    arguments = kind.read(texts)

    def port(*values: Any, **named: Any) -> InProcessSerial:
        given = inspect.signature(SerialBase).bind(*values, **named)
        settings = {**given.arguments.pop("kwargs", {}), **given.arguments}
        # serial_for_url opens it, unless it was told do_not_open.
        return InProcessSerial(wire_up(kind, arguments, scenario)[0], speed, do_not_open=True, **settings)

    return url, port
