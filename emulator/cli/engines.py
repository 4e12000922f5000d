"""What `--on` means for a command whose work one block does."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from firmware_model.block import Block, Target


def implementation(block: "Block[Any]", on: str) -> "tuple[Callable[[Any], Target] | None, str]":
    """What makes the block from its parameters, or None for floating point; and the name of what runs it."""
    if on == "rtl":
        from rtl.core import find_core
        from rtl.flow.target import RtlTarget, best_engine

        return lambda parameters: RtlTarget(find_core(block.name), parameters), best_engine()
    return block.model if on == "golden" else None, on
