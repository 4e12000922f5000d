"""A frame of packets to a map of velocities, in floating point or on any implementation of the estimator."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.array_types import Complexes, Floats
from firmware_model.block import Target, Words, sliced
from firmware_model.colour_flow import reference
from firmware_model.colour_flow.doubts import warn_of_doubts
from firmware_model.colour_flow.parameters import (
    MAX_ORDER,
    MAX_PACKET,
    SAMPLE_BITS,
    EstimatorParameters,
    require_packet,
)
from firmware_model.colour_flow.result import FlowMap
from firmware_model.doubt import warn
from firmware_model.errors import InputError, require_range
from firmware_model.wall import Acquisition

MAX_REFERENCE_PACKET = 1024

MakeTarget = Callable[[EstimatorParameters], Target]

_FULL_SCALE = (1 << (SAMPLE_BITS - 1)) - 1
_ROUNDING_POWER = 1 / 6  # of I and Q together, in steps squared
_WORDS_AT_ONCE = 1 << 16


def measure_flow(
    samples: ArrayLike,
    acquisition: Acquisition,
    packet: int,
    *,
    order: int | None = None,
    threshold_db: float = 6.0,
    on: MakeTarget | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> FlowMap:
    """The velocities in IQ of gates by pulses, of which each `packet` are one line.

    `order` is the clutter filter's: by default an eighth of the packet, and at least 1. `threshold_db` is
    how far flow must stand over the noise. `on` makes an implementation of the `flow_estimator` block, such
    as the bit-exact `Estimator`; without it the work is done in floating point.
    """
    order = min(max(packet // 8, 1), MAX_ORDER) if order is None else order
    require_packet(packet, order)
    if on is not None and packet > MAX_PACKET:
        raise InputError(
            f"The core takes packets of up to {MAX_PACKET} pulses, not {packet}; use --on reference."
        )
    require_range("The packet", packet, 3, MAX_REFERENCE_PACKET, "pulses")
    require_range("The threshold", threshold_db, -100, 200, "dB")
    packets = as_packets(samples, packet)
    filtered = reference.without_clutter(packets, order)
    noise = np.maximum(reference.noise_power(filtered, order), _least_noise(packets))
    if on is None:
        shares, power = reference.estimate(filtered)
        floor = noise
    else:
        words, gain = estimator_words(packets, filtered)
        out = _run(on(EstimatorParameters(packet, order)), words, progress)
        velocity, energy = (out[name].reshape(packets.shape[1], -1).T for name in ("velocity", "power"))
        shares, power = velocity / (1 << 15), energy / gain**2
        floor = noise + _rounding_power(gain, noise)

    power = power / (packet - order - 1)  # for white noise, this is the power of one sample
    power_db = 10 * np.log10(np.maximum(power / floor[:, None], 1e-10))
    # What leaks through from tissue has the shape of a polynomial, and so reads as almost still.
    slowest = 0.4 * (order + 1) / packet
    strong, fast = power_db >= threshold_db, np.abs(shares) >= slowest
    result = FlowMap(
        np.where(strong & fast, shares * acquisition.nyquist_m_s, np.nan),
        power_db,
        np.sqrt(np.vecdot(packets, packets).real / packet),
        float(np.sqrt(np.median(noise) / 2)),
        acquisition.nyquist_m_s,
        slowest * acquisition.nyquist_m_s,
        packet,
        order,
    )
    warn_of_doubts(result, strong & ~fast, filtered)
    return result


def as_packets(samples: ArrayLike, packet: int) -> Complexes:
    """Reshape gates by pulses into gates by lines by pulses, with one packet for each line."""
    values = np.asarray(samples)
    if values.ndim != 2 or not values.size or not np.iscomplexobj(values):
        raise InputError("Colour flow needs complex IQ of gates by pulses; demodulate RF first.")
    if not (np.abs(values) < 1e100).all():
        raise InputError("The echoes hold a NaN, infinite or huge sample; cut, fill or rescale it.")
    lines, spare = divmod(values.shape[1], packet)
    if not lines:
        raise InputError(f"The echoes have {spare} pulses, not a whole packet of {packet}; check --packet.")
    if spare:
        message = "The last %d of %d pulses fill no packet of %d, and are left out; check --packet."
        warn("pulses_left_over", message, spare, values.shape[1], packet)
    return values[:, : lines * packet].astype(np.complex128).reshape(len(values), lines, packet)


def estimator_words(packets: Complexes, filtered: Complexes) -> tuple[Words, float]:
    """The block's input, line after line, and the gain that made it.

    Whole numbers that fit 16 bits pass unchanged. Anything else is scaled to fill them, both as it is and as
    it leaves the filter, which `filtered` shows.
    """
    parts = np.ascontiguousarray(packets).view(np.float64)
    after = np.abs(filtered.view(np.float64)).max()
    room = _FULL_SCALE - 2 * packets.shape[-1]  # the weights are rounded too
    if (
        _are_whole(packets)
        and parts.min() >= -_FULL_SCALE - 1
        and parts.max() <= _FULL_SCALE
        and after <= room
    ):
        gain = 1.0
    else:
        gain = room / max(np.abs(parts).max(), after)
    codes = np.rint(gain * packets.transpose(1, 0, 2).ravel())
    return {"i": codes.real.astype(np.int64), "q": codes.imag.astype(np.int64)}, gain


def _are_whole(packets: Complexes) -> bool:
    return bool((packets == np.rint(packets)).all())


def _least_noise(packets: Complexes) -> float:
    """The power of the samples' rounding, to integers or to single precision. Even simulations have it."""
    return _ROUNDING_POWER if _are_whole(packets) else 1e-13 * float(np.abs(packets).max()) ** 2


def _rounding_power(gain: float, noise: Floats) -> float:
    """The noise that the block adds, in the file's units. Echoes that were scaled are rounded twice."""
    power = (1 if gain == 1 else 2) * _ROUNDING_POWER / gain**2
    loss_db = 10 * np.log10(1 + power / np.median(noise))
    if loss_db > 4:
        warn(
            "too_few_bits",
            "The strongest echo fills the core's 16 bits, and their rounding lifts the noise by %.0f dB. "
            "Weak flow may be lost; compare with --on reference.",
            loss_db,
        )
    return power


def _run(target: Target, words: Words, progress: Callable[[float], None]) -> Words:
    count, pieces = len(words["i"]), []
    for start in range(0, count, _WORDS_AT_ONCE):
        pieces.append(target.process(sliced(words, start, start + _WORDS_AT_ONCE)))
        progress(min(start + _WORDS_AT_ONCE, count) / count)
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
