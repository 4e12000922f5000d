import sys
from pathlib import Path

from emulator.cli import main

# `python -m` looks in the working folder first, where a user's own `rtl` would hide ours.
if Path(sys.path[0]).resolve() == Path.cwd().resolve() != Path(__file__).resolve().parent.parent:
    sys.path.append(sys.path.pop(0))

sys.exit(main())
