"""Where Python starts inside a simulator. cocotb calls `main` in place of its own test runner.

The bench needs only `cocotb.simulator`, the layer that reaches signals and time. Importing the package
`cocotb` would also bring its runner and scheduler, with pytest and asyncio, which takes longer than most
runs. That layer is not a stable interface, so pyproject.toml allows only one minor release of cocotb.
"""

import gc
import importlib.util
import sys


def main() -> None:
    gc.disable()
    if package := importlib.util.find_spec("cocotb"):
        # The package's modules can now be imported one by one, and its __init__.py never runs.
        sys.modules.setdefault("cocotb", importlib.util.module_from_spec(package))
    from rtl.testbenches import stream_bench

    gc.freeze()  # what has been imported stays to the end, so it need not be searched for garbage
    gc.enable()
    stream_bench.start()
