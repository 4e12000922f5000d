"""Whole arrays of echoes through a closed loop: the model, or anything else that takes its words."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.block import Target, Words
from firmware_model.errors import CheckError, InputError, require_range
from firmware_model.predictive_adc.golden import ClosedLoop
from firmware_model.predictive_adc.parameters import LoopParameters, loop_inputs
from firmware_model.predictive_adc.predictor import Loop

_CHUNK_WORDS = 2**13  # a chunk and its results stay in the processor's cache


def echo_words(echoes: ArrayLike, parameters: LoopParameters, step: float = 1.0) -> Words:
    """The closed loop's input for an array of gates by pulses. `step` is in the echoes' own units."""
    require_range("The step", step, 1e-100, 1e100)
    samples = np.atleast_2d(echoes)
    if samples.ndim != 2 or len(samples) != parameters.gates:
        raise InputError(
            f"The echoes' shape is {samples.shape}; it must be {parameters.gates} gates by pulses."
        )
    words = {}
    for field, part in zip(loop_inputs(parameters), (samples.real, samples.imag), strict=True):
        values = np.rint(part.T.ravel() * (2**parameters.fraction_bits / step))
        if not np.all((values >= field.lowest) & (values <= field.highest)):
            raise InputError(
                f"The echoes reach {np.abs(part).max() / step:.6g} steps, which "
                f"{parameters.signal_bits} bits do not hold; raise signal_bits or the step."
            )
        words[field.name] = values.astype(np.int64)
    return words


def chunks(words: Words, gates: int) -> Iterator[tuple[slice, Words]]:
    """The words in pieces of whole pulses, each with the pulses that it holds."""
    pulses, each = len(words["i"]) // gates, max(_CHUNK_WORDS // gates, 1)
    for start in range(0, pulses, each):
        piece = {name: values[start * gates : (start + each) * gates] for name, values in words.items()}
        yield slice(start, min(start + each, pulses)), piece


def pulses_into_packet(pulses: int, packet_pulses: int) -> NDArray[np.int64]:
    """Each pulse's place in its packet, from 0. With `packet_pulses` 0, all the pulses are one packet."""
    return np.arange(pulses) % (packet_pulses or pulses)


@dataclass(frozen=True, eq=False)
class Conversion:
    """Each array is gates by pulses."""

    parameters: LoopParameters
    step: float
    output: NDArray[Any]
    """The converted echoes in their own units; for the Brandestini loop, what its high-pass leaves."""
    codes: NDArray[Any]
    """The small ADCs' codes, as I + jQ."""
    overload: NDArray[np.bool_]

    def settled(self, startup_pulses: int) -> NDArray[np.bool_]:
        """For each pulse, whether it comes after the start-up of its packet."""
        return pulses_into_packet(self.output.shape[1], self.parameters.packet_pulses) >= startup_pulses

    @property
    def transient_pulses(self) -> int:
        """The paper's n0: the pulses of a packet up to the last that is coarse or overloads in any gate."""
        ages = pulses_into_packet(self.output.shape[1], self.parameters.packet_pulses)
        return int((ages[self.overload.any(axis=0)] + 1).max(initial=self.parameters.starts_coarse))

    def worst_error_steps(self, echoes: ArrayLike, startup_pulses: int) -> float | None:
        """The largest error in I or Q after start-up. None for the Brandestini loop, which is a filter."""
        if self.parameters.loop is Loop.BRANDESTINI:
            return None
        error = (self.output - np.atleast_2d(echoes))[:, self.settled(startup_pulses)]
        return peak(error) / self.step

    def require_same(self, other: "Conversion", name: str) -> None:
        """Raise `CheckError` at the first sample in which `other`, which is called `name`, differs."""
        wrong = (
            (self.output != other.output) | (self.codes != other.codes) | (self.overload != other.overload)
        )
        if wrong.any():
            pulse, gate = np.argwhere(wrong.T)[0]
            raise CheckError(f"{name} differs from the model, first at pulse {pulse}, gate {gate}.")


def peak(samples: ArrayLike) -> float:
    """The largest magnitude of any I or Q."""
    return float(max(np.abs(part(samples)).max(initial=0) for part in (np.real, np.imag)))


def convert(
    echoes: ArrayLike,
    parameters: LoopParameters,
    step: float = 1.0,
    target: Target | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Conversion:
    """Convert gates by pulses on the golden model, or on `target`. Real echoes give real results."""
    words = echo_words(echoes, parameters, step)
    target = target or ClosedLoop(parameters)
    shape = len(words["i"]) // parameters.gates, parameters.gates
    output, codes = np.empty(shape, np.complex128), np.empty(shape, np.complex64)
    overload = np.empty(shape, bool)
    for pulses, piece in chunks(words, parameters.gates):
        out = {name: values.reshape(-1, parameters.gates) for name, values in target.process(piece).items()}
        output.real[pulses], output.imag[pulses] = out["i"] * step, out["q"] * step
        codes.real[pulses], codes.imag[pulses] = out["code_i"], out["code_q"]
        overload[pulses] = out["overload"]
        progress(pulses.stop / shape[0])
    if not np.iscomplexobj(echoes):
        return Conversion(parameters, step, output.real.T, codes.real.T, overload.T)
    return Conversion(parameters, step, output.T, codes.T, overload.T)
