"""A client of the Debug Adapter Protocol that checks every message against the protocol's own schema.

The schema is Microsoft's, as the package debugpy ships it. It allows any extra key, so that a misspelt one
would pass. Here each object may have only the keys that the schema gives it.
"""

import functools
import importlib.util
import json
import os
import queue
import threading
from pathlib import Path

import fastjsonschema

from emulator.debugger.protocol import serve

PATIENCE_S = 60


@functools.cache
def _definitions():
    [folder] = importlib.util.find_spec("debugpy").submodule_search_locations
    [file] = Path(folder).rglob("debugProtocol.json")
    return json.loads(file.read_text("utf-8"))["definitions"]


def _closed(schema):
    """With references and inheritance worked out, and no other key or suggested value allowed."""
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        definition = _definitions()[name]
        holds_itself = {"Source": "sources", "ExceptionDetails": "innerException"}.get(name)
        properties = {
            key: each for key, each in definition.get("properties", {}).items() if key != holds_itself
        }
        return _closed(definition | ({"properties": properties} if properties else {}))
    closed = {key: value for key, value in schema.items() if key not in ("allOf", "format")}
    if "_enum" in schema and not schema.get("description", "").startswith("Contains the raw error"):
        closed["enum"] = schema["_enum"]
    if "items" in schema:
        closed["items"] = _closed(schema["items"])
    if "properties" in schema:
        closed["properties"] = {key: _closed(each) for key, each in schema["properties"].items()}
        closed["additionalProperties"] = False
    for part in map(_closed, schema.get("allOf", ())):
        properties = closed.get("properties", {}) | part.get("properties", {})
        required = sorted({*closed.get("required", ()), *part.get("required", ())})
        closed |= part | {"properties": properties, "required": required}
    return closed


@functools.cache
def _validator(name):
    return fastjsonschema.compile(_closed(_definitions()[name]))


def check(message):
    """Raises ValueError or KeyError unless the adapter may send this."""
    name = (
        message["event"]
        if message["type"] == "event"
        else message["command"]
        if message["success"]
        else "error"
    )
    _validator(name[0].upper() + name[1:] + message["type"].title())(message)


def framed(message):
    body = json.dumps(message).encode()
    return b"Content-Length: %d\r\n\r\n%s" % (len(body), body)


def messages_from(stream):
    """Everything in the stream must be a valid message, and they must be numbered in order."""
    count = 0
    while header := stream.readline():
        assert header.startswith(b"Content-Length: "), header
        assert stream.readline() == b"\r\n"
        check(message := json.loads(stream.read(int(header.split()[1]))))
        assert message["seq"] == (count := count + 1)
        yield message


class Client:
    def __init__(self, to_adapter, from_adapter):
        self.pipe, self.events, self._seq, self._mail = to_adapter, [], 0, queue.Queue()
        self._seen = 0
        threading.Thread(target=self._read, args=[from_adapter], daemon=True).start()

    @classmethod
    def in_this_process(cls):
        (requests, to_adapter), (from_adapter, answers) = os.pipe(), os.pipe()

        def adapter():
            with os.fdopen(answers, "wb", 0) as sink:
                serve(lambda: os.read(requests, 1 << 16), sink.write)

        client = cls(os.fdopen(to_adapter, "wb", 0), os.fdopen(from_adapter, "rb"))
        client.adapter = threading.Thread(target=adapter, daemon=True)
        client.adapter.start()
        return client

    def _read(self, stream):
        try:
            with stream:
                for message in messages_from(stream):
                    self._mail.put(message)
            self._mail.put(EOFError("the adapter has ended"))
        except Exception as error:
            self._mail.put(error)

    def _next(self):
        if isinstance(message := self._mail.get(timeout=PATIENCE_S), Exception):
            raise message
        if message["type"] == "event":
            self.events.append(message)
        return message

    def ask(self, command, **arguments):
        self._seq += 1
        self.pipe.write(
            framed({"seq": self._seq, "type": "request", "command": command, "arguments": arguments})
        )
        while (message := self._next())["type"] != "response":
            pass
        assert (message["request_seq"], message["command"]) == (self._seq, command)
        return message

    def __call__(self, command, **arguments):
        response = self.ask(command, **arguments)
        assert response["success"], response["message"]
        return response.get("body")

    def refusal(self, command, **arguments):
        response = self.ask(command, **arguments)
        assert not response["success"]
        assert "fault of its own" not in response["message"], response["message"]
        return response["message"]

    def wait_for(self, name):
        """The body of the next such event after the last that was waited for."""
        while True:
            while self._seen == len(self.events):
                self._next()
            self._seen += 1
            if (event := self.events[self._seen - 1])["event"] == name:
                return event.get("body")

    def output(self, category):
        bodies = (event["body"] for event in self.events if event["event"] == "output")
        return "".join(body["output"] for body in bodies if body["category"] == category)

    def launch(self, configuration, **of_the_client):
        self("initialize", adapterID="doppler-hil", **of_the_client)
        self("launch", **configuration)
        self.wait_for("initialized")

    def move(self, command, **arguments):
        self(command, **({} if command == "configurationDone" else {"threadId": 1}), **arguments)
        return self.wait_for("stopped")

    def frames(self):
        return self("stackTrace", threadId=1)["stackFrames"]

    def value(self, expression):
        return self("evaluate", expression=expression, context="repl")["result"]

    def scope(self, name, depth=0):
        scopes = self("scopes", frameId=self.frames()[depth]["id"])["scopes"]
        return next(scope for scope in scopes if scope["name"] == name)

    def inside(self, holder):
        listed = self("variables", variablesReference=holder["variablesReference"])["variables"]
        return {variable["name"]: variable for variable in listed}
