"""From a core to checked, exported, proved and placed hardware."""

from rtl.flow.check import BenchResult, check_core
from rtl.flow.conversion import convert
from rtl.flow.conversion_check import ConversionCheck, check_conversion
from rtl.flow.design import BuildOptions, Design
from rtl.flow.exports import Export, export, export_project
from rtl.flow.proof import Proof, prove
from rtl.flow.synthesis import Fit, synthesise
from rtl.flow.target import RtlTarget
from rtl.simulators import Simulator

__all__ = [
    "BenchResult",
    "BuildOptions",
    "ConversionCheck",
    "Design",
    "Export",
    "Fit",
    "Proof",
    "RtlTarget",
    "Simulator",
    "check_conversion",
    "check_core",
    "convert",
    "export",
    "export_project",
    "prove",
    "synthesise",
]
