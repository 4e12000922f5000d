"""Lets a package list its public names, yet import the module behind each only when it is asked for."""

import importlib
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from firmware_model.namesake import needing_our_rtl


def on_request(
    package: str, names_by_module: Mapping[str, Sequence[str]]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The functions `__getattr__` and `__dir__` for a package, given the names in each of its modules."""
    modules = {name: module for module, names in names_by_module.items() for name in names}

    def fetch(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        with needing_our_rtl():
            value = getattr(importlib.import_module(f"{package}.{modules[name]}"), name)
        setattr(sys.modules[package], name, value)
        return value

    return fetch, lambda: sorted({*vars(sys.modules[package]), *modules})
