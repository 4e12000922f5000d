"""One gate of IQ echoes as the audio that a pulsed Doppler instrument would play."""

import numpy as np

from firmware_model.errors import InputError, require_range
from firmware_model.recordings.arrays import Echoes
from firmware_model.recordings.audio import MAX_RATE_HZ, Audio
from firmware_model.recordings.table_audio import warn_of_other_rate

ARRAY_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5")
_WALL_FILTER_HZ = 80
_LOWEST_PRF_HZ = 2000  # the least that the analyser takes


def gate_audio(echoes: Echoes, gate: int | None = None, prf_hz: float | None = None) -> Audio:
    """I and Q as two channels, through a wall filter at 80 Hz that takes out the echo of the tissue.

    `gate` counts from 0, and may be left out if there is only one. `prf_hz` replaces the file's own.
    """
    from scipy import signal

    name, last = echoes.name, len(echoes.samples) - 1
    if not np.iscomplexobj(echoes.samples):
        raise InputError(f"{name} holds real numbers; save complex IQ, or name two arrays with --var I,Q.")
    if gate is None and last == 0:
        gate = 0
    if gate is None or not 0 <= gate <= last:
        raise InputError(f"{name} has gates 0 to {last}; choose one with --gate N, or try --transpose.")
    own_hz = echoes.scalar("prf", "prf_hz")
    if prf_hz is None:
        prf_hz = own_hz
    if prf_hz is None:
        raise InputError(f"{name} does not state its pulse repetition frequency; give it as --prf HZ.")
    require_range(f"The PRF of {name}", prf_hz, _LOWEST_PRF_HZ, MAX_RATE_HZ, "Hz")
    warn_of_other_rate(name, prf_hz, own_hz, "--prf")
    wall_filter = signal.butter(4, _WALL_FILTER_HZ, "highpass", fs=prf_hz, output="sos")
    # Taking the first sample away spares the filter a step as large as the tissue's echo.
    flow = signal.sosfilt(wall_filter, echoes.samples[gate] - echoes.samples[gate, 0])
    return Audio.from_samples(np.column_stack([flow.real, flow.imag]), prf_hz, f"{name}, gate {gate}")
