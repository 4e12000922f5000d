"""The requests that look at a stopped board, and those that change what they show."""

import base64
import binascii
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from emulator.debugger import Debugger
from emulator.debugger.machine_code import SPACES, disassemble, read_memory
from emulator.debugger.protocol.naming import Dialect, address_of, reference_to
from emulator.debugger.protocol.wire import Arguments, Json
from emulator.debugger.readings import Reading, board_readings, time_readings
from emulator.debugger.source import Frame, Variable
from firmware_model.errors import InputError, require_choice, require_range

T = TypeVar("T")
Node = Variable | Reading
MAX_INSTRUCTIONS = 0x10000


@dataclass(frozen=True)
class _Folder:
    """What a variables reference stands for. Its content is looked up afresh, as the user may change it."""

    children: Callable[[int, int | None], Sequence[Node]]
    """Takes the index of the first child that is wanted, and how many, or None for all."""
    is_indexed: bool = False


class ViewRequests:
    def __init__(self, debugger: Debugger, dialect: Dialect) -> None:
        self._debugger, self._dialect = debugger, dialect
        self._numbers = itertools.count(1)
        self._depths: dict[int, int] = {}
        """For each frame's id, its place in the call stack. The innermost is 0."""
        self._folders: dict[int, _Folder] = {}
        self.handlers: dict[str, Callable[[Arguments], Json]] = {
            "stackTrace": self._stack_trace,
            "scopes": self._scopes,
            "variables": self._variables,
            "exceptionInfo": self._exception_info,
            "readMemory": self._read_memory,
            "disassemble": self._disassemble,
            "setVariable": self._set_variable,
            "setExpression": self._set_expression,
            "writeMemory": self._write_memory,
        }

    def forget(self) -> None:
        """The board is about to move, which ends the life of every frame's id and variables reference."""
        self._depths.clear()
        self._folders.clear()

    # The stack

    def _stack_trace(self, arguments: Arguments) -> Json:
        stack, frames = self._debugger.stack(), list[Json]()
        if not self._depths:
            self._depths = {next(self._numbers): depth for depth in range(len(stack))}
        for number, frame in zip(self._depths, stack, strict=False):
            shown: Json = {"id": number, "name": frame.name, "line": 0, "column": 0}
            shown["instructionPointerReference"] = reference_to("code", frame.pc)
            if frame.line:
                shown |= self._dialect.place(self._debugger.info, frame.line)
                shown["column"] = self._dialect.first_column
            frames.append(shown)
            for label in filter(None, (frame.interrupt, frame.ending)):
                label_frame = {"id": next(self._numbers), "name": f"<{label}>", "line": 0, "column": 0}
                frames.append(label_frame | {"presentationHint": "label"})
        first, count = max(arguments.get("startFrame", int, 0), 0), max(arguments.get("levels", int, 0), 0)
        return {"stackFrames": frames[first:][: count or None], "totalFrames": len(frames)}

    def frame_finder(self, arguments: Arguments) -> Callable[[], Frame]:
        """A function that looks up the request's frame afresh. With no frameId, that is the innermost."""
        number = arguments.optional("frameId", int)
        depth = 0 if number is None else _known(self._depths, number, "frame")

        def find() -> Frame:
            return _known(dict(enumerate(self._debugger.stack())), depth, "frame")

        return find

    def _exception_info(self, arguments: Arguments) -> Json:
        if not ((stop := self._debugger.stopped) and stop.words):
            raise InputError("The firmware has not stopped at a warning or a failure.")
        kind = stop.warning.kind if stop.warning else stop.reason.value
        return {"exceptionId": kind, "description": stop.words, "breakMode": "always"}

    # Variables

    def _scopes(self, arguments: Arguments) -> Json:
        frame, debugger = self.frame_finder(arguments), self._debugger
        contents: dict[str, Callable[[], Sequence[Node]]] = {
            "Locals": lambda: frame().locals(),
            "Statics": lambda: frame().statics(),
            "Globals": lambda: frame().globals(),
            "Registers": lambda: frame().registers(),
            "Board": lambda: board_readings(debugger),
            "Time": lambda: time_readings(debugger),
        }
        scopes = []
        for name, content in contents.items():
            scope = {
                "name": name,
                "variablesReference": self._reference(_listing(content)),
                "expensive": False,
            }
            if name in ("Locals", "Registers"):
                scope["presentationHint"] = name.lower()
            scopes.append(scope)
        return {"scopes": scopes}

    def _variables(self, arguments: Arguments) -> Json:
        folder = self._folder(arguments)
        if arguments.optional("filter", str) == ("named" if folder.is_indexed else "indexed"):
            return {"variables": []}
        first, count = max(arguments.get("start", int, 0), 0), max(arguments.get("count", int, 0), 0)
        variables = []
        for index, node in enumerate(folder.children(first, count or None), first):
            shown = {"name": node.name, "value": node.text, **self.details(node, _child(folder, index))}
            if isinstance(node, Variable) and node.expression:
                shown["evaluateName"] = node.expression
            elif isinstance(node, Reading) and not node.assign:
                shown["presentationHint"] = {"attributes": ["readOnly"]}
            variables.append(shown)
        return {"variables": variables}

    def details(self, node: Node, find: Callable[[], Node]) -> Json:
        """The keys that a variable and the result of an expression share. `find` looks the node up again."""

        def children(first: int, count: int | None) -> Sequence[Node]:
            found = find()
            if isinstance(found, Variable):
                return found.children(first, count)
            return found.children[first:][:count]

        if isinstance(node, Reading):
            return {"variablesReference": self._reference(_Folder(children)) if node.children else 0}
        details: Json = {"type": node.type_name, "variablesReference": 0}
        if node.child_count:
            details["variablesReference"] = self._reference(_Folder(children, node.indexed))
            details["indexedVariables" if node.indexed else "namedVariables"] = node.child_count
        if len(places := node.places) == 1 and places[0].space in SPACES:
            details["memoryReference"] = reference_to(places[0].space, places[0].address)
        return details

    def variable_named(self, name: str, arguments: Arguments) -> Variable:
        """A child of the request's variablesReference, or else an expression."""
        if not arguments.optional("variablesReference", int):
            return self._debugger.evaluate(name, self.frame_finder(arguments)())
        if not isinstance(node := self._finder(name, arguments)(), Variable):
            raise InputError(f"{name} is not in the chip's memory.")
        return node

    def _finder(self, name: str, arguments: Arguments) -> Callable[[], Node]:
        folder = self._folder(arguments)
        for index, node in enumerate(folder.children(0, None)):
            if node.name == name:
                return _child(folder, index)
        raise InputError(f"There is no {name} here.")

    def _set_variable(self, arguments: Arguments) -> Json:
        return self._assign(self._finder(arguments.require("name", str), arguments), arguments)

    def _set_expression(self, arguments: Arguments) -> Json:
        text, frame = arguments.require("expression", str), self.frame_finder(arguments)
        return self._assign(lambda: self._debugger.evaluate(text, frame()), arguments)

    def _assign(self, find: Callable[[], Node], arguments: Arguments) -> Json:
        node, value = find(), arguments.require("value", str)
        if isinstance(node, Variable):
            self._debugger.assign(node, value)
        elif node.assign:
            node.assign(value)
        else:
            raise InputError(f"{node.name} cannot be set; what can be set on the board is under [controls].")
        return {"value": find().text, **self.details(find(), find)}

    def _folder(self, arguments: Arguments) -> _Folder:
        return _known(self._folders, arguments.require("variablesReference", int), "variable")

    def _reference(self, folder: _Folder) -> int:
        number = next(self._numbers)
        self._folders[number] = folder
        return number

    # Memory

    def _read_memory(self, arguments: Arguments) -> Json:
        space, address = _address_in(arguments)
        count = arguments.require("count", int)
        require_range("The count of bytes", count, 0, 1 << 31)
        if not 0 <= address <= 0xFFFF:
            return {"address": reference_to(space, min(max(address, 0), 0xFFFF)), "data": ""}
        data, missing = read_memory(self._debugger.mcu, space, address, count)
        body = {"address": reference_to(space, address), "data": base64.b64encode(data).decode()}
        return body | ({"unreadableBytes": missing} if missing else {})

    def _write_memory(self, arguments: Arguments) -> Json:
        space, address = _address_in(arguments)
        try:
            data = base64.b64decode(arguments.require("data", str).encode("ascii", "replace"), validate=True)
        except binascii.Error:
            raise InputError("The request's data must be in base64.") from None
        self._debugger.write(space, address, data)
        return {"bytesWritten": len(data)}

    def _disassemble(self, arguments: Arguments) -> Json:
        space, address = _address_in(arguments)
        require_choice("The space to disassemble", space, ["code"])
        count = arguments.require("instructionCount", int)
        require_range("instructionCount", count, 0, MAX_INSTRUCTIONS)
        info, first = self._debugger.info, arguments.get("instructionOffset", int, 0)
        rows = []
        for one in disassemble(self._debugger.mcu, info, address, first, count):
            if one is None:
                rows.append({"address": "-1", "instruction": "", "presentationHint": "invalid"})
                continue
            row: Json = {"address": reference_to("code", one.address), "instruction": one.text}
            row["instructionBytes"] = one.data.hex(" ").upper()
            if name := info.symbols.name_at("code", one.address):
                row["symbol"] = name
            if line := info.line_at(one.address):
                place = self._dialect.place(info, line)
                row |= {"location": place["source"], "line": place["line"]}
            rows.append(row)
        return {"instructions": rows}


def _address_in(arguments: Arguments) -> tuple[str, int]:
    return address_of(arguments.require("memoryReference", str), arguments.get("offset", int, 0))


def _listing(content: Callable[[], Sequence[Node]]) -> _Folder:
    return _Folder(lambda first, count: content()[first:][:count])


def _child(folder: _Folder, index: int) -> Callable[[], Node]:
    return lambda: _known(dict(enumerate(folder.children(index, 1))), 0, "variable")


def _known(table: dict[int, T], number: int, what: str) -> T:
    if number not in table:
        raise InputError(f"There is no such {what} at this stop; ask for the stack again.")
    return table[number]
