"""A report as JUnit XML, which CI services show."""

from xml.etree import ElementTree

from emulator.validation.dut import printable
from emulator.validation.results import MARK, Report
from firmware_model.files import StrPath, write_atomically


def write_junit(path: StrPath, report: Report) -> None:
    errors = sum(case.outcome.unanswered for case in report.cases)
    totals = {
        "tests": str(len(report.cases)),
        "failures": str(len(report.failed) - errors),
        "errors": str(errors),
        "time": f"{sum(case.outcome.host_seconds for case in report.cases):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name=printable(report.target))
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in {"Level": report.level, **report.facts}.items():
        ElementTree.SubElement(properties, "property", name=name, value=value)
    for doubt in report.warnings:
        ElementTree.SubElement(properties, "property", name="Warning", value=doubt.message)
    for case in report.cases:
        seconds = f"{case.outcome.host_seconds:.3f}"
        element = ElementTree.SubElement(
            suite, "testcase", classname=case.suite.block, name=case.vector.name, time=seconds
        )
        if not case.passed:
            tag = "error" if case.outcome.unanswered else "failure"
            ElementTree.SubElement(element, tag, message=case.failures[0]).text = case.explanation()
    root.insert(0, ElementTree.Comment(MARK))
    ElementTree.indent(root)
    write_atomically(path, ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")
