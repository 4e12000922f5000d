"""The ADC's codes for a synthetic signal, kept in the cache for the stock suites.

Making them needs scipy's filters, and importing those takes longer than a whole validation of a HEX. Only
stimuli are kept. What must come out of them is worked out by the golden model at every run.
"""

import pickle
from contextlib import suppress
from pathlib import Path

import numpy as np
import scipy

from firmware_model.array_types import Integers
from firmware_model.cache import cache_folder, digest
from firmware_model.fhr.front_end import adc_codes
from firmware_model.fhr.parameters import SAMPLE_RATE_HZ
from firmware_model.fhr.source import FetalSignal
from firmware_model.native import sources_digest, store

_STORED = np.dtype("<u2")


def heard_codes(signal: FetalSignal, samples: int, seed: int) -> Integers:
    """The first `samples` codes of `signal`. Only seed 0 is kept, as it is what runs again and again."""
    if seed != 0:
        return _make(signal, samples, seed)
    makers = sources_digest(Path(__file__).parent), np.__version__, scipy.__version__
    file = cache_folder("stimuli") / digest(*makers, pickle.dumps((signal, samples)))
    if (stored := store.read(file)) is not None:
        return np.frombuffer(stored, _STORED).astype(np.int64)
    codes = _make(signal, samples, seed)
    with suppress(OSError):  # a full disk costs only the time to make them again
        store.write(file, codes.astype(_STORED).tobytes())
    return codes


def _make(signal: FetalSignal, samples: int, seed: int) -> Integers:
    return np.concatenate(list(adc_codes(signal.audio(samples / SAMPLE_RATE_HZ, seed))))
