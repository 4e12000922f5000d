"""The analysis in Bøe and Kristoffersen, on their signal model: flat clutter up to an edge, and white noise.

`clutter` is that edge as a fraction of the PRF, and `cnr_db` the rms ratio of clutter to noise.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.array_types import Floats
from firmware_model.errors import InputError, require_range
from firmware_model.predictive_adc.predictor import Loop, Predictor

__all__ = [
    "best_predictor",
    "bits_saved",
    "error_response",
    "is_stable",
    "spectral_flatness_db",
    "stable_gains",
    "startup_samples",
    "step_for_noise",
    "tolerated_gains",
]

TOLERATED_BITS = 0.5
"""Section VII allows a gain error to cost this much."""
_GAIN_SPAN = 1e-3, 1e3  # where the limits of gain are looked for


def check_signal_model(clutter: float, cnr_db: float) -> None:
    require_range("The clutter edge, as a fraction of the PRF,", clutter, 1e-4, 0.5)
    require_range("The clutter-to-noise ratio", cnr_db, -40, 140, "dB")


def _shares(clutter: float, cnr_db: float) -> tuple[float, float]:
    """The shares of clutter and of noise in the signal's power."""
    check_signal_model(clutter, cnr_db)
    ratio = 10 ** (cnr_db / 10)
    return ratio / (ratio + 1), 1 / (ratio + 1)


def step_for_noise(noise_rms: float) -> float:
    """Eq. 5: the largest step that raises the noise by only 1 dB."""
    return math.sqrt(3) * noise_rms


def bits_for_peak(peak_steps: float) -> int:
    """Eq. 6: the word length that holds 2·round(peak) + 1 levels."""
    return (2 * math.floor(peak_steps + 0.5)).bit_length()


def autocorrelation(lag: int, clutter: float, cnr_db: float) -> float:
    of_clutter, of_noise = _shares(clutter, cnr_db)
    return of_clutter * float(np.sinc(2 * clutter * lag)) + (of_noise if lag == 0 else 0.0)


def spectral_flatness_db(clutter: float, cnr_db: float) -> float:
    """The spectral flatness of eq. 18. At -30 dB, say, no predictor of any order gains more than 30 dB."""
    of_clutter, of_noise = _shares(clutter, cnr_db)
    band = 2 * clutter
    return 10 * (band * math.log10(of_clutter / band + of_noise) + (1 - band) * math.log10(of_noise))


def _error_filter(predictor: Predictor, gain: float) -> tuple[Floats, Floats]:
    """Numerator and denominator of E/X: eqs. 9 and 16, with the DAC's gain as in appendix C."""
    if predictor.is_recursive:
        return np.array([1.0, -1.0]), np.array([1, gain * (1 - predictor.a) - 1])
    taps = np.array([predictor.d1, predictor.d2])
    return np.r_[1, -taps], np.r_[1, (gain - 1) * taps]


def error_response(predictor: Predictor, frequency: ArrayLike, gain: float = 1.0) -> Floats:
    """|B(f)| of Fig. 2: how much of an echo reaches the small ADC. Frequency is a fraction of the PRF."""
    delay = np.exp(-2j * np.pi * np.asarray(frequency))
    above, below = (np.polyval(taps[::-1], delay) for taps in _error_filter(predictor, gain))
    return np.abs(above / below)


def is_stable(predictor: Predictor, gain: float) -> bool:
    return bool(np.all(np.abs(np.roots(_error_filter(predictor, gain)[1])) < 1))


def bits_saved(predictor: Predictor, clutter: float, cnr_db: float, gain: float = 1.0) -> float:
    """Eq. 12: the word length that the loop saves, by power."""
    of_clutter, of_noise = _shares(clutter, cnr_db)
    if not is_stable(predictor, gain):
        low, high = stable_gains(predictor)
        raise InputError(f"With a gain of {gain:g} the loop is unstable; keep it in {low:.4g} to {high:.4g}.")
    if predictor.is_recursive:
        a = 1 - gain * (1 - predictor.a)
        power = of_clutter * _clutter_gain(a, 2 * math.pi * clutter) + of_noise * 2 / (1 + a)
    else:
        # The midpoint rule, which is all but exact for a smooth response.
        grid = (np.arange(4096) + 0.5) / 4096
        means = (np.mean(error_response(predictor, edge * grid, gain) ** 2) for edge in (clutter, 0.5))
        power = float(np.dot((of_clutter, of_noise), list(means)))
    return math.log2(1 / power) / 2


def _clutter_gain(a: float, edge: float) -> float:
    """The mean of |B|² up to the clutter's edge in radians: eq. A.1, and so the clutter's part of eq. A.5."""
    if abs(a) < 1e-5:  # the general form is 0/0 here
        return 2 - 2 * math.sin(edge) / edge
    k = (a + 1) / (a - 1)
    return (1 - 2 * math.atan(k * math.tan(edge / 2)) / (k * edge)) / a


def best_predictor(loop: Loop, clutter: float, cnr_db: float) -> Predictor:
    """The coefficients that save most on the signal model."""
    r1, r2 = (autocorrelation(lag, clutter, cnr_db) for lag in (1, 2))
    if loop == Loop.PREDICTIVE:
        choices = (Predictor(loop, a=hundredths / 100) for hundredths in range(-99, 100))
        return max(choices, key=lambda predictor: bits_saved(predictor, clutter, cnr_db))
    if loop == Loop.DPCM1:
        return Predictor(loop, d1=r1)
    if loop == Loop.DPCM2:
        d2 = max((r2 - r1**2) / (1 - r1**2), -1)  # Levinson's recursion
        return Predictor(loop, d1=r1 * (1 - d2), d2=d2)
    return Predictor(loop)


def _gains_where(holds: Callable[[float], bool]) -> tuple[float, float]:
    """The span of gains around 1 in which something holds, by bisection; 0 or infinity if it has no end."""

    def edge(outside: float, endless: float) -> float:
        if holds(outside):
            return endless
        inside = 1.0
        for _ in range(40):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if holds(middle) else (inside, middle)
        return inside

    return edge(_GAIN_SPAN[0], 0.0), edge(_GAIN_SPAN[1], math.inf)


def stable_gains(predictor: Predictor) -> tuple[float, float]:
    """The lowest and highest DAC gain of a stable loop. For the predictive ADC, 0 and 2/(1 - a)."""
    return _gains_where(lambda gain: is_stable(predictor, gain))


def tolerated_gains(predictor: Predictor, clutter: float, cnr_db: float) -> tuple[float, float]:
    """The lowest and highest DAC gain that cost at most half a bit (appendix C)."""
    least = bits_saved(predictor, clutter, cnr_db) - TOLERATED_BITS
    return _gains_where(
        lambda g: is_stable(predictor, g) and bits_saved(predictor, clutter, cnr_db, g) >= least
    )


def startup_samples(a: float, signal_bits: int, adc_bits: int) -> int:
    """Appendix B: the wrong samples after the worst step, the coarse one included. For DPCM-1, a is 0."""
    excess = 2.0 ** (signal_bits - 2 * adc_bits) - 1 + 2.0**-adc_bits
    return max(math.ceil(excess / (1 - a)), 0) + 1
