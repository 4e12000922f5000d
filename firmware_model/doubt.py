"""A reason to trust a result less, which is no failure."""

from dataclasses import dataclass

__all__ = ["Doubt"]


@dataclass(frozen=True)
class Doubt:
    """Commands print it as a warning, and list it under the JSON key `warnings`."""

    kind: str
    """A few words joined by underscores, for programs to tell it by."""
    message: str
