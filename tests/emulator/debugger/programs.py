"""Builds the firmware for the tests of moves and of the protocol, and finds its lines by their comments."""

import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

FIRMWARE = Path(__file__).parent / "firmware"
_BUILDS = {
    ".c": ["sdcc --debug {0}.c"],
    ".asm": ["sdas8051 -plosgffwy {0}.rel {0}.asm", "sdld -n -m -w -y -i {0}.ihx {0}.rel"],
}
_FOLDER = tempfile.TemporaryDirectory()


@functools.cache
def built(name):
    """The source, in a folder with its image and debug files."""
    source = Path(shutil.copy(FIRMWARE / name, _FOLDER.name))
    for command in _BUILDS[source.suffix]:
        subprocess.run(command.format(source.stem).split(), cwd=source.parent, check=True)
    return source


def line_of(comment, name="walk.c"):
    lines = (FIRMWARE / name).read_text().splitlines()
    [number] = [n for n, text in enumerate(lines, 1) if text.endswith((f"/* {comment} */", f"; {comment}"))]
    return number


def configuration(name="walk.c", **keys):
    return {"program": str(built(name).with_suffix(".ihx")), "chip": "8052", **keys}
