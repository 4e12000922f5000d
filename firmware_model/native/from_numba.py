"""Compiles a kernel and its routines into one object that needs nothing of numba's when it runs.

Left to itself, numba optimises each routine, links its callees in, and makes machine code of it, so a routine
is compiled again for each of its callers. Here numba only writes LLVM's text, and LLVM sees it all once.
"""

import ctypes
import functools
import gc
import typing
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core import compiler, cpu, typed_passes, types, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from firmware_model import native
from firmware_model.native import objects
from firmware_model.progress import log

_PLAIN_TYPES = {int: types.int64, bool: types.boolean, float: types.float64, type(None): types.none}
_INT64 = ir.IntType(64)


def compile_kernel(kernel: Callable[..., None], description: str) -> bytes:
    collecting = gc.isenabled()
    gc.disable()  # numba makes millions of small objects, and searching them for garbage takes seconds
    try:
        module = _link(kernel)
    finally:
        if collecting:
            gc.enable()
    log.info("Compiling %s to machine code", description)
    return objects.compile_module(module, lambda builder: builder.getModulePassManager())


@global_compiler_lock
def _link(kernel: Callable[..., None]) -> Any:
    for function in native.ROUTINES:
        _declare(function)
    compiled = _compile(kernel)
    module = llvm.parse_assembly(_entry(compiled.fndesc.mangled_name))
    for library in _libraries_under(compiled.library, {}):
        if isinstance(library, _Text):
            for text in library.modules:
                module.link_in(llvm.parse_assembly(text))
        else:  # one of numba's own functions, such as min
            module.link_in(library._get_module_for_linking(), preserve=True)
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != objects.ENTRY:
            symbol.linkage = "internal"
    return module


def _entry(name: str) -> str:
    """LLVM's text for the exported function, which calls the kernel `name` with the state.

    numba's functions first take a place for their result and one for an exception.
    """
    return f"""
        declare i32 @"{name}"(ptr, ptr, ptr)
        define void @{objects.ENTRY}(ptr %state) {{
            %result = alloca ptr
            %exception = alloca ptr
            call i32 @"{name}"(ptr %result, ptr %exception, ptr %state)
            ret void
        }}"""


class _Text(JITCodeLibrary):  # type: ignore[misc]
    """Takes the place of numba's library for one routine, and only keeps what it is given."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(cpu_target.target_context.codegen(), function.__name__)
        self._is_out_of_line = function in native.OUT_OF_LINE
        self.modules: list[str] = []
        self.callees: list[Any] = []

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if self._is_out_of_line and not function.is_declaration:
                function.attributes.add("noinline")
        self.modules.append(str(module))

    def add_linking_library(self, library: Any) -> None:
        self.callees.append(library)


def _libraries_under(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    if library not in found:
        found[library] = None
        for callee in getattr(library, "callees", ()):
            _libraries_under(callee, found)
    return found


class _FewPasses(compiler.CompilerBase):  # type: ignore[misc]
    """numba's passes without those for closures, exceptions and freeing memory, which no routine needs."""

    def define_pipelines(self) -> list[Any]:
        manager = PassManager("routine")
        for each in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(each)
        manager.finalize()
        return [manager]


@functools.cache
def _compile(function: Callable[..., Any]) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model, flags.auto_parallel = False, "numpy", cpu.ParallelOptions(False)
    signature = _signature(function)
    return compiler.compile_extra(
        cpu_target.typing_context,
        cpu_target.target_context,
        function,
        signature.args,
        signature.return_type,
        flags,
        locals={},
        library=_Text(function),
        pipeline_class=_FewPasses,
    )


@functools.cache
def _signature(function: Callable[..., Any]) -> Any:
    *arguments, result = map(_numba_type, typing.get_type_hints(function).values())
    return result(*arguments)


@functools.cache
def _numba_type(annotation: Any) -> Any:
    if typing.get_origin(annotation) is tuple:
        return types.BaseTuple.from_types([_numba_type(each) for each in typing.get_args(annotation)])
    if issubclass(annotation, ctypes.Structure):
        return _field_type(annotation)
    return _PLAIN_TYPES[annotation]


class _Record(types.Record):  # type: ignore[misc]
    def __repr__(self) -> str:
        """A short name. numba often prints its types, and would spell out every field of this one."""
        return f"Record({self.size} bytes)"


register_model(_Record)(models.RecordModel)


@functools.cache
def _field_type(kind: Any) -> Any:
    if issubclass(kind, ctypes.Structure):
        fields = [
            (name, {"type": _field_type(field), "offset": getattr(kind, name).offset})
            for name, field, *_ in kind._fields_
        ]
        return _Record(fields, ctypes.sizeof(kind), aligned=True)
    if issubclass(kind, ctypes.Array):
        return types.NestedArray(_field_type(kind._type_), (kind._length_,))
    return numba.from_dtype(np.dtype(kind))


def _teach(
    function: Callable[..., Any], signature_for: Callable[..., Any], generate: Callable[..., Any]
) -> None:
    """Tell numba the types of a call of `function`, and what code to write for it."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return signature_for(*arguments)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(generate)


@functools.cache
def _declare(function: Callable[..., Any]) -> None:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        compiled = _compile(function)
        context.add_linking_libs([compiled.library])
        # A routine raises nothing, so its status is not looked at.
        return context.call_internal_no_propagate(builder, compiled.fndesc, signature, arguments)[1]

    _teach(function, lambda *_: _signature(function), generate)


def _call(builder: Any, address: Any, state: Any, argument: Any) -> Any:
    kind = ir.FunctionType(_INT64, [state.type, _INT64])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), [state, argument])


def _teach_primitive(function: Callable[..., int], write: Callable[..., Any]) -> None:
    """`write` takes LLVM's builder and the arguments, of which each number has been made 64 bits wide."""

    def signature_for(*arguments: Any) -> Any:
        return types.int64(*(each if isinstance(each, types.Record) else types.int64 for each in arguments))

    _teach(function, signature_for, lambda _context, builder, _signature, values: write(builder, *values))


_teach_primitive(native.widen, lambda _, number: number)
_teach_primitive(native.divide, lambda builder, number, divisor: builder.udiv(number, divisor))
_teach_primitive(native.lowest_bit, lambda builder, number: builder.cttz(number, ir.IntType(1)(0)))
_teach_primitive(native.call, _call)
