"""The warnings about a loop on given echoes."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.doubt import warn
from firmware_model.errors import InputError
from firmware_model.predictive_adc import theory
from firmware_model.predictive_adc.conversion import Conversion, convert, pulses_into_packet
from firmware_model.predictive_adc.estimates import noise_rms

LEAST_GOOD_PULSES = 2
"""A velocity is the change of phase between two pulses, so a packet must have that many good ones."""


def noise_or_none(echoes: ArrayLike, packet_pulses: int) -> float | None:
    """`noise_rms`, or None with a warning that says why it cannot be told."""
    try:
        return noise_rms(echoes, packet_pulses)
    except InputError as error:
        if not packet_pulses:
            raise
        warn("noise_unknown", "%s", error)
        return None


def warn_of_short_packet(packet_pulses: int, lost_pulses: int) -> None:
    if packet_pulses and packet_pulses - lost_pulses < LEAST_GOOD_PULSES:
        warn(
            "packet_too_short",
            "A packet of %d is too short for this loop: its start-up takes %s, and a velocity needs %d good "
            "pulses. Lengthen the packet, or use a larger ADC%s.",
            packet_pulses,
            "all of it" if lost_pulses >= packet_pulses else f"{lost_pulses} of the pulses",
            LEAST_GOOD_PULSES,
            " with no loop" if packet_pulses <= LEAST_GOOD_PULSES else "",
        )


def warn_of_conversion(echoes: ArrayLike, result: Conversion, startup_pulses: int) -> None:
    """Warn if the loop is unstable, overloads after `startup_pulses`, or leaves too little of a packet."""
    p, settled = result.parameters, result.settled(startup_pulses)
    if not theory.is_stable(p, p.dac_gain):
        limit = theory.stable_gains(p)[1]
        warn(
            "unstable_loop", "With dac_gain = %g the loop is unstable; keep it under %.4g.", p.dac_gain, limit
        )
    elif not result.overload[:, settled].any():
        warn_of_short_packet(p.packet_pulses, result.transient_pulses)
    elif p.packet_pulses and _is_still_starting(echoes, result, startup_pulses):
        never_settles = result.transient_pulses == p.packet_pulses
        warn(
            "loop_overload",
            "The loop overloads after start-up: with an ADC of %d bits it takes %s%d pulses of each packet "
            "to catch up with a new echo, not %d. Raise --adc-bits%s.",
            p.adc_bits,
            "at least " if never_settles else "",
            result.transient_pulses,
            startup_pulses,
            "" if never_settles else " or --startup",
        )
        warn_of_short_packet(p.packet_pulses, result.transient_pulses)
    else:
        warn("loop_overload", "The loop overloads after start-up; `adc design` finds one that does not.")


def _is_still_starting(echoes: ArrayLike, result: Conversion, startup_pulses: int) -> bool:
    """Whether the overloads crowd at a packet's start, and most would go if its first sample were exact."""
    p, settled = result.parameters, result.settled(startup_pulses)
    wide = convert(echoes, dataclasses.replace(p, adc_bits=p.signal_bits), result.step).codes
    too_large = np.maximum(abs(wide.real), abs(wide.imag)) >= 2 ** (p.adc_bits - 1)
    ages = pulses_into_packet(len(settled), p.packet_pulses)
    # A loop that lags from the start overloads most at first. One that cannot follow the echo does so later.
    by_age = np.bincount(ages[settled], result.overload[:, settled].sum(axis=0))[startup_pulses:]
    lags = by_age[0] >= by_age.mean()
    return bool(lags and too_large[:, settled & (ages > 0)].sum() < by_age.sum() / 2)
