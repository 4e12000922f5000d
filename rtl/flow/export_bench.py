"""A bench in plain Verilog or VHDL with its golden vectors inside, which tries an export without Python.

It resets the core before each case, leaves gaps, stalls the output, and compares every word.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from firmware_model.block import Field, Words, rows_of
from rtl.core import Core
from rtl.flow.design import Language, port_map
from rtl.flow.trial_run import AnsweredCase

SUFFIXES = {"verilog": "_tb.sv", "vhdl": "_tb.vhdl"}
"""A bench's suffix differs from its core's, so that `*.v` and `*.vhd` name only what is synthesised."""


def bench_text(core: Core[Any], parameters: Any, language: Language, cases: Sequence[AnsweredCase]) -> str:
    inputs, outputs = core.block.fields(parameters)
    template = Path(__file__).with_name(f"bench{SUFFIXES[language]}.jinja").read_text("utf-8")
    environment = jinja2.Environment(
        trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(template).render(
        name=core.name,
        patience=min(port_map(core, parameters).patience_clocks + 100, 1 << 30),
        inputs=_places(inputs),
        outputs=_places(outputs),
        in_bits=sum(field.bits for field in inputs),
        out_bits=sum(field.bits for field in outputs),
        stimuli=[_packed(inputs, case.stimulus) for case in cases],
        answers=[_packed(outputs, case.expected) for case in cases],
    )


def _places(fields: Sequence[Field]) -> list[tuple[Field, int, int]]:
    """Each field with its highest and its lowest bit in a word. The first field is in the highest bits."""
    lowest = [sum(later.bits for later in fields[place + 1 :]) for place in range(len(fields))]
    return [(field, low + field.bits - 1, low) for field, low in zip(fields, lowest, strict=True)]


def _packed(fields: Sequence[Field], words: Words) -> list[str]:
    """Each word as one hexadecimal number, with its fields side by side."""
    places = _places(fields)
    numbers = (
        sum((value % (1 << field.bits)) << low for value, (field, _, low) in zip(row, places, strict=True))
        for row in rows_of(words).tolist()
    )
    return [f"{number:x}" for number in numbers]
