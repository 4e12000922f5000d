"""A design and its mutant in one circuit, whose output rises when a user could tell them apart.

Both start in the same arbitrary state, and get the same inputs, with reset high at the first clock.

Each register and RAM of the mutant has a flag, which says that it may differ from the original's. While the
flag is low the mutant reads the original's value. So a proof needs facts about a few flags, such as "this
stage differs only while it is empty", and none about the data.

Whatever is not modelled is a free value, which includes the true one. That can lose a proof but not make one:
what a RAM holds, a product, a closed latch, an undefined bit and an undriven net. The two designs share such
a value only where the same cell has the same inputs in both.
"""

import graphlib
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from bench._netlist import Bit, Bits, Cell, Circuit, Netlist
from firmware_model.errors import CheckError

_ARITHMETIC = {"$add", "$sub", "$neg", "$mul", "$eq", "$ne", "$lt", "$le", "$gt", "$ge"}
_LOGIC = {
    *("$not", "$pos", "$and", "$or", "$xor", "$xnor", "$mux", "$pmux", "$shl", "$shr", "$sshl", "$sshr"),
    *("$logic_not", "$logic_and", "$logic_or"),
    *("$reduce_and", "$reduce_or", "$reduce_xor", "$reduce_bool"),
}
"""Cells whose output is defined whenever their inputs are."""
_HANDSHAKE = ("s_ready", "m_valid")


@dataclass(frozen=True)
class Detail:
    """How much is modelled. Less makes a proof quicker, if there still is one."""

    register_bits: float = math.inf
    """A wider register is free."""
    arithmetic_bits: float = math.inf
    """The result of wider arithmetic is free."""
    flagged_bits: float = math.inf
    """As `register_bits`, for a register that has a flag."""
    reach: int | None = None
    """The output also rises when a difference gets further than so many registers from the change."""


@dataclass
class _Copy:
    """One design's nets, as nets of the circuit."""

    netlist: Netlist
    nets: dict[Bit, Bit] = field(default_factory=dict)
    undefined: Counter[object] = field(default_factory=Counter)

    def __getitem__(self, bits: Bits) -> Bits:
        return tuple(bit if isinstance(bit, str) else self.nets.get(bit, "x") for bit in bits)

    def __setitem__(self, bits: Bits, values: Bits) -> None:
        self.nets.update(zip(bits, values, strict=True))

    def pins(self, cell: Cell, *names: str) -> Bits:
        return tuple(bit for name in names or cell.inputs for bit in self[cell.inputs[name]])


def miter(original: Netlist, mutant: Netlist, detail: Detail) -> tuple[Circuit, Bit]:
    """The circuit and its output."""
    orders = _in_order(original), _in_order(mutant)
    flagged: set[str] = set()
    for depth in itertools.count():
        built = _Miter(original, mutant, orders, flagged, detail)
        if depth == detail.reach or not built.escapes:
            break
        flagged |= set(built.escapes)
    return built.circuit, built.circuit.any(built.told_apart, *built.escapes.values())


def _in_order(netlist: Netlist) -> list[str]:
    """Each cell but the registers, after those that it reads within a clock."""
    drivers: dict[Bit, str] = {}
    for name, cell in netlist.cells.items():
        _require_modelled(netlist, name, cell)
        for bit in cell.output:
            if drivers.setdefault(bit, name) != name or isinstance(bit, str):
                raise CheckError(f"{name} drives a net that has another driver.")
    logic = {name: cell for name, cell in netlist.cells.items() if cell.kind != "$dff"}
    graph = {
        name: [drivers[bit] for bit in _read_at_once(cell) if bit in drivers] for name, cell in logic.items()
    }
    try:
        return [name for name in graphlib.TopologicalSorter(graph).static_order() if name in logic]
    except graphlib.CycleError:
        raise CheckError("The design has a combinational loop.") from None


def _read_at_once(cell: Cell) -> Bits:
    return cell.inputs["RD_ADDR"] if cell.kind == "$mem_v2" else sum(cell.inputs.values(), ())


def _require_modelled(netlist: Netlist, name: str, cell: Cell) -> None:
    def all_are(digit: str, *parameters: str) -> bool:
        return all(set(str(cell.parameters[each])) <= {digit} for each in parameters)

    clocked = set(cell.inputs.get("CLK", cell.inputs.get("WR_CLK", ()))) <= set(netlist.inputs["clk"])
    if cell.kind == "$dff":
        modelled = clocked and all_are("1", "CLK_POLARITY")
    elif cell.kind == "$mem_v2":
        modelled = clocked and all_are("0", "RD_CLK_ENABLE")
        modelled &= not cell.inputs["WR_CLK"] or all_are("1", "WR_CLK_ENABLE", "WR_CLK_POLARITY")
    else:
        modelled = cell.kind in _LOGIC | _ARITHMETIC | {"$dlatch"}
    if not modelled:
        raise CheckError(f"The prover has no model of {name}, which is a {cell.kind}.")


class _Miter:
    def __init__(
        self,
        original: Netlist,
        mutant: Netlist,
        orders: tuple[list[str], list[str]],
        flagged: set[str],
        detail: Detail,
    ) -> None:
        self.circuit = circuit = Circuit()
        self._detail = detail
        self._original, self._mutant = _Copy(original), _Copy(mutant)
        self._with_undefined: dict[object, Bits] = {}
        self._twins = {
            name: twin
            for name, twin in original.cells.items()
            if (cell := mutant.cells.get(name))
            and (cell.kind, cell.parameters) == (twin.kind, twin.parameters)
        }
        self._flags = {name: circuit.register(1)[0] for name in sorted(flagged)}
        self._started = circuit.register(1)[0]
        circuit.store((self._started,), ("1",))

        self._connect_inputs()
        registers = list(self._place_registers())
        for name in orders[0]:
            self._original[original.cells[name].output] = self._compute(self._original, original.cells[name])
        for name in orders[1]:
            self._mutant[mutant.cells[name].output] = self._follow(name, mutant.cells[name])
        for register, copy, cell in registers:
            circuit.store(register, copy.pins(cell, "D"))
        next_flags = dict(self._next_flags())
        for name, flag in self._flags.items():
            circuit.store((flag,), (next_flags[name],))

        self.escapes = {name: bit for name, bit in next_flags.items() if bit != "0" and name not in flagged}
        """For state that has no flag, whether it is about to differ."""
        self.told_apart = circuit.both(self._started, self._outputs_differ())

    def _connect_inputs(self) -> None:
        for name, bits in self._original.netlist.inputs.items():
            value = self.circuit.free(len(bits))
            if name == "rst":
                value = self.circuit.choose(self._started, value, ("1",))
            self._original[bits] = self._mutant[self._mutant.netlist.inputs[name]] = value

    def _place_registers(self) -> Iterator[tuple[Bits, _Copy, Cell]]:
        """Give each register's output a value. Yield those that are kept, whose inputs are yet to be made."""
        circuit = self.circuit
        for copy in (self._original, self._mutant):
            for name, cell in copy.netlist.cells.items():
                if cell.kind != "$dff":
                    continue
                shares = copy is self._mutant and name in self._twins
                value = circuit.free(len(cell.output))
                widest = self._detail.flagged_bits if name in self._flags else self._detail.register_bits
                if len(value) <= widest and (name in self._flags or not shares):
                    yield (register := circuit.register(len(value))), copy, cell
                    value = circuit.choose(self._started, register, value)
                if shares:
                    shared = self._original[self._twins[name].output]
                    value = circuit.choose(self._flags.get(name, "0"), value, shared)
                copy[cell.output] = value

    def _compute(self, copy: _Copy, cell: Cell) -> Bits:
        """A cell's output from its own design's nets."""
        inputs = {pin: copy[bits] for pin, bits in cell.inputs.items()}
        width = len(cell.output)
        widest = max(len(set(bits) - {"0", "1"}) for bits in cell.inputs.values())
        left_out = cell.kind in _ARITHMETIC and widest > self._detail.arithmetic_bits
        if left_out or cell.kind in ("$mem_v2", "$mul"):
            return self.circuit.free(width)
        if cell.kind == "$dlatch":
            closed = self.circuit.differ(inputs["EN"], (str(cell.parameters["EN_POLARITY"])[-1],))
            return self.circuit.choose(closed, self.circuit.free(width), self.circuit.defined(inputs["D"]))
        if "x" not in copy.pins(cell):
            return self.circuit.logic(cell.kind, cell.parameters, width, **inputs)
        # Yosys leaves an x in each branch that is not taken. A cell shares it with one of the other design.
        alike = cell.kind, *cell.parameters.items(), *inputs.items()
        copy.undefined[alike] += 1
        if (key := (alike, copy.undefined[alike])) not in self._with_undefined:
            self._with_undefined[key] = self.circuit.logic(cell.kind, cell.parameters, width, **inputs)
        return self._with_undefined[key]

    def _follow(self, name: str, cell: Cell) -> Bits:
        """The output of a cell of the mutant: its twin's, if they compute the same from the same."""
        circuit, twin = self.circuit, self._twins.get(name)
        if twin is None or cell.kind not in _ARITHMETIC | {"$mem_v2"}:
            return self._compute(self._mutant, cell)
        differs = circuit.differ(self._mutant[_read_at_once(cell)], self._original[_read_at_once(twin)])
        own = self._compute(self._mutant, cell)
        return circuit.choose(
            circuit.any(differs, self._flags.get(name, "0")), own, self._original[twin.output]
        )

    def _next_flags(self) -> Iterator[tuple[str, Bit]]:
        circuit = self.circuit
        for name, twin in self._twins.items():
            if twin.kind == "$dff":
                yield name, self._pins_differ(name, "D")
            elif twin.kind == "$mem_v2":
                writes = circuit.any(*self._original.pins(twin, "WR_EN"))
                wrongly = circuit.both(writes, self._pins_differ(name, "WR_ADDR", "WR_DATA"))
                yield name, circuit.any(self._flags.get(name, "0"), self._pins_differ(name, "WR_EN"), wrongly)

    def _pins_differ(self, name: str, *pins: str) -> Bit:
        a, b = (copy.pins(copy.netlist.cells[name], *pins) for copy in (self._original, self._mutant))
        return self.circuit.differ(a, b)

    def _outputs_differ(self) -> Bit:
        a, b = (
            {name: copy[bits] for name, bits in copy.netlist.outputs.items()}
            for copy in (self._original, self._mutant)
        )
        differs = {name: self.circuit.differ(a[name], b[name]) for name in a}
        handshake = [differs.pop(name) for name in _HANDSHAKE]
        offered = self.circuit.defined(a["m_valid"])[0]
        return self.circuit.any(*handshake, self.circuit.both(offered, self.circuit.any(*differs.values())))
