"""The front panel of a served device: a page for a browser on the same computer."""

from emulator.panel.panel import Panel

__all__ = ["Panel"]
