"""The analog pre-processor of Jiménez-Cañas et al. (2005), section 9, and the ADC behind it.

Band-pass, rectifier, low-pass, high-pass, gain control and clipping turn Doppler audio into the "trimmed
sinusoid" that the paper found to correlate best.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy  # loads each of its parts at first use; `from scipy import` would slow every start

from firmware_model.array_types import Floats, Integers
from firmware_model.errors import InputError
from firmware_model.fhr.parameters import ADC_BITS, SAMPLE_RATE_HZ
from firmware_model.recordings import Audio

BAND_HZ = (100.0, 900.0)
MIN_AUDIO_RATE_HZ = 400

_LOW_PASS_HZ = 12.0
_HIGH_PASS_HZ = 0.7
_GAIN_CONTROL_S = 1.0
_MID_SCALE = 1 << (ADC_BITS - 1)
_RMS_CODES = 320  # clips at 1.6 times the rms
_MIN_MODULATION = 0.1  # limits the gain, so that the ripple of a steady tone is not raised to a heartbeat


class _RunningMean:
    """A first-order low-pass that starts at the mean of what it has seen, not at zero."""

    def __init__(self, time_constant_s: float) -> None:
        self._poles = [1.0, -math.exp(-1 / (time_constant_s * SAMPLE_RATE_HZ))]
        self._state = np.zeros((2, 1))

    def __call__(self, values: Floats) -> Floats:
        both = np.stack([values, np.ones(len(values))])
        (total, weight), self._state = scipy.signal.lfilter([1.0], self._poles, both, zi=self._state)
        return total / weight


class FrontEnd:
    """Audio to ADC codes at 200 Hz, at any level. Any split of the audio gives the same codes."""

    def __init__(self, rate_hz: float, channels: int = 1) -> None:
        if not rate_hz >= MIN_AUDIO_RATE_HZ:
            raise InputError(
                f"Audio at {rate_hz:g} samples a second cannot hold the Doppler band; "
                f"record at {MIN_AUDIO_RATE_HZ} or more."
            )
        self._frames_per_code = rate_hz / SAMPLE_RATE_HZ
        band_hz = BAND_HZ[0], min(BAND_HZ[1], 0.45 * rate_hz)
        self._band_pass = scipy.signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
        self._low_pass = scipy.signal.butter(2, _LOW_PASS_HZ, fs=rate_hz, output="sos")
        self._band_state = np.zeros((len(self._band_pass), 2, channels))
        self._low_state = np.zeros((len(self._low_pass), 2))
        self._offset = np.zeros(channels)
        self._level = _RunningMean(1 / (2 * math.pi * _HIGH_PASS_HZ))
        self._power = _RunningMean(_GAIN_CONTROL_S)
        self._frames = self._codes = 0

    def process(self, audio: Floats) -> Integers:
        """Take frames, or frames by channels."""
        if not len(audio):
            return np.empty(0, dtype=np.int64)
        envelope = self._envelope(audio.reshape(len(audio), -1))
        if not len(envelope):
            return np.empty(0, dtype=np.int64)
        level = self._level(envelope)
        pulses = envelope - level
        rms = np.maximum(np.sqrt(self._power(pulses**2)), _MIN_MODULATION * level)
        codes = _MID_SCALE + _RMS_CODES * pulses / np.maximum(rms, 1e-100)
        return np.clip(np.rint(codes), 0, 2 * _MID_SCALE - 1).astype(np.int64)

    def _envelope(self, audio: Floats) -> Floats:
        if self._frames == 0:
            self._offset = audio[0].copy()  # the coupling capacitor has charged before the recording starts
        band, self._band_state = scipy.signal.sosfilt(
            self._band_pass, audio - self._offset, 0, self._band_state
        )
        # Channels are added after the rectifier, where opposite phases cannot cancel.
        smooth, self._low_state = scipy.signal.sosfilt(
            self._low_pass, np.abs(band).sum(axis=1), zi=self._low_state
        )
        end = self._frames + len(audio)
        due = np.arange(self._codes, math.ceil(end / self._frames_per_code) + 1) * self._frames_per_code
        taken = due[due < end].astype(np.int64) - self._frames
        self._frames, self._codes = end, self._codes + len(taken)
        return smooth[taken]


def adc_codes(audio: Audio) -> Iterator[Integers]:
    """A recording as pieces of the ADC's output."""
    front_end = FrontEnd(audio.rate_hz, audio.channels)
    return map(front_end.process, audio.blocks())
