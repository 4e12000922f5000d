"""A report as one HTML page that needs no other file."""

import base64
import itertools
import tempfile
from pathlib import Path

from emulator.validation.dut import printable
from emulator.validation.results import MARK, CaseResult, Report
from firmware_model.errors import InputError
from firmware_model.files import StrPath, write_atomically

PLOTTED_CASES = 12


def write_html(path: StrPath, report: Report) -> None:
    """Write the page. Failed cases come first, and the first `PLOTTED_CASES` cases each have a plot."""
    import jinja2

    source = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    options = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}
    template = jinja2.Template(source, undefined=jinja2.StrictUndefined, **options)  # type: ignore[arg-type]
    cases = sorted(report.cases, key=lambda case: case.passed)
    try:
        plots = [_plot(case, report) for case in cases[:PLOTTED_CASES]]
    except InputError as error:
        raise InputError(f"{path} cannot be written, since its picture {error}") from None
    page = template.render(
        report=report, cases=list(itertools.zip_longest(cases, plots)), printable=printable, mark=MARK
    )
    write_atomically(path, page)


def _plot(case: CaseResult, report: Report) -> str:
    from emulator.plots.validation import plot_case

    outcome = case.outcome
    with tempfile.TemporaryDirectory(prefix="doppler-hil-") as folder:
        plot_case(
            file := Path(folder, "case.png"),
            case.suite,
            case.vector,
            outcome.response.words,
            outcome.divergence,
            outcome.moment.input_words if outcome.moment else None,
            with_tolerances=report.level == "behaviour",
        )
        return base64.b64encode(file.read_bytes()).decode()
