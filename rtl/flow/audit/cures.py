"""Why a statement converts wrongly, as far as its form tells, and how to write it instead."""

import ast

from rtl.flow.audit.statements import Statement

_LARGE = 1 << 30
_STEP_BY_STEP = (
    "Give each operation a statement of its own, and put its result in an intbv that is wide enough, "
    "and signed if any operand is."
)


def cure(statement: Statement) -> str:
    nodes = list(ast.walk(statement.tree))
    operations = [node for node in nodes if isinstance(node, ast.BinOp | ast.AugAssign)]
    operands = [
        part for node in operations for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)
    ]
    difference = statement.evidence.difference
    values = list(difference.operands.values()) if difference else []
    variables = statement.process.variables

    def uses(*operators: type) -> bool:
        return any(isinstance(node, operators) for node in nodes)

    if statement.step.kind == "test" and statement.step.is_label:
        if uses(ast.Or):
            return "MyHDL joins the values of a `case` as bits, and drops its `if`. Write a `case` for each value."
        return (
            "In a chain of `==` tests MyHDL takes only a literal or a name for a constant. "
            "Work out the value outside the process, and compare with its name; test a negative one with an `if` "
            "of its own."
        )
    if any(abs(number) >= _LARGE for number in statement.constants):
        return (
            "MyHDL mistakes the sign or the width of a constant of 2**30 or more. "
            "Assign it by name to a signed intbv that is wide enough, and compute with that."
        )
    if uses(ast.IfExp):
        return "MyHDL loses the brackets, signs and widths of `x if c else y`. Write an `if` statement."
    if uses(ast.FloorDiv, ast.Mod) and min([0, *values, *statement.constants]) < 0:
        return (
            "Hardware languages round a quotient towards zero, and Python rounds it down. "
            "Shift or mask for a power of two, and otherwise divide the magnitude."
        )
    if any(isinstance(part, ast.Compare | ast.BoolOp) for part in operands):
        return "A comparison is an unsigned bit, which spoils the sign of a sum. Write an `if` statement."
    if any(isinstance(part, ast.UnaryOp) and isinstance(part.op, ast.Invert) for part in operands):
        return "`~` also inverts the bits that widen its operand. Assign it to an intbv of the operand's width first."
    if any(
        isinstance(node.op, ast.RShift | ast.FloorDiv) and isinstance(node.left, ast.BinOp)
        for node in operations
        if isinstance(node, ast.BinOp)
    ):
        return "The top bits are lost first. Assign the sum or product to a full-width intbv, and then shift or divide that."
    if any(variables[name].kind == "int" for name in statement.reads) and any(
        abs(n) >= _LARGE for n in values
    ):
        return "A local variable that is a plain int gets only 32 bits. Make it an intbv that is wide enough."
    if uses(ast.BitOr, ast.BitAnd, ast.BitXor) and statement.constants:
        return (
            "A constant or a result is cut to the width of the signal beside it. "
            "Copy the signal into an intbv as wide as the result first."
        )
    return _STEP_BY_STEP
