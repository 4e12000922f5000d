"""Foresees what Verilator's lint will say of widths and of unread bits."""

import re
from collections.abc import Mapping
from contextlib import suppress

from rtl.flow.audit.syntax import Declared, IllegalError, Node, UndefinedError, UnreadableError
from rtl.flow.audit.transcript import Step
from rtl.flow.audit.verilog import (
    ARITHMETIC,
    COMPARISONS,
    SHIFTS,
    SIGNS,
    Verilog,
    literal,
    parse,
    parse_assignment,
)


class Widths:
    """Where the widths disagree in the Verilog of one statement. The results are its public attributes."""

    def __init__(self, language: Verilog, step: Step) -> None:
        self._language = language
        self.unequal: set[int] = set()
        """The lines, counted from the statement's first, in which widths do not agree."""
        self.is_cut = False
        """Whether a value or an index has more bits than the place that takes it."""
        self.is_index_cut = False
        self.fixed_comparisons: set[str] = set()
        """Verilator's names for the rules broken by comparisons whose answer is fixed, such as `n < 0`."""
        self.narrowed: dict[str, str] = {}
        """For each line that copies a signal into fewer bits, the same with a slice: `y = x[3:0];`."""
        self._line = 0
        if step.kind == "branch" and step.hdl.startswith("case "):
            self._case(step)
        elif step.kind in ("test", "while", "assert") and not step.is_label:
            self._truth(parse(step.hdl))
        elif step.kind == "call":
            self._inside(parse(step.hdl))
        elif step.kind == "for" and (header := re.search(r"for \((.*?)=(.*?); (.*?); .*\) begin", step.hdl)):
            self._line = step.hdl.count("\n", 0, header.start())
            self._assignment(f"{header[1]} = {header[2]};")
            self._truth(parse(header[3]))
        elif step.kind == "assign" and step.hdl.startswith("case "):
            first, *rows, _ = step.hdl.split("\n")
            selector = parse(first.removeprefix("case "))
            self._fit(selector, max(self._least(selector), (len(rows) - 2).bit_length()))
            for self._line, row in enumerate(rows, 1):
                self._assignment(row.partition(": ")[2])
        elif step.kind in ("assign", "return") and not step.hdl.startswith("disable"):
            self._assignment(step.hdl)

    def _case(self, branch: Step) -> None:
        tests = [(arm, parse(arm.hdl).operands) for arm in branch.body if arm.hdl]
        bits = max(self._least(side) for _, sides in tests for side in sides)
        self._fit(tests[0][1][0], bits)
        for arm, (_, label) in tests:
            if label.operator != "literal" or literal(label.text)[1] not in (0, bits):
                self.unequal |= {0, arm.hdl_line - branch.hdl_line}

    def _assignment(self, text: str) -> None:
        target, source = parse_assignment(text)
        self._inside(target)
        bits = self._language.type_of(target)[0]
        self._into(source, bits)
        if source.operator == "name" and self._least(source) > bits:
            line = text.partition("\n")[0]
            self.narrowed[line] = f"{line.removesuffix(';')}[{bits - 1}:0];"

    def _into(self, source: Node, bits: int) -> None:
        if self._least(source) > bits:
            self.is_cut = True
            self._differ()
        self._fit(source, max(bits, self._least(source)))

    def _differ(self) -> None:
        self.unequal.add(self._line)

    def _least(self, node: Node) -> int:
        """Its width, where a number with no stated width counts for only the bits that it needs."""
        if node.operator == "literal" and not literal(node.text)[1]:
            return max(literal(node.text)[0].bit_length(), 1)
        if node.operator in SIGNS or node.operator in SHIFTS or node.text == "$signed":
            return self._least(node.operands[0])
        if node.operator in ARITHMETIC or node.operator == "?":
            return max(map(self._least, node.operands[-2:]))
        return self._language.type_of(node)[0]

    def _fit(self, node: Node, bits: int, spare_bits: int = 0) -> None:
        """The expression stands where `bits` are wanted. An operand may have `spare_bits` fewer."""
        sign, operands = node.operator, node.operands
        if sign == "?":
            self._truth(operands[0])
        if sign in SHIFTS:
            self._fit(operands[1], self._least(operands[1]))
            self._fit(operands[0], bits)
        elif sign in ARITHMETIC or sign in SIGNS or sign == "?":
            # A sum may gain its carry, and a product any number of bits.
            spare = {"+": 1, "-": 1, "negate": 1, "*": bits}.get(sign, 0)
            for each in operands[-2:]:
                self._fit(each, bits, spare)
        elif sign != "literal" or literal(node.text)[1]:
            if not bits - spare_bits <= self._language.type_of(node)[0] <= bits:
                self._differ()
            self._inside(node)

    def _truth(self, node: Node) -> None:
        """Check an expression that is used as a condition, and so should have one bit."""
        self._fit(node, self._least(node))
        if self._least(node) > 1:
            self._differ()

    def _inside(self, node: Node) -> None:
        """Check the operands of an expression whose own width does not depend on its context."""
        sign, operands = node.operator, node.operands
        if sign in COMPARISONS:
            for each in operands:
                self._fit(each, max(map(self._least, operands)))
            self._compare(sign, *operands)
        elif sign in ("!", "&&", "||"):
            for each in operands:
                self._truth(each)
        elif sign in ("index", "slice"):
            self._inside(operands[0])
            if node.text != ":":
                self._index(node)
        elif sign == "call" and node.text != "$signed":
            for each, declared in zip(operands, self._language.inputs[node.text], strict=True):
                self._into(each, declared.bits)
        else:
            for each in operands:
                self._fit(each, self._least(each))

    def _index(self, node: Node) -> None:
        whole, index = node.operands[:2]
        is_element = self._language.is_element(node)
        length = self._language.declared(whole.text).depth if is_element else self._language.type_of(whole)[0]
        wanted, given = max((length - 1).bit_length(), 1), self._least(index)
        self._fit(index, max(given, wanted) if self._language.type_of(index)[0] == 32 else given)
        if given != wanted and given != 32 and (self._number(index) is None or given > wanted):
            self.is_index_cut |= given > wanted
            self.is_cut |= given > wanted
            self._differ()

    def _number(self, node: Node) -> int | None:
        try:
            return self._language.constant(node)
        except (IllegalError, UndefinedError):
            return None

    def _compare(self, sign: str, left: Node, right: Node) -> None:
        if self._number(left) is not None:  # put the constant on the right
            sign, left, right = sign.translate(str.maketrans("<>", "><")), right, left
        bits, signed = self._language.type_of(left)
        if not signed and self._number(left) is None:
            if sign in ("<", ">=") and self._number(right) == 0:
                self.fixed_comparisons.add("UNSIGNED")
            if sign in (">", "<=") and self._number(right) == (1 << bits) - 1:
                self.fixed_comparisons.add("CMPCONST")


_NO_READ = re.compile(
    r"(?m)//.*|^ *(input|output|inout|reg|wire|integer|localparam|function) .*|^always @\((?!pos|neg).*"
)
_USE = re.compile(r"\b([A-Za-z_]\w*)((?:\[[^][]*\])*)")
_TARGET = re.compile(r"(?m)^ *(?:assign |\w+: )?\w+(?=(?:\[.*?\])* <?= )")


def bits_read(text: str, names: Mapping[str, Declared]) -> dict[str, int]:
    """For each of the names that the text reads, a mask of the bits that it reads."""
    text = _NO_READ.sub("", text.partition(");")[2] if "\nmodule " in text else text)
    text = _TARGET.sub("", text)
    masks: dict[str, int] = {}
    for word in re.finditer(r"\b[A-Za-z_]\w*", text):
        if (name := word[0]) in names and (use := _USE.match(text, word.start())):
            mask = -1  # all bits, unless constant bounds select some
            selections = re.findall(r"\[(.*?)\]", use[2])
            if names[name].depth:
                selections = selections[1:]  # a memory's first index chooses a word, and not bits
            with suppress(IllegalError, UnreadableError, UndefinedError):
                if selections:
                    bounds = [
                        Verilog({}, {}).constant(parse(each)) for each in re.split(r"\+?:", selections[0])
                    ]
                    top, lowest = (
                        (sum(bounds) - 1, bounds[0]) if "+:" in selections[0] else (bounds[0], bounds[-1])
                    )
                    mask = (2 << max(top, 0)) - (1 << max(lowest, 0))
            masks[name] = masks.get(name, 0) | mask
    return masks
