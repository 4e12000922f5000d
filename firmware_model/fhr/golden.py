"""The bit-exact model of the meter in Jiménez-Cañas et al. (2005): the specification of firmware and RTL."""

from ctypes import Structure, c_int64
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_model import native
from firmware_model.block import Words, checked_words, words_from_rows
from firmware_model.fhr import parameters as spec
from firmware_model.fhr.parameters import CorrelatorParameters, MeterParameters, PickerParameters

Integers = NDArray[np.int64]

_ZERO = 128  # a sample is the top byte of an ADC code, in offset binary


class Correlator:
    """Turns ADC codes into curves of autocorrelation, by the paper's eq. 3.

    Each new sample starts a round, in which it is multiplied by the sample at every lag behind it.

    An 8051 multiplies only unsigned bytes. So the history is kept in offset binary, inverted when the new
    sample is negative, and multiplied by that sample's magnitude. That adds the same offset to every lag,
    which the floor word measures by correlating with a history of zeros.
    """

    def __init__(self, parameters: CorrelatorParameters = CorrelatorParameters()) -> None:
        self.parameters = parameters
        self.memory: Integers = np.zeros(parameters.curve_words, dtype=np.int64)
        """The curve as the last round left it."""
        self._history = np.full(parameters.last_lag, _ZERO, dtype=np.int64)
        self._rounds = 0

    def process(self, words: Words) -> Words:
        p = self.parameters
        top_bytes = checked_words([spec.CODE], words)["code"] >> (spec.ADC_BITS - 8)
        samples = np.concatenate([self._history, top_bytes])
        curves = np.empty(((self._rounds + len(top_bytes)) // p.rounds_per_curve, p.curve_words), np.int64)
        work = _Work(first_lag=p.first_lag, lags=p.lags, n=p.n)
        correlate = native.bind(_correlate, work, "the correlator model")
        window, memory = np.frombuffer(work.samples, np.int64), np.frombuffer(work.memory, np.int64)
        memory = memory[: p.curve_words]
        memory[:] = self.memory
        done = made = 0
        # Each call of the compiled loop runs to the end of the next curve, or of the input if that is sooner.
        while rounds := min(p.rounds_per_curve - self._rounds, len(top_bytes) - done):
            work.count = p.last_lag + rounds
            window[: work.count] = samples[done : done + work.count]
            correlate()
            done, self._rounds = done + rounds, (self._rounds + rounds) % p.rounds_per_curve
            if self._rounds == 0:
                curves[made] = memory
                made += 1
        self.memory[:], self._history = memory, samples[-p.last_lag :].copy()
        last = np.zeros_like(curves)
        last[:, -1] = 1
        return {"word": curves.ravel(), "last": last.ravel()}


class _Work(Structure):
    """What the compiled loop works on. The first `count` of `samples` are the history and then new ones."""

    _fields_ = (
        ("first_lag", c_int64),
        ("lags", c_int64),
        ("n", c_int64),
        ("count", c_int64),
        ("samples", c_int64 * (spec.LONGEST_LAG + spec.MAX_ROUNDS_PER_CURVE)),
        ("memory", c_int64 * (spec.FIRST_LAG_WORD + spec.LONGEST_LAG)),
    )


@native.routine
def _correlate(work: _Work) -> None:
    samples, memory, first_lag, lags, n = work.samples, work.memory, work.first_lag, work.lags, work.n
    for now in range(first_lag + lags - 1, work.count):
        magnitude = abs(samples[now] - _ZERO)
        invert = 0xFF if samples[now] < _ZERO else 0
        # Each word moves 1/2^n of the way to its new product, which makes it a running mean.
        memory[spec.FLOOR] += (magnitude * (_ZERO ^ invert) - memory[spec.FLOOR]) >> n
        memory[spec.POWER] += (magnitude * (samples[now] ^ invert) - memory[spec.POWER]) >> n
        for index in range(lags):
            product = magnitude * (samples[now - first_lag - index] ^ invert)
            memory[spec.FIRST_LAG_WORD + index] += (product - memory[spec.FIRST_LAG_WORD + index]) >> n


class Crest(NamedTuple):
    line: int
    """The height that a crest must reach: 80 % of the way from the curve's lowest word to its highest."""
    lag: int | None
    """The lag of the first local maximum that reaches the line, or None if there is none."""
    next_lag: int | None
    """The lag of the next such maximum after the curve has dipped under the line, or None."""


def find_crest(curve: Integers, first_lag: int) -> Crest:
    values = curve[spec.FIRST_LAG_WORD :]
    top = int(values.max())
    line = top - (top - int(values.min())) // spec.LINE_DIVISOR
    middle = values[1:-1]
    crests = 1 + np.flatnonzero((middle >= line) & (middle > values[:-2]) & (middle >= values[2:]))
    if not crests.size:
        return Crest(line, None, None)
    later = (first_lag + int(index) for index in crests[1:] if values[crests[0] : index].min() < line)
    return Crest(line, first_lag + int(crests[0]), next(later, None))


class _Estimate(NamedTuple):
    rate_x16: int = 0
    quality: int = 0
    too_fast: bool = False


class Picker:
    """Turns each curve into an estimate of the rate, by the paper's section 5.

    It takes the first crest and not the highest, since two periods correlate about as well as one.
    """

    def __init__(self, parameters: PickerParameters = PickerParameters()) -> None:
        self.parameters = parameters
        self._partial = np.empty(0, dtype=np.int64)

    def process(self, words: Words) -> Words:
        size = self.parameters.curve_words
        pending = np.concatenate([self._partial, checked_words([spec.WORD], words)["word"]])
        whole, self._partial = np.split(pending, [len(pending) // size * size])
        return words_from_rows(_Estimate._fields, [self._estimate(c) for c in whole.reshape(-1, size)])

    def _estimate(self, curve: Integers) -> _Estimate:
        p = self.parameters

        def at(lag: int) -> int:
            return int(curve[spec.FIRST_LAG_WORD + lag - p.first_lag])

        floor = int(curve[spec.FLOOR])
        power = int(curve[spec.POWER]) - floor
        _, lag, next_lag = find_crest(curve, p.first_lag)
        if lag is None or power < spec.MIN_POWER:
            return _Estimate()
        quality = min(100 * max(at(lag) - floor, 0) // power, spec.MAX_QUALITY)
        if quality < p.min_quality:
            return _Estimate(quality=quality)
        # Crests are a period apart. If they come closer than the shortest lag, this one is only a multiple.
        is_trusted = lag < p.first_lag + spec.TRUSTED_LAGS
        if not is_trusted and next_lag is not None and next_lag - lag <= p.first_lag:
            return _Estimate(quality=quality, too_fast=True)

        # The top of the parabola through three points lies rise / (rise + fall) - 1/2 past the middle one.
        rise, fall = at(lag) - at(lag - 1), at(lag) - at(lag + 1)
        fraction = (spec.LAG_STEPS * rise + (rise + fall) // 2) // (rise + fall)
        period = spec.LAG_STEPS * lag - spec.LAG_STEPS // 2 + fraction
        return _Estimate(spec.RATE_TIMES_PERIOD // period, quality)


class Meter:
    """ADC codes to readings: two estimates are averaged into each (section 10)."""

    def __init__(self, parameters: MeterParameters = MeterParameters()) -> None:
        self.correlator = Correlator(parameters)
        self._picker = Picker(parameters)
        self._earlier: _Estimate | None = None
        self._settled = False

    def process(self, words: Words) -> Words:
        estimates = self._picker.process(self.correlator.process(words))
        rows = []
        for values in zip(*(column.tolist() for column in estimates.values()), strict=True):
            if self._earlier is None:
                self._earlier = _Estimate(*values)
            else:
                rows.append(self._reading(self._earlier, _Estimate(*values)))
                self._earlier, self._settled = None, True
        return words_from_rows(("rate_x4", "quality", "too_fast"), rows)

    def _reading(self, a: _Estimate, b: _Estimate) -> tuple[int, int, bool]:
        total = a.rate_x16 + b.rate_x16
        # An estimate of 0 agrees only with another, and then the mean is 0 too.
        agree = abs(a.rate_x16 - b.rate_x16) <= total >> spec.AGREEMENT_SHIFT
        # The very first estimate has seen less than one slow beat, so the first reading shows nothing.
        mean_x4 = (total + 4) // 8  # halved for the mean, and rounded from sixteenths to quarters
        rate_x4 = mean_x4 if agree and self._settled else 0
        return rate_x4, (a.quality + b.quality) // 2, a.too_fast and b.too_fast and self._settled
