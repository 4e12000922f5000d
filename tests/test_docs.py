"""Runs every command and example in the manual, a page at a time, in a folder that holds only examples/.

    ```sh                   each line must exit with 0, or with N after the comment "# exits N".
                            A line that ends in & must print a line, and runs until the page is done.
    ```python               runs in one namespace for the page
    ```pycon                a doctest in that namespace
    ```ANY name=FILE        is saved as FILE
    ```text                 shows output or a layout, and is not run

`make` and `pip` lines install the project or run these very tests. test_install.py covers installing.
"""

import doctest
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```(\w*)(?: name=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.fixture
def shell(cli, tmp_path, monkeypatch):
    """Runs a line as a user's shell would. Plain doppler-hil commands stay in this process, for speed."""
    launcher = tmp_path / "bin" / "doppler-hil"
    launcher.parent.mkdir()
    launcher.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m emulator "$@"\n')
    launcher.chmod(0o755)
    monkeypatch.setenv("PATH", f"{launcher.parent}:{Path(sys.executable).parent}:{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    (folder := tmp_path / "page").mkdir()
    if (ROOT / "examples").exists():
        shutil.copytree(ROOT / "examples", folder / "examples")
    monkeypatch.chdir(folder)

    def run(line):
        command, _, comment = (part.strip() for part in line.partition(" #"))
        expected = int(found[1]) if (found := re.search(r"exits (\d+)", comment)) else 0
        if command.endswith("&"):
            server = servers.enter_context(
                subprocess.Popen(f"exec {command[:-1]}", shell=True, stdout=subprocess.PIPE, text=True)
            )
            servers.callback(server.send_signal, signal.SIGTERM)
            assert server.stdout.readline(), line
        elif command.startswith("doppler-hil ") and not re.search(r"[|<>$*]", command):
            outcome = cli(*shlex.split(command)[1:])
            assert outcome.status == expected, f"{line}\n{outcome.out}{outcome.err}"
        elif not re.match(r"make (demo|test|quick|bench|coverage|firmware)$|pip install |#", command):
            done = subprocess.run(command, shell=True, capture_output=True, text=True, timeout=300)
            assert done.returncode == expected, f"{line}\n{done.stdout}{done.stderr}"

    with ExitStack() as servers:
        yield run


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, shell):
    namespace = {"__name__": "__main__"}
    for language, name, text in FENCE.findall(page.read_text(encoding="utf-8")):
        if name:
            Path(name).write_text(text, encoding="utf-8")
        elif language == "sh":
            for line in filter(str.strip, text.replace("\\\n", "").splitlines()):
                shell(line)
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(text, namespace, page.name, None, 0)
            report = []
            doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(
                example, out=report.append, clear_globs=False
            )
            assert not report, "".join(report)
            namespace.update(example.globs)
        else:
            assert language == "text", (
                f"this {language or 'unmarked'} block is neither run nor saved:\n{text}"
            )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?://)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
