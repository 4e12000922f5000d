"""The bit-exact models of the clutter filter and of the whole colour-flow chain."""

import numpy as np

from firmware_model.block import Words, checked_words
from firmware_model.colour_flow.estimator import Estimator
from firmware_model.colour_flow.parameters import ChainParameters, FilterParameters
from firmware_model.predictive_adc.golden import ClosedLoop
from firmware_model.wall import Correlator, PhaseUnit


class ClutterFilter:
    """A high-pass filter along pulses for each gate: each section takes a running mean off its input.

    The mean keeps its fraction bits, so a still echo is removed to the last count. It starts at the first
    sample, so that echo leaves no transient either. A section's output saturates; its mean cannot.
    """

    def __init__(self, parameters: FilterParameters = FilterParameters()) -> None:
        self.parameters = parameters
        self._means = np.zeros((parameters.sections, 2, parameters.gates), dtype=np.int64)
        self._count = 0

    def process(self, words: Words) -> Words:
        p, field = self.parameters, self.parameters.samples()[0]
        samples = np.array(list(checked_words(p.samples(), words).values()))
        done = 0
        while done < samples.shape[1]:
            pulse, gate = divmod(self._count + done, p.gates)
            line = samples[:, done : done + p.gates - gate]
            for mean in self._means[:, :, gate : gate + line.shape[1]]:
                if pulse == 0:
                    mean[:] = line << p.shift
                line -= mean >> p.shift
                mean += line
                np.clip(line, field.lowest, field.highest, out=line)
            done += line.shape[1]
        self._count += done
        return {"i": samples[0], "q": samples[1]}


class Chain:
    """Echoes to a velocity for each gate of each packet."""

    def __init__(self, parameters: ChainParameters = ChainParameters()) -> None:
        self.parameters = p = parameters
        self._adc = ClosedLoop(p.adc)
        self._estimate = _EachPacketAlone(p) if p.restart else _OneLine(p)

    def process(self, words: Words) -> Words:
        return self._estimate.process(self._adc.process(words))


class _OneLine:
    """Estimates for a beam that stays on one line. The filter and the products run on across packets."""

    def __init__(self, p: ChainParameters) -> None:
        self._filter, self._correlator = ClutterFilter(p), Correlator(p.correlator)
        self._phase = PhaseUnit(p.phase)

    def process(self, words: Words) -> Words:
        sums = self._correlator.process(self._filter.process(words))
        angles = self._phase.process(sums)
        return {"velocity": angles["phase"], "level": angles["level"], "gate": sums["gate"]}


class _EachPacketAlone:
    """Collects a packet of every gate, and gives the estimator all but its first pulse."""

    def __init__(self, p: ChainParameters) -> None:
        self._shape = p.packet, p.gates
        self._estimator = Estimator(p.estimator)
        self._waiting = np.empty((2, 0), dtype=np.int64)

    def process(self, words: Words) -> Words:
        pulses, gates = self._shape
        samples = np.hstack([self._waiting, [words["i"], words["q"]]])
        lines = samples.shape[1] // (pulses * gates)
        whole, self._waiting = np.hsplit(samples, [lines * pulses * gates])
        i, q = (lane.reshape(lines, pulses, gates)[:, 1:].transpose(0, 2, 1).ravel() for lane in whole)
        out = self._estimator.process({"i": i, "q": q})
        return {"velocity": out["velocity"], "level": out["level"], "gate": np.tile(np.arange(gates), lines)}
