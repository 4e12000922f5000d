import json
import shutil
import subprocess
from pathlib import Path

import pytest
from distributed import LocalCluster

from firmware_model.fhr import FIRMWARE_HEX


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[3] / "examples"


@pytest.fixture
def cluster():
    """A scheduler on this machine, as yet with no worker."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=0, threads_per_worker=2, **options) as local:
        yield local


@pytest.fixture
def failing(cli):
    """Runs `validate`, which must fail with one message. Gives the JSON of the cases that failed."""

    def run(*arguments, status=1):
        outcome = cli("validate", *arguments, "--json")
        assert outcome.status == status, outcome.err
        assert outcome.err.count("error: ") == 1
        result = json.loads(outcome.out)
        assert result["passed"] is False
        return [case for case in result["cases"] if not case["passed"]]

    return run


@pytest.fixture
def changed_firmware(built_firmware, tmp_path, tool):
    """Our firmware, built with one piece of one file replaced."""

    def build(file, old, new):
        folder = tmp_path / "firmware"
        shutil.copytree(FIRMWARE_HEX.parent, folder, ignore=shutil.ignore_patterns("build"))
        shutil.copytree(built_firmware.parent, folder / "build", copy_function=shutil.copy)
        text = (folder / file).read_text()
        assert text.count(old) == 1
        (folder / file).write_text(text.replace(old, new))
        subprocess.run(
            [tool("make"), "-W", file, "build/fhr.ihx"], cwd=folder, check=True, capture_output=True
        )
        return folder / "build" / "fhr.ihx"

    return build
