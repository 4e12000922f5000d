"""Why a statement converts wrongly, as far as its form tells, and how to write it instead."""

import ast

from rtl.flow.audit.statements import Difference, Statement

_LARGE = 1 << 30
_CURES = {
    "match": "MyHDL joins the values of a `case` as bits, and drops its `if`. Write a `case` for each value.",
    "label": "In a chain of `==` tests MyHDL takes only a plain number or a name for a constant. "
    "Work the value out before the process, and compare with its name. Test a negative one on its own.",
    "index": "Python has an answer for an index out of range, and hardware has none. Keep it in range.",
    "large": "MyHDL mistakes the sign or the width of a constant of 2**30 or more. "
    "Assign it by name to a signed intbv that is wide enough, and compute with that.",
    "choice": "MyHDL loses the signs and widths of `x if c else y`. Write an `if` statement.",
    "division": "Hardware languages round a quotient towards zero, and Python rounds it down. "
    "Shift or mask for a power of two, and otherwise divide the magnitude.",
    "comparison": "A comparison is an unsigned bit, which spoils the sign of a sum. Write an `if` statement.",
    "inversion": "`~` also inverts the bits that widen its operand. "
    "Assign the inverse to an intbv of the operand's width first.",
    "top bits": "The top bits are lost first. "
    "Assign the sum or the product to a full-width intbv, and then shift or divide that.",
    "int": "A local variable that is a plain int gets only 32 bits. Make it an intbv that is wide enough.",
    "constant": "A constant is cut to the width of the signal beside it. "
    "Copy the signal into an intbv as wide as the result first.",
    "other": "Give each operation a statement of its own, and put its result in an intbv that is wide "
    "enough, and signed if any operand is.",
}


def cure(statement: Statement, difference: Difference) -> str:
    """The advice for the first likely cause that the statement shows."""
    nodes = list(ast.walk(statement.tree))
    operations = [node for node in nodes if isinstance(node, ast.BinOp)]
    operands = [part for node in operations for part in (node.left, node.right)]
    values, variables = difference.operands, statement.process.variables

    def uses(*operators: type) -> bool:
        return any(isinstance(node, operators) for node in nodes)

    signs = {
        "match": statement.step.is_label and uses(ast.BoolOp),
        "label": statement.step.is_label,
        "index": "out of range" in difference.hdl,
        "large": any(abs(number) >= _LARGE for number in statement.constants),
        "choice": uses(ast.IfExp),
        "division": uses(ast.FloorDiv, ast.Mod) and min([0, *values.values(), *statement.constants]) < 0,
        "comparison": any(isinstance(part, ast.Compare | ast.BoolOp) for part in operands),
        "inversion": uses(ast.Invert),
        "top bits": any(
            isinstance(node.op, ast.RShift | ast.FloorDiv) and isinstance(node.left, ast.BinOp)
            for node in operations
        ),
        "int": any(variables[name].kind == "int" and abs(n) >= _LARGE for name, n in values.items()),
        "constant": any(isinstance(part, ast.Constant) for part in operands) and not difference.is_illegal,
        "other": True,
    }
    return next(_CURES[cause] for cause, is_seen in signs.items() if is_seen)
