"""The look and the saving of every picture."""

import io
import math
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emulator.plots import require_picture
from firmware_model.files import StrPath, write_atomically

_TITLE_LETTERS_PER_INCH = 10
_TITLE_GAP_POINTS, _LEGEND_ROW_POINTS = 6, 14


@contextmanager
def figure(path: StrPath, title: str, size_inches: tuple[float, float] = (10, 7)) -> Iterator[Figure]:
    """Yield a figure to draw on, and save it to `path`. It needs no screen."""
    require_picture(path)
    letters = int(_TITLE_LETTERS_PER_INCH * size_inches[0])
    wrapped_title = "\n".join(textwrap.fill(line, letters) for line in title.splitlines())
    with matplotlib.rc_context(
        {
            "axes.grid": True,
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlelocation": "left",
            "axes.titlesize": "medium",
            "font.size": 9,
            "grid.alpha": 0.25,
            "legend.fontsize": 8.5,
            "legend.frameon": False,
            "lines.linewidth": 1.2,
            "text.parse_math": False,  # a file name may hold dollar signs
        }
    ):
        drawing = Figure(figsize=size_inches, dpi=110, layout="constrained")
        drawing.suptitle(wrapped_title, fontweight="bold")
        yield drawing
        picture = io.BytesIO()  # matplotlib's PDF writer breaks down if its file cannot be written
        drawing.savefig(picture, format=Path(path).suffix[1:].lower())
    write_atomically(path, picture.getvalue())


def title_and_legend(axes: Axes, title: str = "", columns: int = 8, title_colour: str = "black") -> None:
    """Put a legend above the chart, where it hides no data, and the title above the legend.

    Call it after everything is drawn. Traces that have the same label share one entry.
    """
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if entries:
        axes.legend(
            entries.values(),
            entries.keys(),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            borderaxespad=0,
            columnspacing=1.4,
        )
    rows = math.ceil(len(entries) / columns)
    axes.set_title(title, color=title_colour, pad=_TITLE_GAP_POINTS + rows * _LEGEND_ROW_POINTS)
