"""Explains the failure when a user's own `rtl` folder hides our package of that name, or is hidden by it.

FPGA projects often have a folder called rtl, and a Python process can import only one package of a name.
Talking to a device works without ours. Code that does need it says what has taken its place.
"""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from firmware_model.errors import InputError

_OURS = Path(__file__).resolve().parent.parent / "rtl"


def _foreign_rtl() -> Path | None:
    """The folder or file that `import rtl` gives, unless that is ours. None of it is run."""
    if module := sys.modules.get("rtl"):
        origin = getattr(module, "__file__", None)
    else:
        origin = getattr(importlib.util.find_spec("rtl"), "origin", None)
    if origin is None:
        return None
    found = Path(origin).resolve()
    found = found.parent if found.stem == "__init__" else found
    return None if found == _OURS else found


def claim_rtl() -> None:
    """Import our `rtl` while it still comes first, before a user's folder is put on the path."""
    if not _foreign_rtl():
        importlib.import_module("rtl")


def rtl_clash(error: BaseException) -> str | None:
    """An explanation, if the two packages of one name are what caused `error`."""
    missing = (error.name or "") if isinstance(error, ImportError) else ""
    files = [Path(frame.filename).resolve() for frame in traceback.extract_tb(error.__traceback__)]
    is_missing = missing.partition(".")[0] == "rtl"
    if foreign := _foreign_rtl():
        last_of_ours = max((n for n, file in enumerate(files) if _is_ours(file)), default=-1)
        # The frame after our last one is what our code called or imported.
        called = files[last_of_ours + 1 :]
        is_to_blame = called[0].is_relative_to(foreign) if called else is_missing
        if is_to_blame:
            return (
                f"This needs doppler-hil's package rtl, and {foreign} has taken its name; "
                "run it from another folder and without that one on PYTHONPATH, or rename yours."
            )
    elif is_missing and files and _is_beside_an_rtl(files[-1]):
        return f"It imports {missing}, but here rtl is doppler-hil's own package; rename yours."
    return None


def _is_ours(file: Path) -> bool:
    return any(file.is_relative_to(_OURS.with_name(package)) for package in ("emulator", "firmware_model"))


def _is_beside_an_rtl(file: Path) -> bool:
    return any(
        (folder / "rtl").is_dir() and folder / "rtl" != _OURS
        for folder in (file.parent, Path.cwd().resolve())
    )


@contextmanager
def needing_our_rtl() -> Iterator[None]:
    """If the block fails because the user's `rtl` hides ours, the error says so."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, InputError) and (clash := rtl_clash(error)):
            raise InputError(clash) from None
        raise
