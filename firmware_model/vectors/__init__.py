"""Golden vectors: stimuli with the golden model's answers, their file format, and the comparison.

A vector is one case with the words that must come out, and a suite is the vectors of one block.

    suite       makes suites from a block's stock cases, from seeds or from recordings
    file        saves and loads a suite as JSON
    exports     writes a suite as CSV, for $readmemh, or as a C header
    comparison  finds the first wrong word in a target's output
    choice      finds the suite that a command line names
"""

from firmware_model.vectors.comparison import Divergence, first_divergence
from firmware_model.vectors.exports import export_c_header, export_csv, export_readmemh
from firmware_model.vectors.file import load_suite, save_suite
from firmware_model.vectors.suite import (
    Suite,
    Vector,
    make_suite,
    random_suite,
    recording_suite,
    stock_suite,
)

__all__ = [
    "Divergence",
    "Suite",
    "Vector",
    "export_c_header",
    "export_csv",
    "export_readmemh",
    "first_divergence",
    "load_suite",
    "make_suite",
    "random_suite",
    "recording_suite",
    "save_suite",
    "stock_suite",
]
