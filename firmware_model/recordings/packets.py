"""Packets: a scanner sends a few pulses along one line, and then moves on to the next."""

import math
from dataclasses import replace

from firmware_model.doubt import warn
from firmware_model.errors import InputError, require_range
from firmware_model.recordings.arrays import Echoes
from firmware_model.recordings.axis_doubts import apparent_packets


def one_line(echoes: Echoes) -> Echoes:
    """Return `echoes` if they are of one line, for work that follows it from the first pulse to the last."""
    if echoes.packet is not None:
        raise InputError(
            f"{echoes.name} holds {echoes.samples.shape[1] // echoes.packet} lines; choose one with --plane, "
            "which takes an index from 0 for the line and a colon for each other axis, as in --plane 0,:,:"
        )
    if found := apparent_packets(echoes.samples):
        warn(
            "packets",
            "The echoes in %s jump every %d pulses, as if each packet were another line. "
            "What follows takes them for one line.",
            echoes.name,
            found[0],
        )
    return echoes


def in_packets(echoes: Echoes, packet: int | None = None) -> Echoes:
    """`echoes` with their `packet` set, and a warning if the samples jump at other intervals.

    By default a packet is the pulses of one line, or else the number that the file stores as `packet`.
    """
    stored = echoes.scalars.get("packet", 0.0)
    if packet is None and echoes.packet is None and stored >= 1 and stored.is_integer():
        packet = int(stored)
    if packet is not None:
        require_range("--packet", packet, 1, math.inf, "pulses")
        if echoes.packet is not None and echoes.packet % packet:
            raise InputError(
                f"{echoes.name} has {echoes.packet} pulses on each line, which packets of {packet} do not "
                "fill; leave out --packet, or check --axes."
            )
        echoes = replace(echoes, packet=packet)
    if found := apparent_packets(echoes.samples):
        length, first = found
        if echoes.packet is None or length % echoes.packet or first % echoes.packet:
            start = f", from pulse {first} on" if first else ""
            cure = "cut off the pulses before" if first else f"give --packet {length}"
            taken = "one line" if echoes.packet is None else f"packets of {echoes.packet} from the start"
            message = "The echoes in %s jump every %d pulses%s, but were taken for %s; %s."
            warn("packets", message, echoes.name, length, start, taken, cure)
    return echoes
