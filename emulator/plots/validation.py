"""The chart of one case in a validation report: its stimulus, and the expected and actual outputs."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from emulator.plots.figure import figure, title_and_legend
from firmware_model.block import Words, word_count
from firmware_model.files import StrPath
from firmware_model.vectors import Divergence, Suite, Vector

_INPUT_FIELDS_SHOWN, _OUTPUT_FIELDS_SHOWN = 2, 4
_MOST_MARKERS = 150
_NAME_LETTERS = 18  # a field's name is wrapped at this length, to fit beside its chart
_RED = "#c62828"
_DIVERGENCE = "first wrong word"


def plot_case(
    path: StrPath,
    suite: Suite,
    vector: Vector,
    actual: Words,
    divergence: Divergence | None,
    input_words: int | None,
    with_tolerances: bool,
) -> None:
    """`input_words` is how far into the stimulus the divergence lies."""
    names = list(actual)
    if divergence:
        names.sort(key=lambda name: name != divergence.field)  # the field that diverged comes first
    names = names[:_OUTPUT_FIELDS_SHOWN]
    # A word that is missing, or one too many, has no wrong value whose error could be drawn.
    wrong = divergence.field if divergence and None not in (divergence.expected, divergence.actual) else None
    rows = len(names) + 1 if wrong else len(names)
    with figure(path, "", (9, 1.9 * (1 + rows))) as drawing:
        top, *outputs = drawing.subplots(1 + rows)
        _draw_stimulus(top, suite, vector, input_words)

        few = word_count(vector.expected) <= _MOST_MARKERS
        for axes, name in zip(outputs, names, strict=False):
            expected, limit = vector.expected[name], suite.tolerances.counts.get(name, 0)
            axes.plot(expected, "o-" if few else "-", color="0.65", ms=7, lw=2.5, label="expected")
            axes.plot(actual[name], ".-" if few else "-", color="C0", lw=0.8, label="actual")
            if with_tolerances and limit:
                band = expected - limit, expected + limit
                axes.fill_between(np.arange(len(expected)), *band, color="0.9", label=f"tolerance, ±{limit}")
            _label_counts(axes, name)
        if wrong:  # an error of a few counts does not show above
            common = min(word_count(actual), word_count(vector.expected))
            error = actual[wrong][:common].astype(float) - vector.expected[wrong][:common]
            outputs[-1].plot(error, ".-" if few else "-", color=_RED, lw=0.8, label="actual − expected")
            _label_counts(outputs[-1], f"error in {wrong}")
        for axes in outputs:
            if divergence:
                axes.axvline(divergence.index, color=_RED, linestyle="--", zorder=0, label=_DIVERGENCE)
            axes.margins(y=0.15)
            axes.sharex(outputs[0])
            axes.set_xlabel("position in the output (words)")
            axes.yaxis.set_major_locator(MaxNLocator(3, integer=True, min_n_ticks=1))
            axes.ticklabel_format(axis="y", style="plain", useOffset=False)
            title_and_legend(axes)
        outputs[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _draw_stimulus(axes: Axes, suite: Suite, vector: Vector, input_words: int | None) -> None:
    """Draw the widest input fields, against time if the suite has an input rate."""
    per_word = 1 / (suite.input_rate_hz or 1)
    for field in sorted(suite.inputs, key=lambda field: -field.bits)[:_INPUT_FIELDS_SHOWN]:
        values = vector.stimulus[field.name]
        axes.plot(np.arange(1, len(values) + 1) * per_word, values, lw=0.7, label=field.name)
    if input_words is not None:
        axes.axvline(input_words * per_word, color=_RED, linestyle="--", label=_DIVERGENCE)
    axes.set_xlabel("time (s)" if suite.input_rate_hz else "position in the input (words)")
    axes.ticklabel_format(axis="y", style="plain", useOffset=False)
    _label_counts(axes, "stimulus")
    title_and_legend(axes)


def _label_counts(axes: Axes, name: str) -> None:
    axes.set_ylabel(f"{textwrap.fill(name, _NAME_LETTERS)}\n(counts)")
