import functools
import shutil
import subprocess
from pathlib import Path

import pytest

from bench._debugger_truth import build, switched_on
from emulator.debugger.source import DebugInfo, call_stack
from emulator.mcs51 import I8052, Mcu, Stop

KINDS = Path(__file__).parent / "programs" / "kinds.c"


@pytest.fixture(scope="session")
def kinds(tool, tmp_path_factory):
    """Builds kinds.c, from a copy beside the image, once for each set of options."""
    tool("sdcc")

    @functools.cache
    def built(options=""):
        folder = tmp_path_factory.mktemp("kinds")
        return build(Path(shutil.copy(KINDS, folder)), folder, options)

    return built


@pytest.fixture(scope="session")
def stop_at(kinds):
    """The stack of kinds.c at the line whose comment is `word`, when that is reached for the nth time."""
    lines = KINDS.read_text().split("\n")

    def stop(word, options="", nth=1, info=None):
        info = info or kinds(options)
        mcu = switched_on(info)
        number = next(n for n, line in enumerate(lines, 1) if f"/* {word} */" in line)
        mcu.breakpoints.update(info.line_breakpoint("kinds.c", number).addresses)
        for _ in range(nth):
            mcu.step()
            assert mcu.run(until_instruction=100_000) is Stop.BREAKPOINT
        return call_stack(info, mcu)

    return stop


@pytest.fixture
def assembled(tool, tmp_path):
    """Assembles and links some text with debug files, and gives its info and a chip."""

    def make(text):
        (tmp_path / "a.asm").write_text(text)
        for command in ("sdas8051 -plosgffwy a.asm", "sdld -n -m -u -w -y -b DSEG=0x30 -i a.ihx a.rel"):
            name, *arguments = command.split()
            subprocess.run([tool(name), *arguments], cwd=tmp_path, check=True)
        info = DebugInfo.load(tmp_path / "a.ihx")
        return info, Mcu(I8052, info.image)

    return make
