"""Builds the firmware for the tests of moves and of the protocol, and finds its lines by their comments."""

import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

FIRMWARE = Path(__file__).parent / "firmware"
_BUILDS = {
    "walk.c": ["sdcc --debug walk.c"],
    "inline.asm": ["sdas8051 -plosgffwy inline.rel inline.asm", "sdld -n -m -w -y -i inline.ihx inline.rel"],
}
_FOLDER = tempfile.TemporaryDirectory()


@functools.cache
def built(name):
    """The source, in a folder with its image and debug files."""
    source = Path(shutil.copy(FIRMWARE / name, _FOLDER.name))
    for command in _BUILDS[name]:
        subprocess.run(command.split(), cwd=source.parent, check=True)
    return source


def line_of(comment, name="walk.c"):
    lines = (FIRMWARE / name).read_text().splitlines()
    [number] = [n for n, text in enumerate(lines, 1) if text.endswith((f"/* {comment} */", f"; {comment}"))]
    return number


def configuration(name="walk.c", **keys):
    return {"program": str(built(name).with_suffix(".ihx")), "chip": "8052", **keys}
