"""The project's own files agree with each other."""

import itertools
import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
PYPROJECT = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
PROJECT = tomllib.loads(PYPROJECT)["project"]


def test_each_dependency_has_its_reason_on_the_line_above():
    lines = [line.strip() for line in PYPROJECT.splitlines()]
    explained = {line.strip('",') for above, line in itertools.pairwise(lines) if above.startswith("# ")}
    dependencies = itertools.chain(PROJECT["dependencies"], *PROJECT["optional-dependencies"].values())
    assert [each for each in dependencies if each not in explained] == []


def test_the_hosted_workflow_runs_the_readme_s_command_on_the_oldest_and_the_newest_python():
    workflow = (ROOT / ".github/workflows/test.yml").read_text(encoding="utf-8")
    oldest, too_new = map(int, re.fullmatch(r">=3\.(\d+),<3\.(\d+)", PROJECT["requires-python"]).groups())
    assert f'python: ["3.{oldest}", "3.{too_new - 1}"]' in workflow
    assert re.findall(r"- run: (.*)", workflow) == ["make test"]
    assert re.search(r"^make test ", (ROOT / "README.md").read_text(encoding="utf-8"), re.MULTILINE)
