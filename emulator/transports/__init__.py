"""Serial ports for any `Device`: a pseudo-terminal, raw TCP, RFC 2217, or a pyserial object in this process.

with Server({PtyPort(device.line, "/tmp/meter"): Wire(device)}, speed=10):
    ...  # runs in a thread; any program can open /tmp/meter

port = InProcessSerial(Wire(device), speed=FREE, timeout=2)  # no thread, and on any system

Importing this package also lets `serial.serial_for_url` open URLs such as hil://fhr?bpm=140.
"""

import serial

from emulator.transports.in_process import InProcessSerial
from emulator.transports.network import TcpPort
from emulator.transports.pace import FREE
from emulator.transports.port import Port
from emulator.transports.pty import PtyPort
from emulator.transports.rfc2217 import Rfc2217Port
from emulator.transports.server import Server
from emulator.transports.wire import Wire

serial.protocol_handler_packages.append("emulator")

__all__ = ["FREE", "InProcessSerial", "Port", "PtyPort", "Rfc2217Port", "Server", "TcpPort", "Wire"]
