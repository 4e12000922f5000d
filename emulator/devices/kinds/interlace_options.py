"""The interlaced sampler's options, which its command and its device share."""

from typing import TYPE_CHECKING

from firmware_model.doubt import warn
from firmware_model.errors import InputError

if TYPE_CHECKING:
    from firmware_model.interlace import Planner

WALL_FILTER_PRF = 0.02
"""The wall filter's usual edge, as a fraction of the PRF."""


def read_delay(text: str) -> float:
    """Read a fraction of the pulse period, written as 0.3, 1/3 or 0.3/PRF."""
    numerator, slash, denominator = text.partition("/")
    try:
        return float(numerator) / (1 if not slash or denominator.upper() == "PRF" else float(denominator))
    except (ValueError, ZeroDivisionError):
        raise InputError(f"The delay is {text!r}; give a fraction such as 0.3 or 1/3, or best.") from None


def read_depths(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(",") if part.strip())
    except ValueError:
        raise InputError(f"--movers-mm is {text!r}; give depths between commas, such as 24,160.") from None


def warn_of_ambiguity(planner: "Planner", delay: float, cure: str) -> None:
    for mover_mm in planner.heard_mm(delay):
        warn("ambiguous_depth", "The mover at %g mm lies at an ambiguous depth; %s.", mover_mm, cure)
    if planner.blinded(delay):
        warn("gate_on_burst", "At this delay a gate opens on the other sequence's burst; %s.", cure)
