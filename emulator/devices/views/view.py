"""What the panel needs of a view."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

Screens = dict[str, Any]
"""What a script draws. `kind` names the script, and `title` heads the page."""


class View(ABC):
    def tap(self, t_s: float, sender: str, data: bytes) -> None:  # noqa: B027
        """Is given the bytes on the wire. Most views show the device itself, whatever befalls its line."""

    @abstractmethod
    def capture(self, t_s: float, powered: bool) -> Callable[[], Screens]:
        """Copy what is needed while the device stands still. The returned function does the slow work."""
