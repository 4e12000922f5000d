"""Suites of golden vectors, and making them from a block's stock cases, from seeds or from a recording."""

import bisect
import dataclasses
import tempfile
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from firmware_model.block import (
    MAX_FIELD_BITS,
    Block,
    Case,
    Field,
    Tolerances,
    Words,
    check_declaration,
    check_name,
    checked_words,
    chosen_cases,
    find_block,
    rows_of,
    settings_of,
    sliced,
    stock_blocks,
    word_count,
)
from firmware_model.errors import InputError, require_range
from firmware_model.files import StrPath, input_file
from firmware_model.general_cases import rough_words
from firmware_model.recordings import open_audio, write_audio
from firmware_model.recordings.table import is_table, read_table

MAX_VALUES = 20_000_000
"""The most numbers in a suite, stimuli and expected outputs together."""
MAX_RANDOM_CASES = 5000
MAX_LATENCY_WORDS = 1000

Settings = Mapping[str, object]


@dataclass(frozen=True, eq=False)
class Vector(Case):
    """A case with the words that must come out, when it is played from reset."""

    expected: Words
    seed: int | None = None


@dataclass(frozen=True, eq=False)
class Suite:
    """The vectors of one block at one setting of its parameters. It checks itself, and is never empty."""

    block: str
    parameters: Mapping[str, Any]
    inputs: tuple[Field, ...]
    outputs: tuple[Field, ...]
    tolerances: Tolerances
    input_rate_hz: float | None
    vectors: tuple[Vector, ...]
    origin: Block[Any] | None = dataclasses.field(default=None, repr=False)
    """The block that made it in this process. A file or a pickle of the suite holds no code, and lacks it."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"origin": None}

    def __post_init__(self) -> None:
        check_declaration(self.block, self.inputs, self.outputs)
        for name in self.parameters:
            check_name(name)
        if self.input_rate_hz is not None:
            require_range("The input rate", self.input_rate_hz, 1e-3, 1e12, "Hz")
        self._check_tolerances()
        self._check_vectors()

    def _check_tolerances(self) -> None:
        names = [field.name for field in self.outputs]
        require_range("The latency", self.tolerances.latency_words, 0, MAX_LATENCY_WORDS, "words")
        for name, counts in self.tolerances.counts.items():
            if name not in names:
                raise InputError(f"{self.block} has no output {name!r}; its outputs are {', '.join(names)}.")
            require_range(f"The tolerance of {name}", counts or 0, 0, 1 << (MAX_FIELD_BITS - 1))

    def _check_vectors(self) -> None:
        if not self.vectors:
            raise InputError(f"The suite for {self.block} has no cases, so it proves nothing; add one.")
        if len({vector.name for vector in self.vectors}) < len(self.vectors):
            raise InputError(f"Two cases for {self.block} have the same name; give each its own.")
        for vector in self.vectors:
            if not (vector.name.isprintable() and 0 < len(vector.name) <= 200):
                raise InputError(
                    f"{vector.name[:70]!r} is no name for a case; use 1 to 200 printable characters."
                )
            for fields, words in ((self.inputs, vector.stimulus), (self.outputs, vector.expected)):
                if list(checked_words(fields, words)) != list(words):
                    raise InputError(f"The case {vector.name!r} has other fields than its suite lists.")
            if not word_count(vector.stimulus):
                raise InputError(f"The case {vector.name!r} has no stimulus; give it at least one word.")
        if not any(word_count(vector.expected) for vector in self.vectors):
            raise InputError(
                f"No case makes {self.block} give a word, so it proves nothing; use a longer input."
            )
        _require_room(sum(map(_values, self.vectors)))

    def only(self, names: Collection[str]) -> "Suite":
        return replace(self, vectors=tuple(chosen_cases(self.vectors, names)))

    def tolerating(self, counts: Mapping[str, int | None], latency_words: int | None = None) -> "Suite":
        """The same suite with some of its tolerances replaced."""
        latency = self.tolerances.latency_words if latency_words is None else latency_words
        return replace(self, tolerances=Tolerances({**self.tolerances.counts, **counts}, latency))

    def inputs_needed(self, vector: Vector, index: int) -> int | None:
        """How many input words the golden model takes before it gives output word `index`.

        It is None if the suite's block is not at hand, or if its model refuses a shortened stimulus.
        """
        if (block := self.origin or stock_blocks().get(self.block)) is None:
            return None
        try:
            parameters = block.configure(self.parameters)
            stimulus = checked_words(block.inputs(parameters), vector.stimulus)

            def outputs(count: int) -> int:
                return word_count(block.answer(parameters, sliced(stimulus, 0, count)))

            return bisect.bisect_right(range(word_count(stimulus)), index, key=outputs)
        except InputError:  # a user's model need not take a stimulus that is cut short
            return None


def _values(vector: Vector) -> int:
    return sum(map(len, [*vector.stimulus.values(), *vector.expected.values()]))


def _require_room(values: int) -> None:
    if values > MAX_VALUES:
        raise InputError(f"A suite holds at most {MAX_VALUES:,} numbers; use fewer or shorter cases.")


def _suite(block: Block[Any], parameters: Any, cases: Iterable[tuple[Case, int | None]]) -> Suite:
    inputs, outputs = block.fields(parameters)
    vectors, values = [], 0
    for case, seed in cases:
        stimulus = checked_words(inputs, case.stimulus)
        expected = block.answer(parameters, stimulus)
        vectors.append(
            Vector(case.name, case.kind, case.purpose, stimulus, expected, seed, exact_only=case.exact_only)
        )
        values += _values(vectors[-1])
        _require_room(values)
    counts = {field.name: block.tolerances.counts.get(field.name, 0) for field in outputs}
    tolerances = replace(block.tolerances, counts=counts)
    with block.running("parameters"):
        settings = settings_of(parameters)
    return Suite(
        block.name, settings, inputs, outputs, tolerances, block.input_rate_hz, tuple(vectors), block
    )


def _configured(name: str | Block[Any], settings: Settings | None) -> tuple[Block[Any], Any]:
    block = find_block(name)
    return block, block.configure(settings or {})


def make_suite(block: str | Block[Any], cases: Iterable[Case], settings: Settings | None = None) -> Suite:
    """Your own stimuli, with the golden model's answers. `settings` changes the block's parameters."""
    return _suite(*_configured(block, settings), ((case, None) for case in cases))


def stock_suite(block: str | Block[Any], settings: Settings | None = None, seed: int = 0) -> Suite:
    """The block's nominal, boundary, overload, start-up and signal-loss cases."""
    found, parameters = _configured(block, settings)
    return _suite(found, parameters, ((case, seed) for case in found.stock_cases(parameters, seed)))


def random_suite(
    block: str | Block[Any], count: int, settings: Settings | None = None, seed: int = 0
) -> Suite:
    """`count` cases, from the seeds `seed`, `seed` + 1 and so on. Each depends on its own seed alone."""
    require_range("The number of random cases", count, 1, MAX_RANDOM_CASES)
    found, parameters = _configured(block, settings)
    cases = (
        (
            Case(f"random-{each}", "random", f"From seed {each}.", _random_stimulus(found, parameters, each)),
            each,
        )
        for each in range(seed, seed + count)
    )
    return _suite(found, parameters, cases)


def _random_stimulus(block: Block[Any], parameters: Any, seed: int) -> Words:
    """A stimulus for one seed, from the block's own `random_stimulus` if it has one.

    Otherwise the seeds take turns among the stock cases that depend on their seed, and every fourth seed gets
    rough words. A stimulus that makes the model give no word is passed over for the next.
    """
    if block.random_stimulus:
        with block.running("random stimulus"):
            return block.random_stimulus(parameters, seed)
    # The cases are made from an odd seed, so that they never repeat the stock suite, whose seed is 0.
    # Making them again from the next seed shows which of them depend on it.
    cases, others = (block.stock_cases(parameters, 2 * seed + step) for step in (1, 2))
    seeded = [
        case
        for case, other in zip(cases, others, strict=False)
        if not np.array_equal(rows_of(case.stimulus), rows_of(other.stimulus))
    ]
    stimuli = [seeded[(seed + step) % len(seeded)].stimulus for step in range(len(seeded))]
    if seed % 4 == 3 or not stimuli:
        count = word_count(stimuli[0]) if stimuli else max((word_count(c.stimulus) for c in cases), default=1)
        stimuli.insert(0, rough_words(block.inputs(parameters), count, seed))
    return next((each for each in stimuli if word_count(block.answer(parameters, each))), stimuli[0])


def recording_suite(
    block: str | Block[Any],
    paths: Iterable[StrPath],
    settings: Settings | None = None,
    *,
    column: str | None = None,
) -> Suite:
    """A case for each file: a table with a column for each input field, or a recording of the signal.

    `column` chooses among each recording's columns or channels, as in `open_audio`.
    """
    found, parameters = _configured(block, settings)
    files = [input_file(path) for path in paths]
    cases = (
        Case(
            file.stem, "recording", f"From {file.name}.", _recorded_stimulus(found, parameters, file, column)
        )
        for file in files
    )
    return _suite(found, parameters, ((case, None) for case in cases))


def _recorded_stimulus(block: Block[Any], parameters: Any, path: Path, column: str | None) -> Words:
    if column is not None:
        # A block's reader takes only a path, so it is given a file that holds just the chosen channels.
        with tempfile.TemporaryDirectory() as folder:
            write_audio(chosen := Path(folder, f"{path.stem}.wav"), open_audio(path, column=column))
            return _recorded_stimulus(block, parameters, chosen, None)
    names = [field.name for field in block.inputs(parameters)]
    if is_table(path):
        table = read_table(path)
        headings = [heading.lower().partition(" ")[0] for heading in table.headings]  # without the unit
        if set(names) <= set(headings):
            columns = {name: table.column(headings.index(name)) for name in names}
            for name, values in columns.items():
                bad_rows = np.flatnonzero((values != np.rint(values)) | (np.abs(values) > 2**53))
                if bad_rows.size:
                    line = table.line(bad_rows[0])
                    raise InputError(f"{path}, line {line}: {name} must be a whole number.")
            return {name: values.astype(np.int64) for name, values in columns.items()}
    if block.from_recording is None:
        raise InputError(
            f"{path} is not input for {block.name}; give a table with the columns {', '.join(names)}."
        )
    try:
        with block.running("recording reader"):
            return block.from_recording(parameters, path)
    except InputError as error:
        if not is_table(path):
            raise
        raise InputError(f"{error} If it holds input words, head its columns {', '.join(names)}.") from None
