"""A block from a plain numpy function.

@function_block(inputs=[Field("a", 12), Field("b", 12)], outputs=[Field("d", 13, signed=True)])
def DIFF(a, b, offset=0):
    return a - b + offset
"""

import dataclasses
import enum
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from firmware_model.block import Block, Case, Field, Tolerances, Words, checked_words, sliced, word_count
from firmware_model.errors import InputError, require_range
from firmware_model.general_cases import general_cases

__all__ = ["function_block"]

Fields = Sequence[Field] | Callable[[Any], Sequence[Field]]
MAX_WORDS = 5_000_000


def function_block(
    *,
    inputs: Fields,
    outputs: Fields,
    name: str | None = None,
    words: int = 256,
    cases: Callable[[Any, int], Iterable[Case]] | None = None,
    tolerances: Tolerances = Tolerances(),
) -> Callable[[Callable[..., Any]], Block[Any]]:
    """A decorator that makes a function of whole streams into a block.

    The function gets an int64 array for each input field, by name, with every word since reset. It returns
    the output's array, or for several fields a tuple in their order or a dict. It may return more or fewer
    words than it got. Its other arguments need defaults, and become the block's parameters. `inputs` and
    `outputs` may be functions of those parameters.

    Unless `cases` gives its own, the block's cases are made from the input fields, with `words` words each.
    """
    require_range("words", words, 1, MAX_WORDS)

    def declare(function: Callable[..., Any]) -> Block[Any]:
        called = name or function.__name__.lower()
        ins, outs = _as_function(inputs), _as_function(outputs)
        parameters = _parameters_of(function)
        _check_arguments(function, ins(parameters()))
        return Block(
            called,
            (inspect.getdoc(function) or f"The function {function.__name__}").split("\n")[0].rstrip("."),
            parameters,
            ins,
            outs,
            model=lambda p: _WholeStream(function, vars(p), ins(p), outs(p)),
            cases=cases or (lambda p, seed: general_cases(ins(p), words, seed)),
            tolerances=tolerances,
        )

    return declare


def _as_function(fields: Fields) -> Callable[[Any], tuple[Field, ...]]:
    return lambda parameters: tuple(fields(parameters) if callable(fields) else fields)


def _parameters_of(function: Callable[..., Any]) -> type[Any]:
    """A dataclass with a member for each argument whose default is a number, a text or an enum."""
    members = [
        (name, type(argument.default), argument.default)
        for name, argument in inspect.signature(function).parameters.items()
        if isinstance(argument.default, int | float | str | enum.Enum)
    ]
    return dataclasses.make_dataclass("Parameters", members, frozen=True)


def _check_arguments(function: Callable[..., Any], inputs: Sequence[Field]) -> None:
    if not all(isinstance(field, Field) for field in inputs):
        raise InputError(f'The inputs of {function.__name__} must be a list such as [Field("x", 8)].')
    names = [field.name for field in inputs]
    try:
        inspect.signature(function).bind(**dict.fromkeys(names))
    except TypeError as error:
        raise InputError(
            f"{function.__name__} must take the input fields {', '.join(names)} by name, "
            f"and have defaults for the rest: {error}."
        ) from None


class _WholeStream:
    """Lets a function of whole streams take its input in pieces, by running it again on all that has come."""

    def __init__(
        self,
        function: Callable[..., Any],
        parameters: Mapping[str, Any],
        inputs: Sequence[Field],
        outputs: Sequence[Field],
    ) -> None:
        self._function, self._parameters, self._inputs = function, parameters, inputs
        self._names = [field.name for field in outputs]
        self._so_far: Words = {field.name: np.zeros(0, np.int64) for field in inputs}
        self._given = 0

    def process(self, words: Words) -> Words:
        words = checked_words(self._inputs, words)
        if not word_count(words):
            return {name: np.zeros(0, np.int64) for name in self._names}
        self._so_far = {name: np.concatenate([old, words[name]]) for name, old in self._so_far.items()}
        copies = {name: values.copy() for name, values in self._so_far.items()}
        answer = self._by_field(self._function(**{**self._parameters, **copies}))
        start, self._given = self._given, word_count(answer)
        return sliced(answer, start, None)

    def _by_field(self, result: Any) -> Words:
        if not isinstance(result, Mapping):
            arrays = result if len(self._names) > 1 or isinstance(result, tuple) else (result,)
            is_whole = isinstance(arrays, tuple | list) and len(arrays) == len(self._names)
            result = dict(zip(self._names, arrays, strict=True)) if is_whole else {}
        if set(result) != set(self._names) or any(np.ndim(values) != 1 for values in result.values()):
            raise InputError(f"It must return an array for each of its outputs: {', '.join(self._names)}.")
        return {name: _whole_numbers(name, np.asarray(result[name])) for name in self._names}


def _whole_numbers(name: str, values: np.ndarray) -> np.ndarray:
    """np.round and np.floor give floats, and Python's own big integers give objects."""
    if values.dtype.kind == "f":
        if not np.all((values == np.rint(values)) & (np.abs(values) <= 2**53)):
            raise InputError(f"Its {name} is not all whole numbers; round it as the hardware does.")
        return values.astype(np.int64)
    if values.dtype.kind == "O" and all(isinstance(value, int | np.integer) for value in values):
        return values.astype(np.int64)
    return values
