"""The one declaration of a block, from which benches, exports and validation all work.

A block turns one stream of words into another. A word is a few named integer fields. Ours stand in
the tuple `BLOCKS` of each instrument's `blocks` module, and firmware_model.loader finds a user's.
"""

import dataclasses
import enum
import functools
import importlib
import math
import re
import typing
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Literal, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.errors import InputError, require_range
from firmware_model.loader import Catalogue, users_code
from firmware_model.progress import printing_to_stderr

__all__ = [
    "Block",
    "Case",
    "Field",
    "Target",
    "Tolerances",
    "Words",
    "all_blocks",
    "checked_words",
    "find_block",
]

P = TypeVar("P")
C = TypeVar("C", bound="Case")

MAX_FIELD_BITS = 62
_IDENTIFIER = re.compile(r"[a-z][a-z0-9_]{0,62}")

Words = dict[str, NDArray[np.int64]]
"""A piece of a stream: for each field, its value in every word."""

CaseKind = Literal["nominal", "boundary", "overload", "start-up", "signal-loss", "random", "recording"]


class Target(Protocol):
    """An implementation of a block, just out of reset. Any split of the input gives the same output."""

    def process(self, words: Words) -> Words: ...


@dataclass(frozen=True)
class Field:
    """One integer in a word: at most 62 bits, in two's complement if signed."""

    name: str
    bits: int
    meaning: str = ""
    signed: bool = False

    @property
    def lowest(self) -> int:
        return -(1 << (self.bits - 1)) if self.signed else 0

    @property
    def highest(self) -> int:
        return self.lowest + (1 << self.bits) - 1


@dataclass(frozen=True, eq=False)
class Case:
    """A stimulus, and what it is meant to prove."""

    name: str
    kind: CaseKind
    purpose: str
    stimulus: Words
    exact_only: bool = dataclasses.field(default=False, kw_only=True)
    """True if the stimulus lies so near a decision that other arithmetic may rightly answer otherwise."""


@dataclass(frozen=True)
class Tolerances:
    """How far an implementation with other arithmetic may stray. The default allows nothing."""

    counts: Mapping[str, int | None] = dataclasses.field(default_factory=dict)
    """The largest error in each output field. None leaves a field unchecked; one not named must be equal."""
    latency_words: int = 0
    """A word may match an expected one that is this many places earlier or later."""


@dataclass(frozen=True, eq=False)
class Block(Generic[P]):
    """A function from one stream of words to another, with all that is needed to test an implementation."""

    name: str
    summary: str
    parameters: type[P]
    """A frozen dataclass of ints, floats, bools and enums that has defaults and checks itself."""
    inputs: Callable[[P], tuple[Field, ...]]
    outputs: Callable[[P], tuple[Field, ...]]
    model: Callable[[P], Target]
    """The bit-exact golden model."""
    cases: Callable[[P, int], Iterable[Case]]
    """The stock stimuli, for any parameters and a seed."""
    sweep: tuple[P, ...] = ()
    """Parameters, besides the defaults, that are worth testing."""
    tolerances: Tolerances = Tolerances()
    input_rate_hz: float | None = None
    """Input words a second, where the instrument fixes that."""
    random_stimulus: Callable[[P, int], Words] | None = None
    """A different stimulus for each seed. Without it, seeded stock cases and rough words serve."""
    from_recording: Callable[[P, Path], Words] | None = None
    """The stimulus that a user's recording gives."""

    def configure(self, settings: Mapping[str, object]) -> P:
        """Parameters from names and values, which may be text as typed on a command line."""
        with self.running("parameters"):
            types = typing.get_type_hints(self.parameters) if settings else {}
        values = {}
        for given, value in settings.items():
            if (name := given.replace("-", "_")) not in types:
                known = ", ".join(types) or "none"
                raise InputError(f"{self.name} has no parameter {given!r}; its parameters are {known}.")
            values[name] = _parse(name, types[name], str(value))
        with self.running("parameters"):
            return self.parameters(**values)

    def fields(self, parameters: P) -> tuple[tuple[Field, ...], tuple[Field, ...]]:
        """The input fields and the output fields, checked."""
        with self.running("fields"):
            sides = tuple(self.inputs(parameters)), tuple(self.outputs(parameters))
            check_declaration(self.name, *sides)
        return sides

    def stock_cases(self, parameters: P, seed: int = 0) -> list[Case]:
        """The stock stimuli, checked against the input fields."""
        inputs, _ = self.fields(parameters)
        with self.running("cases"):
            cases = list(self.cases(parameters, seed))
            return [dataclasses.replace(case, stimulus=self._fitting(inputs, case)) for case in cases]

    def _fitting(self, inputs: Iterable[Field], case: Case) -> Words:
        try:
            return checked_words(inputs, case.stimulus)
        except InputError as error:
            raise InputError(f"The case {case.name!r} does not fit {self.name}. {error}") from None

    def answer(self, parameters: P, stimulus: Words) -> Words:
        """The golden model's words from reset, checked against the output fields."""
        _, outputs = self.fields(parameters)
        with self.running("model"):
            try:
                # Copies, so that a model which works in place does not change the stimulus.
                words = self.model(parameters).process({name: each.copy() for name, each in stimulus.items()})
                if not isinstance(words, Mapping):
                    raise InputError("Its process() must return a dict with an array for each output field.")
                return checked_words(outputs, words)
            except InputError as error:
                raise InputError(f"The model of {self.name} gave no usable answer. {error}") from None

    @contextmanager
    def running(self, part: str) -> Iterator[None]:
        """While a part of the declaration runs, its prints go to standard error and a crash is a message."""
        with users_code(f"The {part} of {self.name}"), printing_to_stderr():
            yield


def check_name(name: str) -> None:
    if not _IDENTIFIER.fullmatch(name):
        raise InputError(f"{name[:70]!r} is no name for a block, parameter or field; use a-z, 0-9 and _.")


def check_declaration(name: str, inputs: Collection[Field], outputs: Collection[Field]) -> None:
    """Refuse names that cannot become ports, columns and C members, and widths too near that of an int64."""
    check_name(name)
    for fields in (inputs, outputs):
        if not fields or len({field.name for field in fields}) != len(fields):
            raise InputError("A word needs at least one field, and each field its own name.")
        for field in fields:
            check_name(field.name)
            require_range(f"The width of {field.name}", field.bits, 1, MAX_FIELD_BITS, "bits")


def settings_of(parameters: Any) -> dict[str, Any]:
    """The inverse of `Block.configure`, as plain JSON values."""
    values = dataclasses.asdict(parameters)
    return {name: value.value if isinstance(value, enum.Enum) else value for name, value in values.items()}


def _parse(name: str, kind: Any, text: str) -> Any:
    choices: dict[str, Any] = {}
    if kind is bool:
        choices = {"true": True, "false": False, "1": True, "0": False}
    elif isinstance(kind, enum.EnumMeta):
        members: list[enum.Enum] = list(kind)
        choices = {str(member.value).lower(): member for member in members}
    try:
        value = choices[text.strip().lower()] if choices else kind(text)
        if kind is float and math.isnan(value):
            raise ValueError(text)
        return value
    except (KeyError, ValueError):
        if choices:
            wanted = f"one of {', '.join(choices)}"
        elif kind is int:
            wanted = "an integer"
        else:
            wanted = "a number"
        raise InputError(f"The parameter {name} is {text!r}; it must be {wanted}.") from None


def chosen_cases(cases: Iterable[C], names: Collection[str] | None) -> list[C]:
    """The cases that are named, or all if none is."""
    cases = list(cases)
    known = dict.fromkeys(case.name for case in cases)
    for name in names or ():
        if name not in known:
            raise InputError(f"There is no case called {name!r}; the cases are {', '.join(known)}.")
    return [case for case in cases if not names or case.name in names]


def word_count(words: Mapping[str, NDArray[np.int64]]) -> int:
    return len(next(iter(words.values())))


def sliced(words: Words, start: int | None, stop: int | None) -> Words:
    return {name: values[start:stop] for name, values in words.items()}


def rows_of(words: Words) -> NDArray[np.int64]:
    """A row for each word, with the fields in their order."""
    return np.column_stack(list(words.values()))


def words_from_rows(fields: Iterable[str], rows: ArrayLike) -> Words:
    """Words from one row of values for each word."""
    names = list(fields)
    return dict(zip(names, np.asarray(rows, dtype=np.int64).reshape(-1, len(names)).T.copy(), strict=True))


def checked_words(fields: Iterable[Field], words: Mapping[str, ArrayLike]) -> Words:
    """`words` as equally long arrays of integers, each within its field's range."""
    checked = {}
    for field in fields:
        if field.name not in words:
            raise InputError(f"The words have no field {field.name!r}; they have {', '.join(words)}.")
        values = np.asarray(words[field.name])
        if values.ndim != 1 or (values.size and values.dtype.kind not in "biu"):
            raise InputError(f"The field {field.name!r} must be a one-dimensional array of integers.")
        if values.size and (values.min() < field.lowest or values.max() > field.highest):
            raise InputError(
                f"The field {field.name!r} runs from {values.min()} to {values.max()}; "
                f"its {field.bits} bits hold {field.lowest} to {field.highest}."
            )
        checked[field.name] = np.ascontiguousarray(values, dtype=np.int64)
    if len({len(values) for values in checked.values()}) > 1:
        raise InputError(f"The fields {', '.join(checked)} must all have the same length.")
    return checked


class _StockBlocks(Mapping[str, Block[Any]]):
    """Imports instruments only until it has found the block that is asked for."""

    def __init__(self) -> None:
        self._instruments = sorted(path.parent.name for path in Path(__file__).parent.glob("*/blocks.py"))

    @staticmethod
    def _blocks_of(instruments: Iterable[str]) -> Iterator[Block[Any]]:
        for instrument in instruments:
            yield from importlib.import_module(f"firmware_model.{instrument}.blocks").BLOCKS

    def __getitem__(self, name: str) -> Block[Any]:
        # Most names start with a word of their instrument's, as fhr_meter and adc_loop do.
        first_word = name.partition("_")[0]
        for block in self._blocks_of(sorted(self._instruments, key=lambda each: first_word not in each)):
            if block.name == name:
                return block
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return (block.name for block in self._blocks_of(self._instruments))

    def __len__(self) -> int:
        return sum(1 for _ in self)


@functools.cache
def stock_blocks() -> Mapping[str, Block[Any]]:
    return _StockBlocks()


def _as_block(found: object) -> Block[Any] | None:
    """The block that a user's object stands for: itself if it is a block, or the block of a core."""
    block = getattr(found, "block", found)
    return block if isinstance(block, Block) else None


BLOCKS = Catalogue(
    "block", "doppler_hil.blocks", stock_blocks, _as_block, "declare it as a Block, or with @function_block"
)


def all_blocks() -> dict[str, Block[Any]]:
    """Our blocks and those of installed packages, by name."""
    return BLOCKS.all()


def find_block(name: str | Block[Any]) -> Block[Any]:
    """The block of a stock name, an entry point's name, FILE.py:NAME or MODULE:NAME. A block gives itself."""
    return name if isinstance(name, Block) else BLOCKS.find(name)
