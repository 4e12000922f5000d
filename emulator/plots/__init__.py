"""The pictures that `--plot` and `--report` draw. Each instrument has a module.

Every axis and colour bar is labelled "name (unit)". Where a chart has more than one trace, marker or shaded
span, a legend outside the chart names them all.
"""

from pathlib import Path

from firmware_model.errors import InputError
from firmware_model.files import StrPath


def require_picture(path: StrPath) -> None:
    """Refuse a path that no picture can be saved at. It is quick enough to come before the work."""
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path} is not a kind of picture that can be drawn; end it in .png, .svg or .pdf.")
    if not (folder := Path(path).parent).is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {folder}.")
