"""A reason to trust a result less, which is no failure."""

from dataclasses import dataclass

from firmware_model.progress import log

__all__ = ["Doubt"]


@dataclass(frozen=True)
class Doubt:
    """A warning about a result. Commands print it, and list it under the JSON key `warnings`."""

    kind: str
    """A name by which programs can recognise the doubt, such as "steady_tones"."""
    message: str


def warn(kind: str, message: str, *values: object) -> None:
    """Log a doubt, with `values` put into `message` by %. The log's record has the attribute `kind`."""
    log.warning(message, *values, extra={"kind": kind})
