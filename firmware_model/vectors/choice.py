"""Finding a suite by what a user calls it: a block, or a vector file."""

from collections.abc import Mapping
from pathlib import Path

from firmware_model.block import BLOCKS
from firmware_model.errors import InputError
from firmware_model.loader import is_reference
from firmware_model.vectors.file import load_suite
from firmware_model.vectors.suite import Suite, random_suite, stock_suite


def names_block(source: str) -> bool:
    """Whether `source` names a block and not a vector file. A known block wins over a file of its name."""
    if source.lower().endswith(".json"):
        return False
    looks_like_block = source.isidentifier() or is_reference(source)
    if source.endswith(".py") or (looks_like_block and not Path(source).exists()):
        return True
    return source in BLOCKS.names()


def named_suite(
    source: str,
    settings: Mapping[str, object],
    built_with: Mapping[str, object],
    seed: int,
    random: int | None,
) -> Suite:
    """All cases of a vector file, or a block's stock cases, or `random` of its random ones.

    `built_with` are the target's own parameters, which `settings` override.
    """
    if not names_block(source):
        if settings or random is not None:
            raise InputError(f"{source} has its own parameters and cases; leave out --set and --random.")
        return load_suite(source)
    if random is None:
        return stock_suite(source, {**built_with, **settings}, seed)
    return random_suite(source, random, {**built_with, **settings}, seed)
