"""Thermal noise and the pair of ADCs that follow the demodulator."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.errors import require_range


@dataclass(frozen=True)
class Receiver:
    snr_db: float = 45.0
    """The peak power of an echo of amplitude 1 over the power of the noise, I and Q together. May be inf."""
    full_scale: float = 2.0
    """The amplitude at which the ADCs clip."""
    bits: int = 12

    def __post_init__(self) -> None:
        require_range("The signal-to-noise ratio", self.snr_db, -60, math.inf, "dB")
        require_range("The ADC's full scale", self.full_scale, 1e-12, 1e12)
        require_range("The ADC's width", self.bits, 2, 32, "bits")

    def noisy(self, iq: ArrayLike, seed: int | np.random.Generator = 0) -> NDArray[np.complex128]:
        """`iq` with white Gaussian noise. To stream, pass one generator and split along the first axis."""
        pairs = np.random.default_rng(seed).standard_normal((*np.shape(iq), 2))
        return np.asarray(iq) + 10 ** (-self.snr_db / 20) / math.sqrt(2) * pairs.view(np.complex128)[..., 0]

    def quantise(self, iq: ArrayLike) -> NDArray[np.complex128]:
        """The ADCs' two's-complement codes, I in the real part and Q in the imaginary part."""
        half = 1 << (self.bits - 1)
        codes = np.rint(np.asarray(iq, dtype=np.complex128) * (half / self.full_scale))
        return np.clip(codes.real, -half, half - 1) + 1j * np.clip(codes.imag, -half, half - 1)

    def receive(self, iq: ArrayLike, seed: int | np.random.Generator = 0) -> NDArray[np.complex128]:
        """The codes of `iq` with its noise."""
        return self.quantise(self.noisy(iq, seed))
