"""All that the theory says about one loop on one signal."""

import math
from dataclasses import dataclass

from firmware_model.errors import require_range
from firmware_model.predictive_adc import parameters as spec
from firmware_model.predictive_adc import theory
from firmware_model.predictive_adc.parameters import LoopParameters
from firmware_model.predictive_adc.predictor import Loop, Predictor
from firmware_model.predictive_adc.reference import step_transient_pulses


@dataclass(frozen=True)
class Budget:
    """The theory's figures. In the two spans of DAC gain, an upper end of None means that there is none."""

    bits_saved: float
    step: float
    signal_bits: int
    adc_bits: int
    startup_samples: int | None
    """None if the worst step takes over a hundred."""
    spectral_flatness_db: float
    most_bits_saved: float
    """What a predictor of endless order would save."""
    lag_one_correlation: float
    stable_gain: tuple[float, float | None]
    tolerated_gain: tuple[float, float | None]


def budget(
    predictor: Predictor,
    clutter: float,
    cnr_db: float,
    *,
    noise_rms: float = 1.0,
    gain: float = 1.0,
    signal_bits: int | None = None,
    adc_bits: int | None = None,
) -> Budget:
    """Word lengths that are not given follow from eq. 8, which takes `cnr_db` for the clutter's peak."""
    require_range("The noise", noise_rms, 1e-100, 1e100)
    require_range("The gain", gain, spec.MIN_DAC_GAIN, spec.MAX_DAC_GAIN)
    saved = theory.bits_saved(predictor, clutter, cnr_db, gain)
    peak_steps = 10 ** (cnr_db / 20) / theory.step_for_noise(1)
    if signal_bits is None:
        signal_bits = max(theory.bits_for_peak(peak_steps), spec.MIN_SIGNAL_BITS)
    else:
        require_range("signal_bits", signal_bits, spec.MIN_SIGNAL_BITS, spec.MAX_SIGNAL_BITS)
        peak_steps = 2 ** (signal_bits - 1) - 1
    if adc_bits is None:
        adc_bits = min(max(theory.bits_for_peak(peak_steps / 2**saved), spec.MIN_ADC_BITS), signal_bits)
    require_range("adc_bits", adc_bits, spec.MIN_ADC_BITS, signal_bits)
    flatness_db = theory.spectral_flatness_db(clutter, cnr_db)
    return Budget(
        bits_saved=saved,
        step=theory.step_for_noise(noise_rms),
        signal_bits=signal_bits,
        adc_bits=adc_bits,
        startup_samples=_startup(predictor, signal_bits, adc_bits, gain),
        spectral_flatness_db=flatness_db,
        most_bits_saved=-flatness_db / (20 * math.log10(2)),
        lag_one_correlation=theory.autocorrelation(1, clutter, cnr_db),
        stable_gain=_span(*theory.stable_gains(predictor)),
        tolerated_gain=_span(*theory.tolerated_gains(predictor, clutter, cnr_db)),
    )


def _startup(predictor: Predictor, signal_bits: int, adc_bits: int, gain: float) -> int | None:
    """The samples of start-up: by appendix B for a first-order loop with a gain of 1, else by simulation."""
    if gain == 1 and predictor.loop not in (Loop.DPCM2, Loop.PLAIN):
        return theory.startup_samples(predictor.a, signal_bits, adc_bits)
    loop = LoopParameters(**vars(predictor), signal_bits=signal_bits, adc_bits=adc_bits, dac_gain=gain)
    # A weak DAC never reaches full scale, so appendix C judges a gain error on a smaller step.
    return step_transient_pulses(loop, 1 if gain == 1 else 2 / 3)


def _span(low: float, high: float) -> tuple[float, float | None]:
    return round(low, 6), round(high, 6) if math.isfinite(high) else None
