"""The stock stimuli of the meter's blocks."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.block import Case, CaseKind, Words
from firmware_model.errors import require_range
from firmware_model.fhr import parameters as spec
from firmware_model.fhr.front_end import adc_codes
from firmware_model.fhr.golden import Correlator
from firmware_model.fhr.kept_codes import heard_codes
from firmware_model.fhr.parameters import CorrelatorParameters, Lags, MeterParameters, PickerParameters
from firmware_model.fhr.source import FetalSignal
from firmware_model.fhr.trace import RateTrace
from firmware_model.recordings import open_audio

MAX_RECORDING_S = 2 * 3600
_ZERO, _TOP = 512, 1023
_AT_THE_LIMITS = (
    *(0, 323, 1276, 3491, 4063, 5198, 6155, 7219, 8437, 9887, 11903, 12102, 14335),
    *(217459, 217592, 231740, 231936),
)
"""Seeds of pulse trains, found by search. Played in this order with the default parameters, they change a
reading if any of these is off by one: the 80 % line, the first and last lag, the least power and quality, the
limits of too fast, and the agreement of two estimates. They also hold flat crests and ties in rounding."""


def _codes(name: str, kind: CaseKind, purpose: str, codes: ArrayLike) -> Case:
    return Case(name, kind, purpose, {"code": np.asarray(codes, dtype=np.int64)})


def recorded_codes(_: Lags, path: Path) -> Words:
    """A recording, as the ADC sees it through the front end."""
    audio = open_audio(path)
    require_range(f"The length of {path}", audio.seconds, 0, MAX_RECORDING_S, "s")
    return {"code": np.concatenate([np.empty(0, np.int64), *adc_codes(audio)])}


def random_codes(samples: int, seed: int) -> Words:
    """A heart that changes its rate once, in any noise, and now and then is lost for a while."""
    random, seconds = np.random.default_rng([seed, 1]), samples / spec.SAMPLE_RATE_HZ
    rates = RateTrace(np.array([0, random.uniform(0.3, 1) * seconds]), random.uniform(55, 250, 2))
    lost_s = random.uniform(0.3, 3) * seconds
    signal = FetalSignal(
        rates, random.uniform(-10, 25), random.uniform(0, 8), dropouts=((lost_s, lost_s + 3),)
    )
    return {"code": heard_codes(signal, samples, seed)}


def pulse_train(seed: int) -> NDArray[np.int64]:
    """Two readings' worth of square pulses, of any period, width and height, with an echo and noise."""
    # The raw bits are the same in every release of numpy, which its distributions are not.
    draws = np.random.PCG64(seed).random_raw(486).astype(np.int64) >> 8
    period, width, echo_at = 40 + draws[0] % 170, 1 + draws[1] % 30, draws[2] % 64
    height, echo, noise = 512 >> (draws[3] % 3), 512 >> (draws[4] % 6), 512 >> (draws[5] % 11)
    phase = np.arange(480) % period
    shape = height * (phase < width) + echo * ((phase - echo_at) % period < width)
    mean = int(shape.sum()) // 480
    hiss = draws[6:] % (noise + 1) - noise // 2
    return np.clip(_ZERO + shape - mean + hiss, 0, _TOP)


def curves_of(p: Lags, codes: Words, rounds: int = CorrelatorParameters.rounds_per_curve) -> Words:
    correlator = Correlator(CorrelatorParameters(p.first_lag, p.lags, rounds_per_curve=rounds))
    return {"word": correlator.process(codes)["word"]}


def random_curves(p: Lags, seed: int) -> Words:
    return curves_of(p, random_codes(1200, seed))


def correlator_cases(p: CorrelatorParameters, seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    rounds = max(280, 2 * p.rounds_per_curve)  # past the longest lag, and past the wrap of an 8-bit address
    yield _codes(
        "heartbeat", "nominal", "An envelope at 140 bpm.", heard_codes(FetalSignal(140), rounds, seed)
    )
    edges = random.choice([0, 3, 4, 508, 511, _ZERO, 515, 516, 1020, _TOP], rounds)
    yield _codes("edge-codes", "boundary", "Codes at both rails and either side of zero.", edges)
    rails = np.repeat([0, _TOP], [rounds, 20])
    yield _codes("rails", "overload", "The largest product, held, and then its opposite.", rails)
    impulse = np.r_[_TOP, np.full(p.rounds_per_curve + 8, _ZERO)]
    yield _codes("impulse", "start-up", "Memory and history must start empty.", impulse)
    fading = np.r_[random.integers(0, _TOP + 1, 20), np.full(p.rounds_per_curve + 40, _ZERO)]
    yield _codes("fading", "signal-loss", "Words decay, rounding down, once the input stops.", fading)


def picker_cases(p: PickerParameters, seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    top = spec.WORD.highest

    def curve(crests: dict[int, tuple[int, ...]], floor: int = 8000, power: int = 5000) -> NDArray[np.int64]:
        """A curve that lies flat at the floor, except where `crests` gives heights above it.

        For example, {80: (1, 5, 2)} raises the lags 79, 80 and 81 by 1, 5 and 2.
        """
        values = np.zeros(512, dtype=np.int64)
        for lag, heights in crests.items():
            values[lag - 1 : lag - 1 + len(heights)] = heights
        return floor + np.r_[0, power, values[p.first_lag : p.last_lag + 1]]

    def case(name: str, kind: CaseKind, purpose: str, curves: list[NDArray[np.int64]]) -> Case:
        return Case(name, kind, purpose, {"word": np.concatenate(curves)})

    def heard(signal: FetalSignal, rounds: int) -> NDArray[np.int64]:
        return curves_of(p, {"code": heard_codes(signal, 2 * rounds, seed)}, rounds)["word"]

    rates = [heard(FetalSignal(bpm, snr_db=3), 360) for bpm in (60, 95, 140, 210, 240)]
    yield case("heartbeats", "nominal", "Curves from 60 to 240 bpm.", rates)

    first, last, peak = p.first_lag + 1, p.last_lag - 1, (3000, 4000, 3500)
    places = [curve({lag: peak}) for lag in (first - 1, first, last, last + 1)]
    places += [curve({first: heights}) for heights in ((0, 4000, 4000), (3999, 4000, 0), (4000, 4000, 4000))]
    places += [curve({first: (0, height, 0), last: (0, 4004, 0)}) for height in (3203, 3204)]
    yield case("crest-limits", "boundary", "Crests at both ends, with flat tops, and on the line.", places)

    doubted = p.first_lag + spec.TRUSTED_LAGS
    pairs = [
        curve({lag: peak, lag + p.first_lag + step: peak})
        for lag in (doubted - 1, doubted)
        for step in (0, 1)
    ]
    pairs += [curve({doubted: peak, doubted + 9: (0, height, 0)}) for height in (3199, 3200)]
    pairs += [curve({doubted: (0, 4000, dip, 3900, 0)}) for dip in (3199, 3200)]
    yield case(
        "too-fast-limits", "boundary", "A second crest at the limits of distance, height and dip.", pairs
    )

    weak = [curve({first: (0, 50 * p.min_quality + step, 0)}) for step in (-1, 0)]
    weak += [curve({first: (0, 250, 0)}, power=spec.MIN_POWER + step) for step in (-1, 0, -1000)]
    weak += [curve({}), curve({first: peak}) + np.r_[5000, 5000, np.zeros(p.lags, dtype=np.int64)]]
    yield case("weak", "signal-loss", "Too little quality or power, no crest, a crest under the floor.", weak)

    huge = [curve({last: (0, top, 0)}, 0, power) for power in (top, spec.MIN_POWER)]
    huge += [np.r_[0, top, random.choice([0, top], p.lags)], np.full(p.curve_words, top)]
    huge += [np.r_[0, random.integers(0, top + 1, p.lags + 1)] for _ in range(6)]
    yield case("full-scale", "overload", "The largest words, differences and quotients.", huge)

    yield case(
        "forming",
        "start-up",
        "An empty memory, then the first curves.",
        [curve({}, 0, 0), heard(FetalSignal(), 120)],
    )

    sides = [(0, 1), (9000, 300), (700, 20_000), (15_000, 6000), (24_000, 2000), (4000, 11_000)]
    tall = [curve({first: (left, top, right)}, 0, top) for left, right in sides]
    yield case("tall-crests", "overload", "Rise and fall add up to 16 bits, and the top is rounded.", tall)


def meter_cases(p: MeterParameters, seed: int) -> Iterator[Case]:
    reading = p.samples_per_reading

    def heard(name: str, kind: CaseKind, purpose: str, signal: FetalSignal, readings: int) -> Case:
        return _codes(name, kind, purpose, heard_codes(signal, readings * reading, seed))

    reading_s = reading / spec.SAMPLE_RATE_HZ
    step = RateTrace(np.array([0, 3 * reading_s]), np.array([140, 90]))
    yield heard("steady-140", "nominal", "A clean heartbeat at 140 bpm.", FetalSignal(140), 4)
    yield heard("step-140-to-90", "nominal", "Estimates that disagree show nothing.", FetalSignal(step), 8)
    yield heard("slowest", "boundary", "60 bpm in noise.", FetalSignal(60, snr_db=0), 5)
    yield heard("fastest", "boundary", "210 bpm in noise.", FetalSignal(210, snr_db=0), 4)
    yield heard("too-fast", "boundary", "240 bpm is flagged, not halved.", FetalSignal(240), 4)
    square = np.where(np.arange(4 * reading) % 83 < 30, _TOP, 0)
    yield _codes("square", "overload", "A full-scale square wave of 83 samples.", square)
    fading = np.where(np.arange(4 * reading) % 120 < 60, 511, -511) * np.exp(np.arange(4 * reading) / -700)
    yield _codes("fading", "overload", "A crest above the zero-lag power.", _ZERO + np.rint(fading))
    limits = np.concatenate([pulse_train(each) for each in _AT_THE_LIMITS])
    purpose = "Pulse trains that meet each of the meter's decisions from both sides."
    yield Case("decision-limits", "boundary", purpose, {"code": limits}, exact_only=True)
    # It ends between two estimates, so the next case shows a reset that does not start a new pair.
    quick = np.where(np.arange(5 * reading // 2) % 57 < 28, _TOP, 0)
    yield _codes("first-reading", "start-up", "The first reading shows no rate, however clear.", quick)
    lifted = FetalSignal(150, snr_db=10, dropouts=((3 * reading_s, np.inf),))
    yield heard("lifted-probe", "signal-loss", "The rate goes once the heart is lost.", lifted, 9)
    yield _codes("silence", "signal-loss", "No input gives no rate.", np.full(2 * reading, _ZERO))
