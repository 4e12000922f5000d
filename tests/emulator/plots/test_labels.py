"""Every picture has named axes with units, a legend for its traces, and no text that is covered or cut."""

import itertools
import re
import shlex
import traceback
from pathlib import Path

import pytest
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.text import Text

import emulator.plots

NAME_AND_UNIT = re.compile(r"\S.*\s\(.+\)", re.DOTALL)
WITHOUT_UNIT = {"kind of loop"}  # its ticks are names

# The plot function, then the commands that reach it. The last command gets `--plot`.
PICTURES = [
    ("plot_theory", "adc theory --a -0.95 --clutter 0.016 --cnr-db 62"),
    ("plot_design", "adc design --gates 2"),
    ("plot_run", "adc run --gates 2 --adc-bits 4 --packet 12"),
    ("plot_run", "adc run --gates 2 --loop brandestini"),
    ("plot_meter", "fhr --bpm 132 --seconds 6"),
    ("plot_meter", "fhr --bpm 230 --seconds 6"),
    ("plot_flow", "flow"),
    ("plot_comparison", "interlace --prf 3900 --seconds 0.5 --peak 3"),
    ("plot_plan", "interlace --prf 3900 --depth-mm 90 --movers-mm 24,188 --plan"),
    ("plot_phantom", "phantom --seconds 1"),
    ("plot_sonogram", "phantom a.wav --tone 1650 --tone-db -8 --seconds 3; sonogram a.wav"),
    ("plot_sweeps", "sweeps"),
    ("plot_wall", "wall --prf 30 --unwrap"),
    ("plot_wall", "wall --simulate carotid --depths-mm 10,10.2,10.4,10.6,10.8,11,14"),
    ("plot_m_mode", "wall --simulate carotid --save a.mat; wall a.mat"),
]


def is_named(axis):
    label = axis.get_label_text()
    return label in WITHOUT_UNIT or bool(NAME_AND_UNIT.fullmatch(label))


def unnamed_axes(chart):
    """An axis that is shared with a neighbour needs its name only once."""
    if not any(is_named(each.xaxis) for each in chart.get_shared_x_axes().get_siblings(chart)):
        yield f"the x axis {chart.get_xlabel()!r} lacks a name or a unit"
    if not any(is_named(each.yaxis) for each in chart.get_shared_y_axes().get_siblings(chart)):
        yield f"the y axis {chart.get_ylabel()!r} lacks a name or a unit"
    if not all(is_named(secondary.yaxis) for secondary in chart.child_axes):
        yield "the right axis lacks a name or a unit"


def has_colour_bar(picture):
    """Maps with the same colours and the same limits may share one bar."""
    drawn = [each for axes in picture.figure.axes for each in [*axes.images, *axes.collections]]
    return any(
        each.colorbar and is_named(each.colorbar.ax.yaxis)
        for each in drawn
        if (each.cmap.name, each.get_clim()) == (picture.cmap.name, picture.get_clim())
    )


def unexplained_traces(chart):
    meshes = [each for each in chart.collections if isinstance(each, QuadMesh)]
    maps = [each for each in [*chart.images, *meshes] if each.get_array().ndim == 2]  # not a plain tint
    if not all(has_colour_bar(each) for each in maps):
        yield "a colour map has no labelled colour bar"
    bars = [bar for group in chart.containers for bar in group]
    drawn = [*chart.lines, *chart.collections, *chart.patches, *chart.containers]
    traces = [each for each in drawn if each not in meshes and each not in bars]
    legend = chart.get_legend()
    entries = [text.get_text() for text in legend.get_texts()] if legend else []
    if len(traces) + len(maps) > 1:
        yield from (f"no legend names {each}" for each in traces if each.get_label() not in entries)


def crowded_text(drawing):
    """Titles, legends and axes' labels must lie on the page, off the charts and clear of each other."""
    parts = [text for text in drawing.texts if text.get_text()]
    for axes in drawing.axes:
        parts += titles_of(axes)
        for each in axes, *axes.child_axes:
            parts += [axis.label for axis in (each.xaxis, each.yaxis) if axis.get_label_text()]
        if axes.get_legend():
            parts.append(axes.get_legend())
    boxes = [(part, part.get_window_extent().padded(-1)) for part in parts]
    for part, box in boxes:
        if not (drawing.bbox.contains(*box.min) and drawing.bbox.contains(*box.max)):
            yield f"{part} is cut off"
        if any(box.overlaps(axes.bbox) for axes in drawing.axes):
            yield f"{part} covers a chart"
    for (one, box), (other, other_box) in itertools.combinations(boxes, 2):
        if box.overlaps(other_box):
            yield f"{one} overlaps {other}"


def titles_of(axes):
    words = {axes.get_title(side) for side in ("left", "center", "right")} - {""}
    return [child for child in axes.get_children() if isinstance(child, Text) and child.get_text() in words]


def faults_of(drawing):
    faults = list(crowded_text(drawing))
    for chart in drawing.axes:
        if chart.get_label() != "<colorbar>":
            faults += [*unnamed_axes(chart), *unexplained_traces(chart)]
    return faults


@pytest.fixture
def saved(monkeypatch, tmp_path):
    """For each picture that is saved: the plot function that drew it, and the picture's faults."""
    pictures, save = [], Figure.savefig

    def save_and_check(drawing, *arguments, **options):
        save(drawing, *arguments, **options)
        callers = [frame.name for frame in traceback.extract_stack() if frame.name.startswith("plot_")]
        pictures.append((callers[-1], faults_of(drawing)))

    monkeypatch.setattr(Figure, "savefig", save_and_check)
    monkeypatch.chdir(tmp_path)
    return pictures


@pytest.mark.parametrize(("function", "commands"), PICTURES)
def test_a_commands_picture(cli, saved, function, commands):
    for command in f"{commands} --plot picture.png".split(";"):
        outcome = cli(*shlex.split(command))
    assert saved == [(function, [])], outcome.err


@pytest.mark.parametrize(("target", "level"), [("cat", "exact"), ("cat", "behaviour"), ("true", "exact")])
def test_the_charts_of_a_report(cli, saved, target, level):
    """`cat` gives wrong words, and `true` gives none."""
    options = "--vectors", "sonogram_dwmtm", "--random", 1, "--level", level, "--report", "report.html"
    outcome = cli("validate", target, *options)
    assert saved == [("plot_case", [])], outcome.err
    assert "A count is one step" in Path("report.html").read_text()


def test_every_plot_function_is_checked():
    sources = "".join(file.read_text() for file in Path(emulator.plots.__file__).parent.glob("*.py"))
    checked = {function for function, _ in PICTURES} | {"plot_case"}
    assert set(re.findall(r"^def (plot_\w+)", sources, re.MULTILINE)) == checked


def test_a_careless_picture_is_caught():
    drawing = Figure()
    drawing.suptitle("long " * 50)
    chart = drawing.subplots()
    chart.imshow([[0, 1]])
    chart.plot([0, 1], label="named")
    chart.axvspan(0, 0.5)
    chart.set(xlabel="time", ylabel="(mm)")
    chart.legend(loc="center")
    drawing.draw_without_rendering()
    found = "\n".join(faults_of(drawing))
    for words in "cut off", "covers a chart", "x axis", "y axis", "colour bar", "no legend names":
        assert words in found
