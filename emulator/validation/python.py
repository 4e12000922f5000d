"""The targets that are Python functions.

`function(stimulus)` or `function(stimulus, parameters)` must return the output words.
"""

import inspect
import json
import os
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulator.validation.dut import TRANSCRIPT_LINES, Dut, Response, no_words
from emulator.validation.program import USUAL_TIMEOUT_S, ProgramDut
from firmware_model.block import Field, Words, checked_words, words_from_rows
from firmware_model.errors import InputError
from firmware_model.files import input_file
from firmware_model.loader import load
from firmware_model.vectors import Suite, Vector
from firmware_model.vectors.exports import csv_rows
from rtl.tools import python_environment

_NOT_LOADED = "doppler-hil could not load it: "


def _call(
    function: Callable[..., Any], stimulus: Words, parameters: Mapping[str, Any], names: list[str]
) -> Words:
    takes_parameters = "parameters" in inspect.signature(function).parameters
    words = function(stimulus, **({"parameters": dict(parameters)} if takes_parameters else {}))
    if not isinstance(words, Mapping):
        raise InputError(
            f"It returned {type(words).__name__}; return a dict with the keys {', '.join(names)}."
        )
    return checked_words([Field(name, 63, "", signed=True) for name in names], words)


@dataclass(frozen=True)
class CallableDut(Dut):
    """A function in this process. One that hangs fails its case, but its thread cannot be stopped."""

    function: Callable[..., Any]
    timeout_s: float = USUAL_TIMEOUT_S

    def __str__(self) -> str:
        return f"the function {getattr(self.function, '__name__', type(self.function).__name__)}"

    def run(self, suite: Suite, vector: Vector) -> Response:
        responses = []

        def work() -> None:
            stimulus = {name: values.copy() for name, values in vector.stimulus.items()}
            try:
                words = _call(
                    self.function, stimulus, suite.parameters, [field.name for field in suite.outputs]
                )
                responses.append(Response(words))
            except (Exception, SystemExit) as error:
                lines = traceback.format_exc().splitlines()[-TRANSCRIPT_LINES:]
                responses.append(Response(no_words(suite), [f"It raised {error!r}."], transcript=lines))

        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        thread.join(self.timeout_s)
        if responses:
            return responses[0]
        return Response(no_words(suite), [f"It did not return in {self.timeout_s:g} s."])


class PythonDut(ProgramDut):
    """The function that "file.py:name" or "package.module:name" names, in a new process for each case."""

    def __init__(self, name: str, timeout_s: float = USUAL_TIMEOUT_S) -> None:
        if (place := name.rpartition(":")[0]).endswith(".py"):
            input_file(place)
        # With -P, a signal.py or the like in the working folder cannot stand in for a module of ours.
        start = f"import {__name__} as host; host._main()"
        super().__init__([sys.executable, "-P", "-c", start, name], timeout_s)
        self._name = name

    def __str__(self) -> str:
        return f"the function {self._name}"

    def run(self, suite: Suite, vector: Vector) -> Response:
        response = super().run(suite, vector)
        if response.transcript and response.transcript[-1].startswith(_NOT_LOADED):
            raise InputError(response.transcript[-1].removeprefix(_NOT_LOADED))
        return response

    def _environment(self, suite: Suite) -> dict[str, str]:
        fields = [[field.name for field in side] for side in (suite.inputs, suite.outputs)]
        return super()._environment(suite) | python_environment() | {"DOPPLER_HIL_FIELDS": json.dumps(fields)}


def _main() -> None:
    """Runs in the process that `PythonDut` starts, and makes the function behave as a `ProgramDut` must."""
    name = sys.argv[1]
    results = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what the function prints goes to standard error, so it is not taken for words
    try:
        if not callable(function := load(name)):
            raise InputError(
                f"{name} is of type {type(function).__name__}, not a function; "
                "a block goes after --vectors, and a core after `rtl test`."
            )
    except InputError as error:
        sys.exit(f"{_NOT_LOADED}{error}")
    inputs, outputs = json.loads(os.environ["DOPPLER_HIL_FIELDS"])
    stimulus = words_from_rows(inputs, np.loadtxt(sys.stdin, np.int64, delimiter=","))
    with results:
        results.write(
            csv_rows(_call(function, stimulus, json.loads(os.environ["DOPPLER_HIL_PARAMETERS"]), outputs))
        )
