"""The code of an earlier commit, which git supplies, so that a gain is a ratio measured in one run."""

import io
import subprocess
import tarfile
from pathlib import Path

from bench.harness import ROOT, Result

BEFORE_QUICK_STARTS = "393456e"
"""The last commit at which every start imported numba."""


def export(commit: str, folder: Path) -> Path | None:
    """Put that commit's packages in `folder`. Returns None where git or that history is missing."""
    command = ["git", "archive", commit, "emulator", "firmware_model", "rtl"]
    try:
        archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    with tarfile.open(fileobj=io.BytesIO(archive)) as packages:
        for member in filter(tarfile.TarInfo.isfile, packages):
            (file := folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(packages.extractfile(member).read())  # type: ignore[union-attr]
    return folder


def against_earlier(what: str, now_s: float, before_s: float | None, method: str) -> Result:
    """A row whose target is half the time. With nothing to compare it with, that is not met."""
    commit, target = f"commit {BEFORE_QUICK_STARTS}", "at most half the time"
    if before_s is None:
        baseline = f"not compared: this copy has no git history with {commit}"
        return Result(what, f"{now_s:.2f} s", baseline, target, False, method)
    measured = f"{now_s:.2f} s, {now_s / before_s:.2f} times as long"
    return Result(what, measured, f"{commit}, {before_s:.2f} s", target, now_s <= before_s / 2, method)
