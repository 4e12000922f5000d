"""A reason to trust a result less, which is no failure."""

from dataclasses import dataclass

from firmware_model.progress import log

__all__ = ["Doubt"]


@dataclass(frozen=True)
class Doubt:
    """Commands print it as a warning, and list it under the JSON key `warnings`."""

    kind: str
    """A few words joined by underscores, for programs to tell it by."""
    message: str


def warn(kind: str, message: str, *values: object) -> None:
    """Log a doubt, with `values` put into `message` by %. The log's record has the attribute `kind`."""
    log.warning(message, *values, extra={"kind": kind})
