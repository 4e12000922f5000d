"""Lets `python -m emulator` stand for the `doppler-hil` command."""

import sys
from pathlib import Path

from emulator.cli import main

# `python -m` looks in the working folder first, where a user's own `rtl` would hide ours.
working_folder, our_folder = Path.cwd().resolve(), Path(__file__).resolve().parent.parent
if Path(sys.path[0]).resolve() == working_folder and working_folder != our_folder:
    sys.path.append(sys.path.pop(0))

sys.exit(main())
