"""The picture of `doppler-hil sweeps`: how the envelope's errors grow as the phantom's settings worsen."""

from emulator.plots.figure import figure, title_and_legend
from firmware_model.files import StrPath
from firmware_model.phantom import thesis
from firmware_model.phantom.sweeps import GOOD_ERROR, Sweeps
from firmware_model.sonogram.accuracy import EnvelopeErrors

_SETTINGS = {
    "angle_deg": "beam angle (°)",
    "offset_mm": "beam offset (mm)",
    "attenuator_cm": "attenuator (cm)",
}
_MEASURES = {"envelope": "envelope error (%)", "pi": "PI error (no unit)"}


def plot_sweeps(path: StrPath, sweeps: Sweeps) -> None:
    """Errors against each setting, with the thesis's figures as rings; and QI2 against envelope error."""
    kinds = (("raw", "C0", thesis.RAW_ERRORS), ("filtered", "C1", thesis.FILTERED_ERRORS))
    with figure(path, "Sweeps of the flow phantom, beside Hoskins (1990)", (13, 7)) as drawing:
        grid = drawing.add_gridspec(2, 4)
        for column, (setting, label) in enumerate(_SETTINGS.items()):
            points = [point for point in sweeps.points() if point.setting == setting]
            for row, (measure, name) in enumerate(_MEASURES.items()):
                axes = drawing.add_subplot(grid[row, column], xlabel=label, ylabel=name)
                for kind, colour, table in kinds:
                    ours = [getattr(getattr(point, kind), measure) for point in points]
                    axes.plot([point.value for point in points], ours, f"{colour}.-", label=kind)
                    # The thesis's table holds each row as text, with the numbers in EnvelopeErrors' order.
                    theirs = {
                        value: getattr(EnvelopeErrors(*map(float, text.split())), measure)
                        for (swept, value), text in table.items()
                        if swept == setting
                    }
                    axes.plot(
                        list(theirs),
                        list(theirs.values()),
                        f"{colour}o",
                        fillstyle="none",
                        label=f"{kind}, thesis",
                    )
                axes.set_ylim(bottom=0)
                title_and_legend(axes, columns=2)

        quality, errors = sweeps.groups()
        qi2 = sweeps.discriminations()["qi2"]
        axes = drawing.add_subplot(
            grid[:, 3], xlabel=_MEASURES["envelope"], ylabel="quality index QI2 (no unit)"
        )
        axes.plot(errors, quality[:, 1], ".", markersize=3, label="a group of five beats")
        axes.axvline(GOOD_ERROR, color="C3", linewidth=0.8, label=f"poor from {GOOD_ERROR:g} % of error")
        axes.axhline(qi2.threshold, color="C2", linestyle="--", label="90 % of poor groups lie above")
        title_and_legend(axes, f"QI2 against error: r = {qi2.correlation:.2f}", columns=1)
