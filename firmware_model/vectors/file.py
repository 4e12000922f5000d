"""The golden-vector file: one suite as JSON. docs/golden-vectors.md describes it."""

import hashlib
import json
import typing
from typing import Any

import numpy as np

from firmware_model.block import CaseKind, Field, Tolerances, Words
from firmware_model.errors import InputError, require_choice
from firmware_model.files import StrPath, write_atomically
from firmware_model.progress import log
from firmware_model.recordings.text import read_text
from firmware_model.vectors.suite import Suite, Vector

FORMAT = "doppler-hil-vectors"
VERSION = 1
MAX_FILE_BYTES = 256 << 20

_FIRST_TRACKER_PARAMETERS = {"gates", "window", "phase_per_gate", "unwrap"}


def checksum(document: dict[str, Any]) -> str:
    """SHA-256 of all but the checksum, with sorted keys and no spaces, so that the layout does not count."""
    content = {key: value for key, value in document.items() if key != "sha256"}
    text = json.dumps(content, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def document_of(suite: Suite) -> dict[str, Any]:
    """The file's content. Fractions are kept as text, since each language prints them its own way."""

    def described(field: Field) -> dict[str, Any]:
        return {"name": field.name, "bits": field.bits, "signed": field.signed, "meaning": field.meaning}

    document = {
        "format": FORMAT,
        "version": VERSION,
        "block": suite.block,
        "parameters": {name: repr(v) if isinstance(v, float) else v for name, v in suite.parameters.items()},
        "input_rate_hz": None if suite.input_rate_hz is None else f"{suite.input_rate_hz:.15g}",
        "inputs": [described(field) for field in suite.inputs],
        "outputs": [described(field) for field in suite.outputs],
        "tolerances": {field.name: suite.tolerances.counts.get(field.name, 0) for field in suite.outputs},
        "latency_words": suite.tolerances.latency_words,
        "cases": [
            {
                "name": vector.name,
                "kind": vector.kind,
                "purpose": vector.purpose,
                "seed": vector.seed,
                "exact_only": vector.exact_only,
                "stimulus": {name: values.tolist() for name, values in vector.stimulus.items()},
                "expected": {name: values.tolist() for name, values in vector.expected.items()},
            }
            for vector in suite.vectors
        ],
    }
    return document | {"sha256": checksum(document)}


def save_suite(path: StrPath, suite: Suite) -> None:
    text = _laid_out(document_of(suite), "") + "\n"
    if len(text) > MAX_FILE_BYTES:
        raise InputError(f"{path} would have over {MAX_FILE_BYTES:,} bytes; use fewer or shorter cases.")
    write_atomically(path, text)


def _laid_out(value: Any, indent: str) -> str:
    """JSON with a line for each field's values, which is short enough to read and to compare."""
    inner = indent + "  "
    if isinstance(value, dict) and any(isinstance(each, dict | list) for each in value.values()):
        lines = [f"{inner}{json.dumps(key)}: {_laid_out(each, inner)}" for key, each in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + _laid_out(each, inner) for each in value) + f"\n{indent}]"
    return json.dumps(value, separators=(",", ":") if isinstance(value, list) else None)


def load_suite(path: StrPath) -> Suite:
    text = read_text(path, MAX_FILE_BYTES)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not a vector file ({error}); make it again.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a vector file; make one with `doppler-hil vectors make`.")
    if document.get("version") != VERSION:
        found = repr(document.get("version"))[:20]
        raise InputError(f"{path} is of version {found}, not {VERSION}; a newer doppler-hil may read it.")
    if document.get("sha256") != checksum(document):
        raise InputError(f"{path} does not match its checksum, so it was damaged or edited; make it again.")
    try:
        return _suite(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _get(table: Any, key: str, *kinds: type | None) -> Any:
    """The value of `key`, which must be of exactly one of the types `kinds`. None stands for JSON's null."""
    if not isinstance(table, dict) or key not in table:
        raise InputError(f"the key {key!r} is missing.")
    if (None if table[key] is None else type(table[key])) not in kinds:
        raise InputError(f"the key {key!r} holds the wrong kind of value.")
    return table[key]


def _suite(document: dict[str, Any]) -> Suite:
    inputs, outputs = (
        tuple(
            Field(
                _get(f, "name", str), _get(f, "bits", int), _get(f, "meaning", str), _get(f, "signed", bool)
            )
            for f in _get(document, side, list)
        )
        for side in ("inputs", "outputs")
    )
    parameters, counts = _get(document, "parameters", dict), _get(document, "tolerances", dict)
    rate = _number(_get(document, "input_rate_hz", str, None))
    if isinstance(rate, str):
        raise InputError("input_rate_hz must be a number in quotes, or null.")
    block = _get(document, "block", str)
    settings = {name: _number(_get(parameters, name, int, bool, str)) for name in parameters}
    return Suite(
        block,
        settings | _implied_settings(block, settings),
        inputs,
        outputs,
        Tolerances(
            {name: _get(counts, name, int, None) for name in counts}, _get(document, "latency_words", int)
        ),
        rate,
        tuple(_vector(case, inputs, outputs) for case in _get(document, "cases", list)),
    )


def _implied_settings(block: str, settings: dict[str, Any]) -> dict[str, Any]:
    """The settings that an older file means but does not list, because its block gained them later.

    Only a parameter whose default differs from the older behaviour needs to be given here.
    """
    if block == "wall_tracker" and settings.keys() == _FIRST_TRACKER_PARAMETERS:
        log.info(
            "These vectors of wall_tracker have the first release's arithmetic; "
            "the core that gives them is exported with --set same_gates=true."
        )
        return {"same_gates": True}
    return {}


def _number(value: Any) -> Any:
    """Turn text that holds a number back into a float, as `document_of` stored it. Leave anything else."""
    try:
        return float(value) if isinstance(value, str) and value.lstrip("-")[:1].isdigit() else value
    except ValueError:
        return value


def _vector(case: Any, inputs: tuple[Field, ...], outputs: tuple[Field, ...]) -> Vector:
    kind = _get(case, "kind", str)
    require_choice("a case's kind", kind, typing.get_args(CaseKind))
    return Vector(
        _get(case, "name", str),
        kind,
        _get(case, "purpose", str),
        _words(_get(case, "stimulus", dict), inputs),
        _words(_get(case, "expected", dict), outputs),
        _get(case, "seed", int, None),
        exact_only=_get(case, "exact_only", bool),
    )


def _words(columns: dict[str, Any], fields: tuple[Field, ...]) -> Words:
    words = {}
    for field in fields:
        values = _get(columns, field.name, list)
        if set(map(type, values)) - {int} or max(map(abs, values), default=0) >= 2**63:
            raise InputError(f"the values of {field.name!r} must be whole numbers that fit its width.")
        words[field.name] = np.array(values, dtype=np.int64)
    return words
