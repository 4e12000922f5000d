"""The IQ that interlacing has rebuilt, and saving it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from firmware_model.array_types import Complexes
from firmware_model.errors import InputError
from firmware_model.files import StrPath, require_writable
from firmware_model.progress import log

_SUFFIXES = ".npz", ".mat", ".npy", ".wav"
_WAV_PEAK = 0.9


def require_savable(path: StrPath) -> None:
    """Refuse, before a long run, a name that `Rebuilt.save` would refuse after it."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path} is not a kind of file that holds IQ; end it in .npz, .mat, .npy or .wav.")
    require_writable(path)


@dataclass(frozen=True, eq=False)
class Rebuilt:
    iq: Complexes
    """After the wall filter, and without the ends where the filters settle. A recording keeps its units."""
    rate_hz: float
    """Twice the PRF."""
    start_s: float
    """The time of the first sample in the source."""

    def save(self, path: StrPath, f0_hz: float | None = None) -> None:
        """As .npz or .mat with `prf`, `start_s` and `f0`, as bare .npy, or as WAV with I on the left."""
        from firmware_model.recordings import Audio, write_audio, write_echoes

        require_savable(path)
        suffix = Path(path).suffix.lower()
        if suffix == ".wav":
            scaled = self.iq * (_WAV_PEAK / (abs(self.iq).max() or 1))
            write_audio(path, Audio.from_samples(np.column_stack([scaled.real, scaled.imag]), self.rate_hz))
            return
        known = {} if f0_hz is None else {"f0": f0_hz}
        write_echoes(path, self.iq[None], "iq", prf=self.rate_hz, start_s=self.start_s, **known)
        if suffix == ".npy":
            log.info("%s cannot hold its rate, which is %g Hz; .npz and .mat do.", path, self.rate_hz)
