"""The Debug Adapter Protocol, as a thin layer over `emulator.debugger`."""

from emulator.debugger.protocol.adapter import serve

__all__ = ["serve"]
