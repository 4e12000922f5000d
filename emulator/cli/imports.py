"""Keeps the garbage collector from searching what imports make, which lasts until the process ends.

Those searches, as modules load and again at the exit, are a fifth of a short command's time.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

is_whole_process: ContextVar[bool] = ContextVar("is_whole_process", default=False)
"""Whether the command is all that this process does. A program that calls us keeps its collector as it is."""


@contextmanager
def lasting_imports() -> Iterator[None]:
    """A `with` block for imports, during which the garbage collector is off.

    The collector never again looks at what exists when the block ends, so no user's code may run before then.
    """
    if not (is_whole_process.get() and gc.isenabled()):
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
