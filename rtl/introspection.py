"""Changes to Python's `ast` and `inspect` for MyHDL's sake, for use in a process that does nothing else."""

import ast
import inspect
import sys
from types import CodeType, FrameType, FunctionType
from typing import Any


def restore_ast_str() -> None:
    """Call this before converting. MyHDL 0.11 finds a process's docstring by ast.Str, which 3.14 removed."""
    if sys.version_info >= (3, 14):
        vars(ast)["Str"] = ast.Constant


def hasten_elaboration() -> None:
    """Make MyHDL quick to elaborate a design.

    For each block and each process, MyHDL asks `inspect` for the whole stack with its lines of source, and
    then twice for the function's own text. That is over half of a conversion.
    """
    read_lines = inspect.getsourcelines
    known: dict[tuple[str, CodeType], tuple[list[str], int]] = {}

    def source_lines(thing: Any) -> tuple[list[str], int]:
        if not isinstance(function := inspect.unwrap(thing), FunctionType):
            return read_lines(thing)
        key = function.__code__.co_filename, function.__code__  # equal code may stand in two files
        if key not in known:
            known[key] = read_lines(function)
        return known[key]

    vars(inspect).update(getsourcelines=source_lines, stack=_stack_without_source)


def _stack_without_source(context: int = 0) -> list[inspect.FrameInfo]:
    frame: FrameType | None = sys._getframe(1)
    stack = []
    while frame:
        code = frame.f_code
        stack.append(inspect.FrameInfo(frame, code.co_filename, frame.f_lineno, code.co_name, None, None))
        frame = frame.f_back
    return stack
