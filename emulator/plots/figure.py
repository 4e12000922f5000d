"""The look and the saving of every picture."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from emulator.plots import require_picture
from firmware_model.files import StrPath, write_atomically


@contextmanager
def figure(path: StrPath, title: str, size_inches: tuple[float, float] = (10, 7)) -> Iterator[Figure]:
    """Yield a figure to draw on, and save it to `path`. It needs no screen."""
    require_picture(path)
    with matplotlib.rc_context(
        {
            "axes.grid": True,
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlelocation": "left",
            "axes.titlesize": "medium",
            "font.size": 9,
            "grid.alpha": 0.25,
            "lines.linewidth": 1.2,
            "text.parse_math": False,  # a file name may hold dollar signs
        }
    ):
        drawing = Figure(figsize=size_inches, dpi=110, layout="constrained")
        drawing.suptitle(title, fontweight="bold")
        yield drawing
        picture = io.BytesIO()  # matplotlib's PDF writer breaks down if its file cannot be written
        drawing.savefig(picture, format=Path(path).suffix[1:].lower())
    write_atomically(path, picture.getvalue())
