"""`sweeps`: the experiments of Hoskins (1990) on the flow phantom, beside the thesis's results."""

from collections.abc import Iterable
from dataclasses import asdict, astuple, fields
from typing import TYPE_CHECKING

import typer

from emulator.cli.options import Json, Plot, Seed
from emulator.cli.output import print_json, print_table, progress

if TYPE_CHECKING:
    from firmware_model.phantom.sweeps import Sweeps
    from firmware_model.sonogram.accuracy import FilterEffect


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: doppler-hil sweeps --plot sweeps.png")(sweeps)


def sweeps(seed: Seed = 0, plot: Plot = None, as_json: Json = False) -> None:
    """Rerun the thesis's sweeps of angle, offset and attenuation on the phantom, and its test of speckle.

    Each figure is printed with that of Hoskins (1990) in brackets. It takes about 20 s.
    """
    from firmware_model.phantom.sweeps import filter_effects, mean_of, run_sweeps
    from firmware_model.phantom.thesis import SD_SCALE

    with progress("Sweeping", 1.5) as report:
        result = run_sweeps(seed, report)
        effect = mean_of(filter_effects(seed))
    if as_json:
        quality = {
            key: {name: asdict(each) for name, each in result.discriminations(scale).items()}
            for key, scale in (("quality", 1), ("quality_scaled", SD_SCALE))
        }
        points = [asdict(point) for point in result.points()]
        print_json({"points": points, **quality, "directional_filter": asdict(effect)})
    else:
        _print(result, effect)
    if plot:
        from emulator.plots.sweeps import plot_sweeps

        plot_sweeps(plot, result)


def _beside(ours: Iterable[float], theirs: str) -> list[str]:
    """Cells such as "1.4 (1.2)": our figure and then the thesis's, with as many decimals as it prints."""
    pairs = zip(ours, theirs.split(), strict=True)
    return [f"{value:.{len(printed.partition('.')[2])}f} ({printed})" for value, printed in pairs]


def _print(result: "Sweeps", effect: "FilterEffect") -> None:
    from firmware_model.phantom import thesis

    def table(title: str, headings: str, rows: dict[str, list[str]]) -> None:
        print(title)
        print_table(["", *(f">{each}" for each in headings.split("|"))], [[k, *v] for k, v in rows.items()])
        print()

    raw, filtered, quality = {}, {}, {}
    for point in result.points():
        if (key := (point.setting, point.value)) in thesis.RAW_ERRORS:
            name = f"{point.setting} {point.value:g}"
            raw[name] = _beside(astuple(point.raw), thesis.RAW_ERRORS[key])
            filtered[name] = _beside(astuple(point.filtered), thesis.FILTERED_ERRORS[key])
            quality[name] = _beside((point.qi1, point.qi2, point.qi3), thesis.QUALITY[key])
    errors = "bias %|SD %|error %|PI bias|PI SD|PI error"
    table("Raw envelope (Tables 4.1 to 4.3)", errors, raw)
    table("DWMTM-filtered envelope (Tables 6.1 to 6.3)", errors, filtered)
    table("Quality indices (Tables 7.2 to 7.4)", "QI1|QI2|QI3", quality)

    rows = {
        name.upper() + note: _beside(astuple(each), thesis.DISCRIMINATION[name])
        for scale, note in ((1, ""), (thesis.SD_SCALE, f", SD x {thesis.SD_SCALE}"))
        for name, each in result.discriminations(scale).items()
    }
    table("Quality against envelope error (Tables 7.5 and 7.6)", "correlation|threshold|specificity %", rows)
    cells = zip(fields(effect), _beside(astuple(effect), thesis.DIRECTIONAL_FILTER), strict=True)
    rows = {field.name.replace("_", " "): [cell] for field, cell in cells}
    table("Directional filter (Table 5.3; shifts in Hz)", "value", rows)
