"""Which loop, and how small an ADC? Every answer comes from running the closed, quantised loop."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.errors import InputError, require_range
from firmware_model.predictive_adc import estimates, theory
from firmware_model.predictive_adc import parameters as spec
from firmware_model.predictive_adc.blocks import LOOP
from firmware_model.predictive_adc.conversion import Conversion, chunks, echo_words, peak, pulses_into_packet
from firmware_model.predictive_adc.doubts import LEAST_GOOD_PULSES, warn_of_short_packet
from firmware_model.predictive_adc.golden import ClosedLoop
from firmware_model.predictive_adc.parameters import LoopParameters
from firmware_model.predictive_adc.predictor import Loop, Predictor
from firmware_model.predictive_adc.scale import Scale, choose_scale

_STREAM_STARTUP_PULSES = 16
_PACKET_STARTUP_PULSES = 2
_POLES = (-15 / 16, *(twentieths / 20 for twentieths in range(-19, 20)))
_BRANDESTINI_POLES = 7 / 8, 15 / 16
_MAX_SEARCH_ROUNDS = 24
_HANDICAP_BITS = {Loop.DPCM1: 0.01, Loop.PREDICTIVE: 0.05, Loop.DPCM2: 0.25}
"""On the same ADC, a loop that needs more RAM or a truer gain must have this much more headroom to win."""
_LOST_PULSE_BITS = 0.5
"""A loop must have this much more headroom to make up for each further pulse of a packet that it loses."""


def checked_startup(startup_pulses: int | None, pulses: int, packet_pulses: int) -> int:
    """How many pulses of each packet may overload.

    By default a packet spares two (the longest transient in Table I), or one if it is very short. An unbroken
    stream spares a few more.
    """
    most = min(packet_pulses or pulses, pulses) - 1
    if startup_pulses is None:
        if packet_pulses:
            return min(_PACKET_STARTUP_PULSES, max(packet_pulses - LEAST_GOOD_PULSES, 1), most)
        return min(_STREAM_STARTUP_PULSES, max(pulses // 4, 1), most)
    if packet_pulses and startup_pulses > most:
        raise InputError(
            f"A packet of {most + 1} is too short for a start-up of {startup_pulses} pulses, which would "
            f"leave none; use 0 to {most}."
        )
    require_range("The start-up", startup_pulses, 0, most, "pulses")
    return startup_pulses


@dataclass(frozen=True)
class Trial:
    """A predictor, with the smallest ADC on which it does not overload after start-up."""

    parameters: LoopParameters
    peak_code: int
    """The largest magnitude that the ADC gave after start-up."""
    fits: bool = True
    """False if it overloads even with an ADC as wide as the signal."""
    lost_pulses: int | None = None
    """The pulses of each packet up to the last that is coarse or overloads anywhere. None without packets."""

    @classmethod
    def of(cls, result: Conversion, startup_pulses: int) -> "Trial":
        """What one conversion shows."""
        p, settled = result.parameters, result.settled(startup_pulses)
        lost = result.transient_pulses if p.packet_pulses else None
        return cls(p, int(peak(result.codes[:, settled])), not result.overload[:, settled].any(), lost)

    @property
    def bits_saved(self) -> int:
        return self.parameters.signal_bits - self.parameters.adc_bits

    @property
    def needed_bits(self) -> float:
        """Eq. 6 without its rounding up."""
        return math.log2(2 * self.peak_code + 1)

    @property
    def headroom_db(self) -> float:
        """How much larger the prediction error could be before it overloads."""
        return 20 * math.log10(2 ** (self.parameters.adc_bits - 1) / max(self.peak_code, 0.5))

    @property
    def rank(self) -> tuple[bool, int, float]:
        """A key that sorts the best trial first: one that fits, on the smallest ADC, with most headroom."""
        extra = _HANDICAP_BITS.get(self.parameters.loop, 0) + _LOST_PULSE_BITS * (self.lost_pulses or 0)
        return not self.fits, self.parameters.adc_bits, self.needed_bits + extra


@dataclass(frozen=True)
class Design:
    startup_pulses: int
    trials: tuple[Trial, ...]
    """Everything that was tried."""
    fitted: tuple[Predictor, ...]
    """First- and second-order DPCM by modified covariance, from which the search set out."""
    quickest: Trial | None = None
    """The best loop on an ADC with which it loses only a packet's first pulse, if it loses more."""

    @property
    def loops(self) -> list[Trial]:
        """The best trial of each loop."""
        return [min(self.of(loop), key=lambda trial: trial.rank) for loop in Loop]

    @property
    def best(self) -> Trial:
        """The smallest ADC, and then the most headroom. Never the Brandestini loop, which is a filter."""
        faithful = (trial for trial in self.loops if trial.parameters.loop is not Loop.BRANDESTINI)
        return min(faithful, key=lambda trial: trial.rank)

    def of(self, loop: Loop) -> list[Trial]:
        return [trial for trial in self.trials if trial.parameters.loop is loop]


class _Sizer:
    """Tries predictors on one set of echoes. `base` gives all but the predictor and the ADC's word length."""

    def __init__(
        self, echoes: ArrayLike, base: LoopParameters, step: float, startup_pulses: int | None
    ) -> None:
        self._base, self._words = base, echo_words(echoes, base, step)
        pulses = len(self._words["i"]) // base.gates
        self.startup_pulses = checked_startup(startup_pulses, pulses, base.packet_pulses)
        self._ages = pulses_into_packet(pulses, base.packet_pulses)
        self.trials: dict[Predictor, Trial] = {}

    def size(self, predictor: Predictor) -> Trial:
        if predictor not in self.trials:
            self.trials[predictor] = self.smallest(dataclasses.replace(self._base, **vars(predictor)))
        return self.trials[predictor]

    def smallest(self, parameters: LoopParameters) -> Trial:
        def attempt(bits: int) -> Trial | None:
            return self._trial(dataclasses.replace(parameters, adc_bits=bits))

        widest = parameters.signal_bits
        wide = attempt(widest)
        if not wide:
            return Trial(dataclasses.replace(parameters, adc_bits=widest), 2 ** (widest - 1), fits=False)
        # The widest ADC shows the least that any needs. A narrow one may need more, to start up in time.
        least = max(theory.bits_for_peak(wide.peak_code) - 1, spec.MIN_ADC_BITS)
        return next(filter(None, map(attempt, range(least, widest))), wide)

    def _trial(self, parameters: LoopParameters) -> Trial | None:
        """Run the echoes through one loop. Give up, with None, as soon as it overloads after start-up."""
        loop, largest, lost = ClosedLoop(parameters), 0, int(parameters.starts_coarse)
        for pulses, words in chunks(self._words, parameters.gates):
            out, ages = loop.process(words), self._ages[pulses]
            settled = ages >= self.startup_pulses
            if not settled.all():
                overloads = out["overload"].reshape(len(ages), -1).any(axis=1)
                lost = int((ages[overloads] + 1).max(initial=lost))
                counted = np.repeat(settled, parameters.gates)
                out = {name: out[name][counted] for name in ("overload", "code_i", "code_q")}
            if out["overload"].any():
                return None
            largest = max(largest, *(int(np.abs(out[name]).max(initial=0)) for name in ("code_i", "code_q")))
        return Trial(parameters, largest, lost_pulses=lost if parameters.packet_pulses else None)


def _configure(echoes: ArrayLike, scale: Scale, settings: Mapping[str, object]) -> LoopParameters:
    """Parameters for these echoes, with an ADC as wide as the signal unless `settings` say otherwise."""
    bits, gates = scale.signal_bits, len(np.atleast_2d(echoes))
    if gates > spec.MAX_GATES:
        raise InputError(
            f"The echoes have {gates:,} gates, and the limit is {spec.MAX_GATES:,}. "
            "If the array is pulses by gates, give --transpose."
        )
    return LOOP.configure({"signal_bits": bits, "adc_bits": bits, "gates": gates, **settings})


def packet_pulses_in(settings: Mapping[str, object]) -> int:
    """The packet's length among `settings`, which may be text; 0 if there is none."""
    return LOOP.configure({"packet_pulses": settings.get("packet_pulses", 0)}).packet_pulses


def fit_parameters(
    echoes: ArrayLike, scale: Scale, startup_pulses: int | None = None, **settings: object
) -> LoopParameters:
    """The parameters in `settings`, and for the rest what the echoes need: gates, and the smallest ADC."""
    parameters = _configure(echoes, scale, settings)
    if "adc_bits" in settings:
        return parameters
    return _Sizer(echoes, parameters, scale.step, startup_pulses).smallest(parameters).parameters


def design(
    echoes: ArrayLike,
    scale: Scale | None = None,
    startup_pulses: int | None = None,
    progress: Callable[[float], None] = lambda share: None,
    **settings: object,
) -> Design:
    """Size every loop for an array of gates by pulses. `settings` are further fields of `LoopParameters`."""
    if searched := sorted({"loop", "a", "d1", "d2", "adc_bits"} & set(settings)):
        raise InputError(f"The design finds {searched[0]} itself; leave it out, or try it with `adc run`.")
    scale = scale or choose_scale(echoes, packet_pulses=packet_pulses_in(settings))
    base = _configure(echoes, scale, {**settings, "loop": Loop.PLAIN})
    orders = (1,) if base.packet_pulses == 2 else (1, 2)
    fits = [estimates.fit_dpcm(echoes, order, base.packet_pulses) for order in orders]
    sizer = _Sizer(echoes, base, scale.step, startup_pulses)

    fixed = [Predictor(Loop.PLAIN), *(Predictor(Loop.BRANDESTINI, a) for a in _BRANDESTINI_POLES)]
    fixed += [Predictor(Loop.PREDICTIVE, a) for a in _POLES]
    for done, predictor in enumerate(fixed):
        sizer.size(predictor)
        progress(0.4 * done / len(fixed))
    first = _descend(sizer, Loop.DPCM1, [(fits[0].d1, 0), (1, 0)], lambda share: progress(0.4 + 0.1 * share))
    paper = Predictor(Loop.DPCM2)
    starts = [(fit.d1 + fit.d2, fit.d2) for fit in (*fits[1:], paper, first)]
    _descend(sizer, Loop.DPCM2, starts, lambda share: progress(0.5 + 0.5 * share))
    found = Design(sizer.startup_pulses, tuple(sizer.trials.values()), tuple(fits))
    lost = found.best.lost_pulses
    if lost:
        warn_of_short_packet(base.packet_pulses, lost)
    if lost and lost > 1:
        quickest = _Sizer(echoes, base, scale.step, 1).smallest(found.best.parameters)
        if quickest.fits:
            return dataclasses.replace(found, quickest=quickest)
    return found


def _descend(
    sizer: _Sizer, loop: Loop, starts: Iterable[tuple[float, float]], progress: Callable[[float], None]
) -> Predictor:
    """Improve DPCM's coefficients by steps along each axis, halving the stride when no step helps.

    The least-squares fits are not enough, because they minimise power and it is the peak that overloads.

    A point is (d1 + d2, d2): the sum sets how much still clutter is left, and must move in far finer strides.
    """

    def predictor(point: tuple[float, float]) -> Predictor:
        d2 = round(min(max(point[1], -1), 1), 4)
        return Predictor(loop, d1=round(min(max(point[0], 2 * d2 - 1), 1) - d2, 4), d2=d2)

    def rank(point: tuple[float, float]) -> tuple[bool, int, float]:
        return sizer.size(predictor(point)).rank

    best, stride = min(starts, key=rank), 1 / 8
    directions = [(1 / 16, 0), (0, 1)] if loop is Loop.DPCM2 else [(1 / 16, 0)]
    for done in range(_MAX_SEARCH_ROUNDS):
        moves = itertools.product(directions, (-stride, stride))
        nearby = min(((best[0] + x * by, best[1] + y * by) for (x, y), by in moves), key=rank)
        if rank(nearby) < rank(best):
            best = nearby
        else:
            stride /= 2
            if stride < 1 / 128:
                break
        progress(done / _MAX_SEARCH_ROUNDS)
    return predictor(best)
