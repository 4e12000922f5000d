"""The numbers and word formats that the meter's golden model, RTL and firmware share."""

from dataclasses import dataclass

from firmware_model.block import Field
from firmware_model.errors import InputError, require_range

SAMPLE_RATE_HZ = 200
ADC_BITS = 10
WORD_BITS = 15
"""A correlation word holds at most 128 × 255."""
LONGEST_LAG = 255
MAX_ROUNDS_PER_CURVE = 1000

FLOOR, POWER, FIRST_LAG_WORD = range(3)
"""A curve is the floor (the value of no correlation), the zero-lag power, and then a word for each lag."""

MIN_POWER = 256
"""A weaker signal than 16 counts rms is no signal: the gain control has run out of gain."""
LINE_DIVISOR = 5
"""A crest counts if it is within a fifth of the curve's range from its top: the paper's 80 % line."""
LAG_STEPS = 64
"""The period is interpolated to 1/64 of a lag."""
RATE_TIMES_PERIOD = 60 * SAMPLE_RATE_HZ * 16 * LAG_STEPS
"""A rate in 1/16 bpm is this number over the period."""
MAX_QUALITY = 99
TRUSTED_LAGS = 9
"""A crest in this many of the shortest lags is never called too fast.

At such high rates the two sounds of a beat are evenly spaced, and so look like twice the rate.
"""
AGREEMENT_SHIFT = 4
"""Two estimates agree if they differ by at most 1/16 of their sum."""

CODE = Field("code", ADC_BITS, "ADC code of the envelope, 200 a second; 512 is zero")
WORD = Field("word", WORD_BITS, "a curve: floor, zero-lag power, then each lag, shortest first")
LAST = Field("last", 1, "marks the longest lag")
RATE_X16 = Field("rate_x16", 13, "heart rate in 1/16 bpm, or 0 for none")
RATE_X4 = Field("rate_x4", 11, "heart rate in 1/4 bpm, or 0 for none")
QUALITY = Field("quality", 7, "crest height over zero-lag power, 0 to 99 %")
TOO_FAST = Field("too_fast", 1, "the heart beats faster than the shortest lag can show")


@dataclass(frozen=True)
class Lags:
    """The lags, in samples, at which the curve is worked out.

    The defaults span 60 to 210 bpm, which are the lags 200 to 57, with three to spare on each side.
    """

    first_lag: int = 54
    lags: int = 150

    def __post_init__(self) -> None:
        require_range("first_lag", self.first_lag, 24, 252)
        require_range("lags", self.lags, 4, 232)
        if self.last_lag > LONGEST_LAG:
            raise InputError(f"The longest lag is {self.last_lag}; lower first_lag or lags to make it 255.")

    @property
    def last_lag(self) -> int:
        return self.first_lag + self.lags - 1

    @property
    def curve_words(self) -> int:
        return FIRST_LAG_WORD + self.lags


@dataclass(frozen=True)
class CorrelatorParameters(Lags):
    n: int = 8
    """The paper's N: each round moves a word 1/2^N of the way to the new product."""
    rounds_per_curve: int = 120
    """The memory is put out after this many rounds."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range("n", self.n, 4, 9)
        require_range("rounds_per_curve", self.rounds_per_curve, 1, MAX_ROUNDS_PER_CURVE)


@dataclass(frozen=True)
class PickerParameters(Lags):
    min_quality: int = 45
    """A lower crest, in per cent of the power, is taken for noise."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range("min_quality", self.min_quality, 1, MAX_QUALITY)


@dataclass(frozen=True)
class MeterParameters(CorrelatorParameters, PickerParameters):
    """The firmware implements the defaults."""

    @property
    def samples_per_reading(self) -> int:
        return 2 * self.rounds_per_curve
