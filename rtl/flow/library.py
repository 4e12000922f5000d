"""Verilog as a shared library, which runs a hundred times as many clocks a second as a bench in Python."""

from collections.abc import Mapping
from pathlib import Path

from firmware_model.doubt import Doubt
from rtl.flow import verilate
from rtl.flow.design import Design
from rtl.testbenches.ports import PortMap, Wire
from rtl.tools import CXX, VERILATOR


def can_compile() -> bool:
    return bool(VERILATOR.find() and CXX.find())


def compile_library(design: Design, wires: Mapping[str, Wire] | None = None) -> tuple[Path, list[Doubt]]:
    """The library for rtl.testbenches.library. Without `wires`, each signal is a whole port."""
    ports = design.ports
    if wires is None:
        widths = {port.name: port.bits for port in ports.inputs + ports.outputs}
        wires = {name: Wire(name, 0, widths.get(name, 1)) for name in ports.names}
    template = Path(__file__).with_name("harness.cpp").read_text()
    return verilate.build_library(
        design, lambda members: template.replace("// PORTS", _Accessors(ports, wires, members).text())
    )


class _Accessors:
    """Writes the constants and the small functions by which harness.cpp reaches one design's ports."""

    def __init__(self, ports: PortMap, wires: Mapping[str, Wire], members: Mapping[str, str]) -> None:
        self._ports, self._wires, self._members = ports, wires, members

    def _place(self, name: str) -> str:
        wire = self._wires[name]
        return f"top.{self._members[wire.port]}, {wire.low}, {wire.bits}"

    def _put(self, name: str | None, value: str) -> str:
        if name is None:
            return ""
        inversion = "~" if self._wires[name].inverted else ""
        return f"put_bits({self._place(name)}, {inversion}int64_t({value}));"

    def _get(self, name: str | None) -> str:
        return "1" if name is None else f"(get_bits({self._place(name)}) ^ {int(self._wires[name].inverted)})"

    def _power_on(self) -> str:
        """C++ that clears every driven port, even the bits that no signal names, and then sets the ties.

        A tie may be of any width, so it is written 32 bits at a time.
        """
        driven = dict.fromkeys(self._members[self._wires[name].port] for name in self._ports.driven)
        lines = [f"std::memset(&top.{member}, 0, sizeof top.{member});" for member in driven]
        lines += [self._put(name, "0") for name in self._ports.driven]
        for name, value in self._ports.ties:
            wire = self._wires[name]
            for low in range(0, wire.bits, 32):
                piece = (~value if wire.inverted else value) >> low & 0xFFFFFFFF
                place = f"top.{self._members[wire.port]}, {wire.low + low}, {min(32, wire.bits - low)}"
                lines.append(f"put_bits({place}, {piece}LL);")
        return " ".join(lines)

    def text(self) -> str:
        ports, lanes = self._ports, list(enumerate(self._ports.lanes))
        constants = {
            "INPUTS": len(ports.inputs),
            "OUTPUTS": len(ports.outputs),
            "LANES": len(lanes),
            "PATIENCE": ports.patience_clocks,
            "RESET_CLOCKS": ports.reset_clocks if ports.reset else 0,
            "IDLE_CLOCKS": ports.idle_clocks,
            "CLOCKS_PER_WORD": ports.clocks_per_word,
            "LATENCY_CLOCKS": ports.latency_clocks,
            "SKIP_WORDS": ports.skip_words,
            "HAS_INPUT_VALID": bool(ports.s_valid),
            "HAS_INPUT_READY": bool(ports.s_ready),
            "HAS_OUTPUT_VALID": bool(ports.m_valid),
            "CAN_STALL": bool(ports.m_ready and (ports.s_ready or ports.s_valid)),
        }
        values = (
            f"get_value({self._place(port.name)}, {int(port.signed)}, "
            f"{int(self._wires[port.name].inverted)}, row[{place}])"
            for place, port in enumerate(ports.outputs)
        )
        functions = {
            "void power_on(Vtop& top)": self._power_on(),
            "void set_clock(Vtop& top, bool high)": self._put(ports.clock, "high"),
            "void set_reset(Vtop& top, bool on)": self._put(ports.reset, f"on == {ports.reset_level}"),
            "void set_ready(Vtop& top, bool ready)": self._put(ports.m_ready, "ready"),
            "void set_valids(Vtop& top, unsigned lanes)": " ".join(
                self._put(lane.valid, f"lanes >> {place} & 1") for place, lane in lanes
            ),
            "unsigned get_readies(const Vtop& top)": "return "
            + " | ".join(f"{self._get(lane.ready)} << {place}" for place, lane in lanes)
            + ";",
            "bool get_valid(const Vtop& top)": f"return {self._get(ports.m_valid)};",
            "void put(Vtop& top, const int64_t* row)": " ".join(
                self._put(port.name, f"row[{place}]") for place, port in enumerate(ports.inputs)
            ),
            "bool get(const Vtop& top, int64_t* row)": f"return {' && '.join(values)};",
        }
        lines = [f"constexpr int64_t {name} = {int(value)};" for name, value in constants.items()]
        return "\n".join(lines + [f"static {head} {{ {body} }}" for head, body in functions.items()])
