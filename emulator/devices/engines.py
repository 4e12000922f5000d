"""What `--on` means for a command or a device whose work a block does."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

from firmware_model.errors import MissingToolError
from firmware_model.namesake import needing_our_rtl

if TYPE_CHECKING:
    from firmware_model.block import Block, Target

Engine = Literal["reference", "golden", "rtl"]


def implementation(block: "Block[Any]", on: str) -> "tuple[Callable[[Any], Target] | None, str]":
    """Return a function that makes a target from the block's parameters, and the name of what runs it.

    For "reference" the function is None, and the caller uses its floating-point model.
    """
    if on == "rtl":
        with needing_our_rtl():
            from rtl.core import find_core
            from rtl.flow.target import RtlTarget, best_engine

        return lambda parameters: RtlTarget(find_core(block.name), parameters), best_engine()
    return (block.model if on == "golden" else None), on


def fast_implementation(block: "Block[Any]", on: Engine) -> "Callable[[Any], Target] | None":
    """Return the function that `implementation` gives, but refuse to run RTL on MyHDL's simulator.

    This is for a device that needs a million clocks a second, and that simulator is far slower.
    """
    build, engine = implementation(block, on)
    if engine == "MyHDL":
        raise MissingToolError(
            "This device's RTL needs Verilator and g++ to keep up; `doppler-hil doctor` says how to get "
            "them. --on golden sends the same bytes."
        )
    return build
