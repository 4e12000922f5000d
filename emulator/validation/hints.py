"""Hints for a design whose words are right, but early or late.

That is more often a fault of the port map than of the design, so each hint names the key that would mend it.
"""

from collections.abc import Sequence

import numpy as np

from rtl.testbenches.ports import PortMap

_LONGEST_SHIFT = 128
_WORDS_COMPARED = 4096
_FEWEST_DIFFERENT_WORDS = 8


def shift_hint(expected: np.ndarray, rows: Sequence[Sequence[int]], ports: PortMap) -> str | None:
    """Advice on the port map if `rows` are the expected words shifted or cut short, and otherwise None."""
    actual = np.array(rows[:_WORDS_COMPARED], dtype=np.int64).reshape(-1, expected.shape[1])
    for late in sorted(range(-_LONGEST_SHIFT, _LONGEST_SHIFT + 1), key=abs):
        given, wanted = actual[max(late, 0) :], expected[max(-late, 0) :]
        common = min(len(given), len(wanted))
        differ = np.flatnonzero((given[:common] != wanted[:common]).any(axis=1))
        right = int(differ[0]) if len(differ) else common
        if len(np.unique(wanted[:right], axis=0)) < _FEWEST_DIFFERENT_WORDS:
            continue  # so few different words could match by chance
        if late:
            return _cure("The words" if right == common else f"The first {right} words", late, ports)
        is_short = right == len(rows) < len(expected) and not ports.m_ready
        return "If the last words wait inside for more input, see flush_words." if is_short else None
    return None


def _cure(which: str, late: int, ports: PortMap) -> str:
    found = f"{which} are right, but {abs(late)} {'late' if late > 0 else 'early'}"
    latency = ports.latency_clocks + late * ports.clocks_per_word
    if ports.m_valid is None and ports.s_valid is None and latency >= 0:
        return f"{found}; if that is meant, say latency_clocks = {latency}."
    if ports.skip_words + late >= 0:
        return f"{found}; if the first only fill a pipeline, say skip_words = {ports.skip_words + late}."
    return f"{found}."
