"""Warnings about a map of flow: tissue that passes for blood, aliasing, and the wrong direction."""

import numpy as np
from numpy.typing import NDArray

from firmware_model.array_types import Complexes
from firmware_model.colour_flow.result import FlowMap
from firmware_model.doubt import warn


def warn_of_doubts(result: FlowMap, leaks: NDArray[np.bool_], filtered: Complexes) -> None:
    """`leaks` is where the filter passed something strong that hardly moves."""
    flowing = np.count_nonzero(result.flows)
    if leaks.sum() > max(0.1 * flowing, 0.01 * leaks.size):
        warn(
            "clutter_passes",
            "Slow echoes pass the clutter filter in %.0f %% of the frame. They are left null, and flow near "
            "them reads too slow; try a higher --order than %d.",
            100 * leaks.mean(),
            result.order,
        )
    if flowing <= 0.005 * leaks.size:
        warn("no_flow", "Little or nothing flows: %d of %d gates stand over the noise.", flowing, leaks.size)
        return
    share = np.mean(np.abs(result.velocity_m_s[result.flows]) > 0.85 * result.nyquist_m_s)
    if share > 0.02:
        warn(
            "near_aliasing",
            "%.0f %% of the flow nears the Nyquist speed of %.3g m/s. Anything faster reads as flow the "
            "other way; raise the PRF.",
            100 * share,
            result.nyquist_m_s,
        )
    if _moves_against_phase(result, filtered):
        warn(
            "conjugated",
            "The speckle of the flow moves against its phase, so the direction is wrong. Either this "
            "demodulator's phase rises with depth, so give --conjugate, or most of the flow is aliased.",
        )
    power = np.vecdot(filtered, filtered).real / result.packet
    bright = np.quantile(result.echo_rms, 0.95) ** 2
    share = np.mean(power[result.flows] > bright / 30)
    if share > 0.05:
        warn(
            "moving_tissue",
            "%.0f %% of the flow is within 15 dB of the brightest echoes. Blood is far weaker than tissue, "
            "so unless there is none in view, that is tissue which moves; try a higher --order than %d.",
            100 * share,
            result.order,
        )


def _moves_against_phase(result: FlowMap, filtered: Complexes) -> bool:
    """Whether the speckle shifts along the beam the other way than its phase says, in most pairs of gates."""
    signs = np.sign(result.velocity_m_s)
    pairs = signs[:-1] == signs[1:]  # false where either has no flow
    near, far = filtered[:-1][pairs], filtered[1:][pairs]
    # Speckle that comes nearer shows at the near gate what the far one showed a pulse before.
    nearer = np.abs(np.vecdot(far[:, :-1], near[:, 1:]))
    further = np.abs(np.vecdot(near[:, :-1], far[:, 1:]))
    against = signs[1:][pairs] * (further - nearer) > 1e-3 * (further + nearer)
    # Chance gives a half, and strays further in few pairs, since neighbours share their speckle.
    return bool(against.size and against.mean() > max(0.6, 0.5 + 5 / np.sqrt(against.size)))
