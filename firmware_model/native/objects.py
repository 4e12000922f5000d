"""Object files for this processor: making one from LLVM's text, and loading it."""

import functools
from collections.abc import Callable
from typing import Any

import llvmlite
import llvmlite.binding as llvm

ENTRY = "entry"
"""The one function that an object exports."""


@functools.cache
def machine() -> str:
    """All that an object depends on besides its source: the compiler, the system and the processor."""
    return " ".join((llvmlite.__version__, llvm.get_process_triple(), llvm.get_host_cpu_name(), _features()))


def _features() -> str:
    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        return ""


def _target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # These are the kinds of relocation that LLVM's loader supports on each family of processors.
    if target.name.startswith("x86"):
        reloc = "static"
    elif target.name.startswith("ppc"):
        reloc = "pic"
    else:
        reloc = "default"
    return target.create_target_machine(
        llvm.get_host_cpu_name(), _features(), opt=2, reloc=reloc, codemodel="jitdefault", jit=True
    )


def compile_module(module: Any, choose_passes: Callable[[Any], Any]) -> bytes:
    """The object of a parsed module. `choose_passes` makes a pass manager from LLVM's pass builder."""
    target_machine = _target_machine()
    module.triple, module.data_layout = target_machine.triple, str(target_machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # Our loops run only a few times each, so vectorising them would only cost time.
    tuning.loop_vectorization = tuning.slp_vectorization = False
    builder = llvm.create_pass_builder(target_machine, tuning)
    choose_passes(builder).run(module, builder)
    return target_machine.emit_object(module)


class Loaded:
    """An object's code, which stays in memory for as long as this does."""

    def __init__(self, content: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(content))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(ENTRY)
