"""The slowest path of a routed design, followed through its multipliers.

nextpnr takes every multiplier for a register, and icetime most of them. A path that crosses one is then timed
as two short ones, and a design that is too slow passes. This takes nextpnr's delays of the wires and the
other cells from its SDF file, and adds each multiplier as it is really set up.
"""

import graphlib
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

# The slowest ways through a multiplier, by IceStorm's timings of the UP5K, rounded up.
PRODUCT_NS, PRODUCT_AND_SUM_NS, SUM_NS, CLOCK_TO_OUTPUT_NS = 9.1, 11.3, 5.3, 2.6
MULTIPLIER = "ICESTORM_DSP"
_CLOCKS = ("CLK", "RCLK", "WCLK")
_ACCUMULATOR, _SUM = 1, 0
"""Two of the things that a half of a multiplier can put out."""

Point = tuple[str, str]
"""A cell, and one of its ports."""
Settings = Mapping[str, int]
_LAUNCH, _CAPTURE = ("", "launch"), ("", "capture")


@dataclass(frozen=True)
class WholePath:
    ns: float
    steps: tuple[tuple[str, float], ...]
    """Each cell on the way, with the time at which the signal leaves it."""


def slowest_path(sdf: str, multipliers: Mapping[str, Settings]) -> WholePath:
    """From a register to a register. `multipliers` has the parameters of each, by its cell's name."""
    sources = _delays(sdf.replace("\\", ""), multipliers)
    arrivals: dict[Point, tuple[float, Point]] = {_LAUNCH: (0.0, _LAUNCH)}
    for point in graphlib.TopologicalSorter(sources).static_order():
        ways = [
            (arrivals[each][0] + ns, each) for each, ns in sources.get(point, {}).items() if each in arrivals
        ]
        if ways:
            arrivals[point] = max(ways)
    steps: dict[str, float] = {}
    total_ns, point = arrivals[_CAPTURE]
    while point != _LAUNCH:
        steps.setdefault(point[0], arrivals[point][0])
        point = arrivals[point][1]
    return WholePath(total_ns, tuple(reversed(steps.items())))


def _delays(sdf: str, multipliers: Mapping[str, Settings]) -> dict[Point, dict[Point, float]]:
    """For each point, the points that lead to it, with the nanoseconds from each."""
    sources: dict[Point, dict[Point, float]] = defaultdict(dict)

    def join(start: Point, end: Point, ns: float) -> None:
        sources[end][start] = max(ns, sources[end].get(start, 0))

    for text in sdf.split("(CELLTYPE")[1:]:
        for start, out, end, port, ps in re.findall(r"\(INTERCONNECT (\S+)/(\w+) (\S+)/(\w+) \((\d+)", text):
            join((start, out), (end, port), int(ps) / 1000)
        cell = re.findall(r"\(INSTANCE (.*)\)", text)[0]
        arcs = re.findall(r"\(IOPATH (\w+) (\w+) \((\d+)", text)
        setups = re.findall(r"\(SETUPHOLD \(posedge (\w+)\) \(\w+ \w+\) \((\d+)", text)
        if cell in multipliers:
            inputs, outputs = [port for port, _ in setups], [port for _, port, _ in arcs]
            for arc in _multiplier(cell, multipliers[cell], inputs, outputs):
                join(*arc)
            continue
        for port, out, ps in arcs:
            join(_LAUNCH if port in _CLOCKS else (cell, port), (cell, out), int(ps) / 1000)
        for port, ps in setups:
            join((cell, port), _CAPTURE, int(ps) / 1000)
    return sources


def _multiplier(
    cell: str, settings: Settings, inputs: list[str], outputs: list[str]
) -> list[tuple[Point, Point, float]]:
    """A and B are multiplied, and C and D added. A register may stand before, inside and after that."""
    halves = {settings["TOPOUTPUT_SELECT"], settings["BOTOUTPUT_SELECT"]}
    product_ns = PRODUCT_AND_SUM_NS if halves & {_ACCUMULATOR, _SUM} else PRODUCT_NS
    is_pipelined = settings["PIPELINE_16x16_MULT_REG2"] or all(
        settings[name] for name in ("TOP_8x8_MULT_REG", "BOT_8x8_MULT_REG", "PIPELINE_16x16_MULT_REG1")
    )
    factors, result = (cell, "factors"), (cell, "result")
    arcs = [(factors, _CAPTURE if is_pipelined else result, product_ns)]
    if is_pipelined:
        arcs.append((_LAUNCH, result, CLOCK_TO_OUTPUT_NS + (SUM_NS if product_ns > PRODUCT_NS else 0)))
    for port in inputs:
        name = port.partition("_")[0]
        inner, ns = (factors, 0.0) if name in ("A", "B") else (result, SUM_NS)
        if name == "CE" or "HOLD" in name or "RST" in name:
            arcs.append(((cell, port), _CAPTURE, 0.0))
        elif settings.get(f"{name}_REG"):
            arcs += [((cell, port), _CAPTURE, 0.0), (_LAUNCH, inner, CLOCK_TO_OUTPUT_NS + ns)]
        else:
            arcs.append(((cell, port), inner, ns))
    if _ACCUMULATOR in halves:
        arcs.append((result, _CAPTURE, 0.0))
    for port in outputs:
        if _ACCUMULATOR in halves:
            arcs.append((_LAUNCH, (cell, port), CLOCK_TO_OUTPUT_NS))
        if halves != {_ACCUMULATOR} or not port.startswith("O_"):  # the carries come from before the register
            arcs.append((result, (cell, port), 0.0))
    return arcs
