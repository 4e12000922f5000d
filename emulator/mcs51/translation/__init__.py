"""Translates the code that runs most into machine code, in the background, and keeps it in the cache.

`translator` decides when, `plan` chooses the code and cuts it into blocks, `writer` writes them in LLVM's
language with the help of `llvm_text`, and `jobs` runs that in another process. `core.translated` runs them.
"""

from pathlib import Path

from emulator.mcs51 import core
from firmware_model import native

SOURCES = [native.sources_digest(Path(file).parent) for file in (__file__, core.__file__, native.__file__)]
"""A translation fits only the sources that made it, as they were when this process imported them."""
