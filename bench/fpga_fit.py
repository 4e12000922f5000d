"""Every core's size and speed on the iCE40 UP5K."""

from collections.abc import Iterator

from bench.harness import Result
from rtl.core import all_cores
from rtl.flow import convert, synthesise
from rtl.flow.synthesis import TARGET_MHZ, UP5K


def run() -> Iterator[Result]:
    designs: list[tuple[str, dict[str, str]]] = [(name, {}) for name in all_cores()]
    designs.append(("flow_chain", {"restart": "true"}))
    for name, settings in designs:
        core, changes = all_cores()[name], "".join(f" --set {key}={value}" for key, value in settings.items())
        fit = synthesise(convert(core, core.block.configure(settings)))
        yield Result(
            f"`{name}{changes}` on the UP5K",
            f"{fit.fmax_mhz:.1f} MHz; LUTs {fit.luts:,}, RAMs {fit.rams}, multipliers {fit.multipliers}",
            f"the chip's {UP5K['luts']:,}, {UP5K['rams']} and {UP5K['multipliers']}",
            f"{TARGET_MHZ:g} MHz",
            fit.fmax_mhz >= TARGET_MHZ,
            "`rtl synth`: Yosys and nextpnr, with a register on each port.",
        )
