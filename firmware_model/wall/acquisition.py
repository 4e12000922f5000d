"""How a record of echoes was taken, and the demodulation of one that is still at radio frequency."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.echoes import SOUND_M_S
from firmware_model.errors import InputError, require_range
from firmware_model.wall.folding import OR_IQ, check_folding

_IQ_RATE_OVER_F0 = 10 / 7.5  # as in the paper, so that its window of five samples suits demodulated RF too
_MIN_RF_RATE_OVER_F0 = 0.2
_MAX_RF_RATE_OVER_F0 = 1000
_LEAST_ROOM_OVER_FS = 0.1
_STOP_BAND_DB = 60
_SOME_PULSES = 64


@dataclass(frozen=True)
class Acquisition:
    """The axes of a record of gates by pulses. The default frequencies are those of the paper."""

    f0_hz: float = 7.5e6
    fs_hz: float = 10e6
    """The rate at which one pulse's echoes are sampled."""
    prf_hz: float = 1000.0
    start_m: float = 0.0
    """The depth of the first gate."""
    sound_m_s: float = SOUND_M_S

    def __post_init__(self) -> None:
        require_range("The centre frequency", self.f0_hz, 1e4, 1e9, "Hz")
        require_range("The sampling rate", self.fs_hz, 1e4, 1e10, "Hz")
        require_range("The pulse repetition frequency", self.prf_hz, 1, 1e6, "Hz")
        require_range("The first gate's depth", self.start_m * 1e3, -1000, 1000, "mm")
        require_range("The speed of sound", self.sound_m_s, 100, 20_000, "m/s")

    @property
    def gate_m(self) -> float:
        """The distance between neighbouring gates."""
        return self.sound_m_s / (2 * self.fs_hz)

    @property
    def turn_m(self) -> float:
        """The displacement that turns an echo's phase once: half a wavelength."""
        return self.sound_m_s / (2 * self.f0_hz)

    @property
    def nyquist_m_s(self) -> float:
        """The speed at which the phase steps by π from one pulse to the next."""
        return self.turn_m * self.prf_hz / 2

    def depth_m(self, gates: ArrayLike) -> NDArray[np.float64]:
        return self.start_m + np.asarray(gates) * self.gate_m

    def nearest_gate(self, depths_m: ArrayLike) -> NDArray[np.float64]:
        """The number of the gate nearest to each depth, as a float. It may lie outside a record."""
        return np.floor((np.asarray(depths_m) - self.start_m) / self.gate_m + 0.5)


def some_pulses(samples: NDArray[Any]) -> NDArray[Any]:
    """Enough pulses to judge a record by, from all of it, and at uneven steps so that no rhythm hides."""
    pulses = samples.shape[1]
    if pulses <= _SOME_PULSES:
        return samples
    golden_ratio = (1 + math.sqrt(5)) / 2
    return samples[:, np.sort((np.arange(_SOME_PULSES) * golden_ratio % 1 * pulses).astype(np.int64))]


def mixed_down(samples: NDArray[Any], acquisition: Acquisition, hz: float) -> NDArray[np.complex128]:
    """Gates by pulses, with every frequency along depth lowered by `hz`."""
    times_s = 2 * acquisition.depth_m(np.arange(len(samples))) / acquisition.sound_m_s
    return samples * np.exp(-2j * np.pi * hz * times_s)[:, None]


def demodulate(rf: ArrayLike, acquisition: Acquisition) -> tuple[NDArray[np.complex128], Acquisition]:
    """Mix RF lines (gates by pulses) down by f0, filter them without delay, and drop the spare gates.

    f0 may lie in any Nyquist zone, a band between two neighbouring multiples of fs/2, but not near its edge.
    Sampling at 4/3 of f0 uses the second zone.
    """
    from scipy import signal

    f0_hz, fs_hz = acquisition.f0_hz, acquisition.fs_hz
    cutoff_hz = _cutoff_hz(f0_hz, fs_hz)
    lines = np.asarray(rf, dtype=np.float64)
    lines = lines - lines.mean()  # an ADC's offset
    if fs_hz < 2 * f0_hz:
        check_folding(some_pulses(lines), fs_hz)
    factor = max(1, math.floor(fs_hz / (_IQ_RATE_OVER_F0 * f0_hz) + 1e-9))
    count, beta = signal.kaiserord(_STOP_BAND_DB, (2 / 3 * cutoff_hz) / (fs_hz / 2))
    taps = signal.firwin(count | 1, cutoff_hz, window=("kaiser", beta), fs=fs_hz)
    # The mixer is sampled at the same instants as the echoes, so it aliases just as they do, in any zone.
    mixed = mixed_down(lines, acquisition, f0_hz)
    lead = -(len(taps) // 2) % factor  # makes the filter's delay a whole number of the gates that are kept
    padded = np.pad(mixed, ((lead, 0), (0, 0)))
    iq = signal.upfirdn(2 * taps, padded, down=factor, axis=0)
    delay = math.ceil(len(taps) // 2 / factor)
    iq = iq[delay : delay + math.ceil(len(lines) / factor)]
    return np.ascontiguousarray(iq), dataclasses.replace(acquisition, fs_hz=fs_hz / factor)


def _cutoff_hz(f0_hz: float, fs_hz: float) -> float:
    """Where the filter after the mixer must cut, to part the echoes from their mirror image."""
    taken = "The samples are real, so they are taken for RF"
    if not _MIN_RF_RATE_OVER_F0 <= fs_hz / f0_hz <= _MAX_RF_RATE_OVER_F0:
        raise InputError(
            f"{taken}, which needs a sampling rate of {_MIN_RF_RATE_OVER_F0} to {_MAX_RF_RATE_OVER_F0} times "
            f"f0, not {fs_hz / f0_hz:.3g}; {OR_IQ}"
        )
    # Sampling mirrors the spectrum at every multiple of fs/2.
    mirror_hz = max(1, round(2 * f0_hz / fs_hz)) * fs_hz / 2
    room_hz = abs(mirror_hz - f0_hz)
    if room_hz < _LEAST_ROOM_OVER_FS * fs_hz * (1 - 1e-9):
        raise InputError(
            f"{taken}. Sampling at {fs_hz / 1e6:.4g} MHz mirrors the spectrum at {mirror_hz / 1e6:.4g} MHz, "
            f"so a band around {f0_hz / 1e6:.4g} MHz folds on itself, and its phase is lost. RF needs 2.5 "
            f"times f0 or more, or about 4/3, 4/5 or 4/7 of it; {OR_IQ}"
        )
    if fs_hz < 2 * f0_hz:
        return room_hz
    # Mixing puts what was near 0 Hz at -f0, and the mirror image at twice the room.
    return 0.75 * min(f0_hz, 1.5 * room_hz)
