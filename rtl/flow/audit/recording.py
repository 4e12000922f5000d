"""Makes a transcript while MyHDL converts. This is the only module that knows the converter's insides.

The converter is only watched, so the text that it writes stays the same.
"""

import ast
import inspect
import io
import pickle
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Literal

from myhdl import Constant, EnumItemType, EnumType, ResetSignal, SignalType, intbv, modbv
from myhdl._extractHierarchy import _getMemInfo, _isMem
from myhdl._Signal import _WaiterList
from myhdl.conversion import _toVerilog, _toVHDL
from myhdl.conversion._analyze import _Ram
from myhdl.conversion._misc import _kind

from rtl.flow.audit.transcript import Place, Process, Step, Transcript, Variable, transcript_path


def record_conversions() -> None:
    """From now on, each conversion in this process leaves a transcript beside the file that it writes."""
    _watch(_toVerilog, "verilog")
    _watch(_toVHDL, "vhdl")


class _KeptBuffer(io.StringIO):
    def close(self) -> None:
        """Stay open, since the text is still needed after the converter has finished with it."""


def _watch(converter: Any, language: Literal["verilog", "vhdl"]) -> None:
    """Patch one of MyHDL's converters, so that each syntax node remembers the text that it became."""
    convert_processes = converter._convertGens

    def visit(visitor: Any, node: Any) -> None:
        start = visitor.buf.tell()
        getattr(visitor, f"visit_{type(node).__name__}", visitor.generic_visit)(node)
        node.written = visitor.buf, start, visitor.buf.tell()

    def convert_and_record(trees: list[Any], *rest: Any) -> None:
        file = Path(rest[-1].name)
        recorder = _Recorder(Transcript(file.stem, language))
        rest[-1].flush()
        recorder.transcript.head = file.read_text("utf-8")
        recorder.attempt(lambda: recorder.read_python(trees))  # first, since converting alters the trees
        convert_processes(trees, *rest)
        rest[-1].flush()
        recorder.attempt(lambda: recorder.read_hdl(file.read_text("utf-8")))
        transcript_path(file).write_bytes(pickle.dumps(recorder.transcript))

    converter.StringIO = _KeptBuffer
    converter._ConvertVisitor.visit = visit
    converter._convertGens = convert_and_record


class _Recorder:
    """Fills a transcript in two passes: `read_python` before the conversion, and `read_hdl` after it."""

    def __init__(self, transcript: Transcript) -> None:
        self.transcript = transcript
        self._nodes: list[tuple[Step | Process, Any]] = []
        self._branches: list[tuple[Step, Any]] = []
        self._signals: dict[int, Variable] = {}

    def attempt(self, work: Callable[[], None]) -> None:
        """A design that is not understood here must still convert. Its check then does not run."""
        try:
            work()
        except Exception as error:
            self.transcript.failure = self.transcript.failure or f"{type(error).__name__}: {error}"

    def read_python(self, trees: list[Any]) -> None:
        for tree in trees:
            if isinstance(tree, ast.AST):
                self.transcript.processes.append(self._process(tree, _kind_of(tree)))
            else:
                # The block gives its own HDL. MyHDL's `sourceline` holds the block's text, and not a number.
                _, first_line = inspect.getsourcelines(tree.func)
                self.transcript.verbatim.append(Place(tree.sourcefile, first_line))

    def _process(self, tree: Any, kind: Any) -> Process:
        definition = tree.body[0]
        place = Place(tree.sourcefile, tree.lineoffset + definition.lineno)
        process = Process(
            str(tree.name), place, kind, {}, {}, [], tuple(tree.argnames), tuple(tree.nonlocaldict)
        )
        nodes: list[Any] = [node for statement in definition.body for node in ast.walk(statement)]
        for name in dict.fromkeys([*tree.argnames, *(n.id for n in nodes if isinstance(n, ast.Name))]):
            self._name(process, name, tree)
        calls = [(node, node.func, node.keywords) for node in nodes if hasattr(node, "tree")]
        # Each call has a function of its own in the converted text, so it gets that name here too.
        for call, _, _ in calls:
            process.functions.append(self._process(call.tree, "function"))
            call.func, call.keywords = ast.Name(str(call.tree.name)), []
        try:
            process.steps = self._steps(definition.body, tree)
        finally:
            for call, function, keywords in calls:
                call.func, call.keywords = function, keywords
        self._nodes.append((process, definition))
        return process

    def _name(self, process: Process, name: str, tree: Any) -> None:
        """Note what a name in the process stands for: a local variable, a signal or a constant."""
        value = tree.vardict.get(name, tree.symdict.get(name))
        if name in tree.vardict or name in tree.argnames:
            is_list = isinstance(value, _Ram)
            element, depth = (value.elObj, max(value.depth, 1)) if is_list else (value, 0)
            process.variables[name] = self._variable(name, [element], depth, "local")
        elif (isinstance(value, SignalType) and not _is_open(value)) or _isMem(value):
            process.variables[name] = self._signal(value)
        elif isinstance(value, EnumType):
            process.enums.append(tuple(value._names))
            codes = {item: self._number(getattr(value, item)) for item in value._names}
            process.constants[name] = SimpleNamespace(**codes)
        elif isinstance(value, EnumItemType):
            process.constants[name] = self._number(value)
        elif isinstance(value, int):
            process.constants[name] = value if isinstance(value, bool) else int(value)
        elif isinstance(value, tuple) and all(isinstance(each, int) for each in value):
            process.constants[name] = tuple(map(int, value))
        elif str(getattr(value, "__module__", "")).startswith("myhdl.") and callable(value):
            process.constants[name] = value  # such as concat, under whatever name it was imported

    def _signal(self, value: Any) -> Variable:
        if id(value) not in self._signals:
            if isinstance(value, SignalType):
                variable = self._variable(str(value._name), [value], 0, _role_of(value))
            else:
                variable = self._variable(_getMemInfo(value).name, value, len(value), _role_of(value[0]))
            self._signals[id(value)] = replace(variable, serial=len(self._signals) + 1)
        return self._signals[id(value)]

    def _variable(self, hdl: str, elements: list[Any], depth: int, role: Any) -> Variable:
        starts = [each._init if isinstance(each, SignalType) else each for each in elements]
        first, initial = starts[0], tuple(sorted({self._number(each or 0) for each in starts}))
        if isinstance(first, EnumItemType):
            codes = tuple(self._number(getattr(first._type, item)) for item in first._type._names)
            return Variable(hdl, "enum", first._nrbits, min(codes), max(codes), initial, depth, codes, role)
        if isinstance(first, bool):
            return Variable(hdl, "bool", 1, 0, 1, initial, depth, (), role)
        if isinstance(first, intbv) and len(first):
            kind: Any = "modbv" if isinstance(first, modbv) else "intbv"
            low, end = (0, 1 << len(first)) if first.max is None else (first.min, first.max)
            return Variable(hdl, kind, len(first), int(low), int(end) - 1, initial, depth, (), role)
        return Variable(hdl, "int", 32, -(1 << 31), (1 << 31) - 1, initial, depth, (), role)

    def _number(self, value: Any) -> int:
        """The value as a number. In VHDL an enum's items have no codes, so they are numbered here."""
        if not isinstance(value, EnumItemType):
            return int(value)
        if self.transcript.language == "verilog":
            return int(value._val, 2)
        codes = self.transcript.enum_codes
        return codes.setdefault(value._name.lower(), len(codes))

    def _step(self, kind: Any, node: Any, tree: Any, python: str | None = None) -> Step:
        place = Place(tree.sourcefile, tree.lineoffset + node.lineno)
        step = Step(kind, place, ast.unparse(node) if python is None else python)
        self._nodes.append((step, node))
        return step

    def _steps(self, statements: list[Any], tree: Any) -> list[Step]:
        return [step for statement in statements if (step := self._statement(statement, tree))]

    def _statement(self, node: Any, tree: Any) -> Step | None:
        match node:
            case ast.Assign(targets=[ast.Attribute(value=ast.Name(id=name))]) if _is_open(
                tree.symdict.get(name)
            ):
                return None
            case ast.Assign() | ast.AugAssign():
                return self._step("assign", node, tree)
            case ast.Return():
                return self._step("return", node, tree, ast.unparse(node.value) if node.value else "None")
            case ast.Expr() if hasattr(node.value, "tree"):
                return self._step("call", node.value, tree)
            case ast.Assert():
                return self._step("assert", node.test, tree)
            case ast.Break() | ast.Continue():
                return self._step(type(node).__name__.lower(), node, tree)
            case ast.For():
                step = self._step("for", node, tree, ast.unparse(ast.Tuple([node.target, node.iter])))
            case ast.While():
                step = self._step("while", node.test, tree)
            case ast.If() | ast.Match() if not getattr(node, "ignore", False):
                return self._branch(node, tree)
            case _:
                return None
        step.body = self._steps(node.body, tree)
        return step

    def _branch(self, node: Any, tree: Any) -> Step:
        branch = self._step("branch", node, tree, "")
        arms: list[tuple[Any, str | None, Any]]
        if isinstance(node, ast.Match):
            arms = [(case.pattern, _matching(node.subject, case), case.body) for case in node.cases]
        else:
            arms = [(test, None, body) for test, body in node.tests]
            if node.else_:
                arms.append((ast.Pass(lineno=node.else_[0].lineno), "True", node.else_))
        for test, python, body in arms:
            arm = self._step("test", test, tree, python)
            branch.body.append(arm)
            arm.body = self._steps(body, tree)
        self._branches.append((branch, node))
        return branch

    def read_hdl(self, text: str) -> None:
        """Give each step and process its piece of the converted text, and the line at which that starts."""
        self.transcript.text = text
        starts: dict[int, int] = {}
        for target, node in self._nodes:
            if hasattr(node, "written"):
                buffer, start, end = node.written
                if id(buffer) not in starts:
                    starts[id(buffer)] = text.rindex(buffer.getvalue())
                offset = starts[id(buffer)]
                target.hdl = text[offset + start : offset + end]
                target.hdl_line = text.count("\n", 0, offset + start) + 1
        for branch, _ in self._branches:
            if branch.hdl.startswith("case "):
                self._read_labels(branch)
            branch.hdl = branch.hdl.partition("\n")[0]

    def _read_labels(self, branch: Step) -> None:
        """Give each arm of a case statement the comparison that its label stands for."""
        first, *lines = branch.hdl.split("\n")
        if self.transcript.language == "verilog":
            subject, label = first.removeprefix("case "), r"(\S.*): begin ?"
        else:
            subject, label = first.removeprefix("case ").removesuffix(" is"), r"when (.*?) =>.*"
        # The last line ends the statement. The labels stand one level further in, or right after the first.
        indent = " " * (len(lines[-1]) - len(lines[-1].lstrip()) + 4)
        if self.transcript.language == "verilog" and (
            joined := re.fullmatch(r"(\(.*\))(.+: begin )", subject)
        ):
            subject, lines = joined[1], [indent + joined[2], *lines]
        else:
            lines = ["", *lines]
        labels = [
            (n, found[1]) for n, line in enumerate(lines) if (found := re.fullmatch(indent + label, line))
        ]
        for arm, (offset, text) in zip(branch.body, labels, strict=True):
            arm.hdl_line, arm.is_label = branch.hdl_line + offset, True
            if text in ("default", "others"):
                arm.hdl = ""
            elif self.transcript.language == "verilog":
                arm.hdl = f"{subject} == ({text})"
            else:
                arm.hdl = " or ".join(f"({subject} = {choice})" for choice in text.split(" | "))


def _matching(subject: ast.expr, case: ast.match_case) -> str:
    """The test that a `case` of a `match` stands for."""
    patterns = case.pattern.patterns if isinstance(case.pattern, ast.MatchOr) else [case.pattern]
    # MyHDL reads `case intbv(3)` as `case 3`.
    patterns = [each.patterns[0] if isinstance(each, ast.MatchClass) else each for each in patterns]
    tests = [
        f"({ast.unparse(subject)}) == {ast.unparse(each.value)}"
        if isinstance(each, ast.MatchValue)
        else "True"
        for each in patterns
    ]
    return f"({' or '.join(tests)}) and ({ast.unparse(case.guard)})" if case.guard else " or ".join(tests)


def _is_open(signal: Any) -> bool:
    """Whether the signal is MyHDL's `OpenPort`. An assignment to one is converted to a comment."""
    return str(getattr(signal, "_name", "")).startswith("-- OpenPort")


def _kind_of(tree: Any) -> str:
    if tree.kind == _kind.ALWAYS_SEQ and tree.reset is not None:
        return "reset"
    if tree.kind == _kind.INITIAL:
        return "other"
    return "clocked" if any(isinstance(each, _WaiterList) for each in tree.senslist) else "combinational"


def _role_of(signal: SignalType) -> str:
    if isinstance(signal, Constant):
        return "constant"
    return "reset" if isinstance(signal, ResetSignal) else "signal"
