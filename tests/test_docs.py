"""Runs every command and example in the manual, a page at a time.

A tutorial starts in an empty folder, and any other page in a folder that holds only examples/.

    ```sh                   each line must exit with 0, or with N after the comment "# exits N".
                            A line that ends in & must print a line, and runs until `kill %%`, if any.
    ```python               runs in one namespace for the page
    ```pycon                a doctest in that namespace
    ```ANY name=FILE        is saved as FILE
    ```diff name=FILE       changes FILE, in which the old lines must stand exactly once
    ```text output          must be what the last sh block printed; "..." stands for words or lines left out
    ```text                 shows a layout, and is not run

`make` and `pip` lines install the project or run these very tests. test_install.py covers installing.
"""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```(\w*)( output)?(?: name=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NOT_RUN = re.compile(r"make (demo|test|quick|bench|coverage|firmware)$|pip install |#")


class Shell:
    """Runs lines as a user's shell would. Plain doppler-hil commands stay in this process, for speed."""

    def __init__(self, cli, log_folder):
        self.cli = cli
        self.log_folder = log_folder
        self.servers = []
        self.outputs = []  # for each line of the last block: its text, or the log of a server

    def run_block(self, text):
        self.outputs = []
        for line in filter(str.strip, text.replace("\\\n", "").splitlines()):
            self.run(line)

    def run(self, line):
        command, _, comment = (part.strip() for part in line.partition(" #"))
        if NOT_RUN.match(command):
            return
        if command.startswith("cd "):
            os.chdir(command.removeprefix("cd "))
        elif command == "kill %%":
            assert len(self.servers) == 1, "a shell would stop only the latest job"
            self.stop_servers()
        elif command.endswith("&"):
            self.start_server(command.removesuffix("&"))
        else:
            status, printed = self.run_to_the_end(command)
            stated = re.search(r"exits (\d+)", comment)
            assert status == (int(stated[1]) if stated else 0), f"{line}\n{printed}"
            self.outputs.append(printed)

    def run_to_the_end(self, command):
        if command.startswith("doppler-hil ") and not re.search(r"[|<>$*]", command):
            outcome = self.cli(*shlex.split(command)[1:])
            return outcome.status, outcome.out + outcome.err
        done = subprocess.run(command, shell=True, capture_output=True, text=True, timeout=300)
        return done.returncode, done.stdout + done.stderr

    def start_server(self, command):
        log = self.log_folder / f"server{len(self.servers)}.log"
        with log.open("w") as file:
            server = subprocess.Popen(f"exec {command}", shell=True, stdout=file)
        self.servers.append(server)
        self.outputs.append(log)
        while "\n" not in log.read_text(encoding="utf-8"):
            assert server.poll() is None, command
            time.sleep(0.02)

    def stop_servers(self):
        while self.servers:
            server = self.servers.pop()
            server.terminate()
            server.wait()

    def printed(self):
        return "".join(each if isinstance(each, str) else each.read_text("utf-8") for each in self.outputs)


@pytest.fixture
def shell(cli, tmp_path, monkeypatch):
    launcher = tmp_path / "bin" / "doppler-hil"
    launcher.parent.mkdir()
    launcher.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -P -m emulator "$@"\n')
    launcher.chmod(0o755)
    monkeypatch.setenv("PATH", f"{launcher.parent}:{Path(sys.executable).parent}:{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    (folder := tmp_path / "page").mkdir()
    monkeypatch.chdir(folder)
    shell = Shell(cli, tmp_path)
    yield shell
    shell.stop_servers()


def changed(text, diff):
    lines = [line or " " for line in diff.splitlines()]
    old = "".join(f"\n{line[1:]}" for line in lines if line[0] in " -")
    new = "".join(f"\n{line[1:]}" for line in lines if line[0] in " +")
    assert f"\n{text}".count(f"{old}\n") == 1, f"these lines must stand once:{old}\n\nin\n{text}"
    return f"\n{text}".replace(f"{old}\n", f"{new}\n")[1:]


def first_line_not_printed(shown, printed):
    """Each shown line must match a whole printed line, later than the one that the line before it matched."""
    remaining = (" ".join(line.split()) for line in printed.splitlines())
    for line in (" ".join(line.split()) for line in shown.splitlines()):
        pattern = re.compile(".*".join(map(re.escape, line.split("..."))))
        if line not in ("", "...") and not any(map(pattern.fullmatch, remaining)):
            return line
    return None


def run_doctest(text, namespace, name):
    example = doctest.DocTestParser().get_doctest(text, namespace, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    runner.run(example, out=report.append, clear_globs=False)
    assert not report, "".join(report)
    namespace.update(example.globs)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, shell):
    if not page.name.startswith("tutorial-"):
        shutil.copytree(ROOT / "examples", "examples")
    namespace = {"__name__": "__main__"}
    for language, is_output, name, text in FENCE.findall(page.read_text(encoding="utf-8")):
        if name:
            if language == "diff":
                text = changed(Path(name).read_text(encoding="utf-8"), text)
            Path(name).write_text(text, encoding="utf-8")
        elif is_output:
            assert first_line_not_printed(text, shell.printed()) is None, shell.printed()
        elif language == "sh":
            shell.run_block(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "pycon":
            run_doctest(text, namespace, page.name)
        else:
            assert language == "text", f"this {language or 'plain'} block is neither run nor saved:\n{text}"


@pytest.mark.parametrize(
    ("shown", "missing"),
    [
        ("PASS a, in ... s\n...\n1 of 2", None),
        ("PASS a, in 0.3 s\nPASS b", "PASS b"),
        ("FAIL b\nPASS a, ...", "PASS a, ..."),
        ("PASS a", "PASS a"),
    ],
)
def test_an_output_that_the_manual_shows_wrongly_would_be_noticed(shown, missing):
    assert first_line_not_printed(shown, "PASS  a, in 0.3 s\nFAIL  b\n1 of 2\n") == missing


def anchors(page):
    """The names that a site such as GitHub gives to the page's headings."""
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    broken = []
    for file, anchor in re.findall(r"\]\((?!https?://)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert broken == []
