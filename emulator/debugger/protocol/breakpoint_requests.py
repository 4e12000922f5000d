"""The requests that set breakpoints. Each replaces a whole group, such as all those in one source file."""

import json
import re
from collections.abc import Callable

from emulator.debugger import Breakpoint, Debugger
from emulator.debugger.breakpoints import Data
from emulator.debugger.protocol.naming import Dialect, address_of, reference_to
from emulator.debugger.protocol.view_requests import ViewRequests
from emulator.debugger.protocol.wire import Arguments, Json
from firmware_model.errors import InputError, require_choice, require_range

MAX_BREAKPOINTS = 1000
"""The most that one request may set."""
WARNINGS_FILTER = {
    "filter": "warnings",
    "label": "Warnings",
    "description": "Stop before an instruction that draws a warning from the chip or from a part.",
    "default": False,
    "supportsCondition": True,
    "conditionDescription": "Only these kinds, such as: unwritten_ram, lcd_busy",
}
_ACCESSES = {"write": (True, False), "read": (False, True), "readWrite": (True, True)}


class BreakpointRequests:
    def __init__(self, debugger: Debugger, dialect: Dialect, views: ViewRequests) -> None:
        self._debugger, self._dialect, self._views = debugger, dialect, views
        self._groups: dict[str, dict[str, Breakpoint]] = {}
        """For each group, the breakpoints by the JSON that asked for them."""
        self._data: dict[str, Data] = {}
        self.handlers: dict[str, Callable[[Arguments], Json]] = {
            "setBreakpoints": self._on_lines,
            "setFunctionBreakpoints": self._on_functions,
            "setInstructionBreakpoints": self._on_instructions,
            "dataBreakpointInfo": self._describe_data,
            "setDataBreakpoints": self._on_data,
            "setExceptionBreakpoints": self._on_warnings,
        }

    def _on_lines(self, arguments: Arguments) -> Json:
        source = Arguments(arguments.require("source", dict), "source")
        path = self._dialect.path_of(source.optional("path", str) or source.require("name", str))
        if "breakpoints" not in arguments.values:
            arguments = Arguments(
                {"breakpoints": [{"line": line} for line in arguments.get("lines", list, [])]}
            )

        def add(each: Arguments) -> Breakpoint:
            return self._debugger.break_at_line(
                path, self._dialect.line_of(each.require("line", int)), **_when(each)
            )

        return self._replace(f"lines of {path}", arguments, add)

    def _on_functions(self, arguments: Arguments) -> Json:
        def add(each: Arguments) -> Breakpoint:
            return self._debugger.break_at_function(each.require("name", str), **_when(each))

        return self._replace("functions", arguments, add)

    def _on_instructions(self, arguments: Arguments) -> Json:
        def add(each: Arguments) -> Breakpoint:
            space, address = address_of(each.require("instructionReference", str), each.get("offset", int, 0))
            require_choice("The space of an instruction", space, ["code"])
            return self._debugger.break_at_address(address, **_when(each))

        return self._replace("instructions", arguments, add)

    def _describe_data(self, arguments: Arguments) -> Json:
        name = arguments.require("name", str)
        try:
            data = self._debugger.data_of(self._views.variable_named(name, arguments))
        except InputError as error:
            return {"dataId": None, "description": str(error)}
        key = f"{data.name} at {min(data.cells)} to {max(data.cells)}, {data.bit}"
        self._data[key] = data
        return {"dataId": key, "description": data.name, "accessTypes": list(_ACCESSES), "canPersist": False}

    def _on_data(self, arguments: Arguments) -> Json:
        def add(each: Arguments) -> Breakpoint:
            access = each.get("accessType", str, "write")
            require_choice("The accessType", access, _ACCESSES)
            if (data := self._data.get(each.require("dataId", str))) is None:
                raise InputError("This breakpoint is from another session; set it again.")
            write, read = _ACCESSES[access]
            return self._debugger.break_on_data(data, write=write, read=read, **_when(each))

        return self._replace("data", arguments, add)

    def _on_warnings(self, arguments: Arguments) -> Json:
        chosen = [(name, "") for name in arguments.get("filters", list, [])]
        for each in arguments.objects("filterOptions"):
            chosen.append((each.require("filterId", str), each.get("condition", str, "")))
        kinds = [re.findall(r"\w+", condition) for name, condition in chosen if name == "warnings"]
        if [] in kinds:  # a filter with no condition asks for every kind
            self._debugger.stop_on_warnings(True)
        else:
            self._debugger.stop_on_warnings({kind for listed in kinds for kind in listed})
        unknown = {"verified": False, "message": "The only filter is warnings."}
        return {"breakpoints": [{"verified": True} if name == "warnings" else unknown for name, _ in chosen]}

    def _replace(self, group: str, arguments: Arguments, add: Callable[[Arguments], Breakpoint]) -> Json:
        """A breakpoint that is asked for as before is kept, so that it keeps its count of hits."""
        wanted = arguments.objects("breakpoints")
        require_range("The number of breakpoints", len(wanted), 0, MAX_BREAKPOINTS)
        before = self._groups.get(group, {})
        now: dict[str, Breakpoint] = {}
        answers: list[Json] = []
        for each in wanted:
            key = json.dumps(each.values, sort_keys=True)
            try:
                now[key] = now.get(key) or before.get(key) or add(each)
            except InputError as error:
                answers.append({"verified": False, "reason": "failed", "message": str(error)})
            else:
                answers.append(self._described(now[key]))
        self._debugger.remove(each for key, each in before.items() if key not in now)
        self._groups[group] = now
        return {"breakpoints": answers}

    def _described(self, added: Breakpoint) -> Json:
        described: Json = {"id": added.number, "verified": True}
        if added.line:
            described |= self._dialect.place(self._debugger.info, added.line)
        if added.addresses:
            described["instructionReference"] = reference_to("code", added.addresses[0])
        return described


def _when(arguments: Arguments) -> dict[str, str | None]:
    keys = {"condition": "condition", "hits": "hitCondition", "log": "logMessage"}
    return {name: arguments.optional(key, str) for name, key in keys.items()}
