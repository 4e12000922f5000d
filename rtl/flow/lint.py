"""Verilator's lint of an export, with its waivers, as a user's project would run it."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

from rtl.flow.audit.transcript import Finding, Transcript, every_step
from rtl.flow.verilate import verilator_environment
from rtl.tools import VERILATOR, complaint, tool_output


def lint(files: Mapping[str, str], transcript: Transcript) -> list[Finding]:
    """The warnings that the waivers leave, each placed at the line of Python that it comes from, if any."""
    names = f"{transcript.name}.vlt", f"{transcript.name}.v"
    try:
        with tempfile.TemporaryDirectory(prefix="doppler-hil-") as folder:
            for name in names:
                Path(folder, name).write_text(files[name], "utf-8")
            command = [VERILATOR.require(), "--lint-only", "-Wall", *names]
            status, said = tool_output(command, Path(folder), verilator_environment())
    except OSError as error:
        return [Finding("check_not_run", None, f"Verilator's lint could not run: {error.strerror}.")]
    steps = (step for routine in transcript.routines() for step in every_step(routine.steps))
    places = {routine.hdl_line + n: routine.place for routine in transcript.routines() for n in (0, 1)}
    places |= {step.hdl_line: step.place for step in steps}
    findings = [
        Finding(
            "lint",
            places.get(int(line)),
            f"Verilator says of {names[1]}:{line}: {words.rstrip('.')} ({rule}).",
        )
        for rule, line, words in re.findall(r"(?m)^%(?:Warning-)?([\w-]+): \S+?:(\d+):\d+: (.*)", said)
    ]
    if status and not findings:
        return [
            Finding("check_not_run", None, f"Verilator's lint failed: {' '.join(complaint(said).split())}")
        ]
    return findings
