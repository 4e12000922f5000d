"""The protocol's messages as bytes: a header that gives the length, and then JSON."""

import json
import re
import threading
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from firmware_model.errors import InputError

T = TypeVar("T")
Json = dict[str, Any]

MAX_MESSAGE_BYTES = 4 << 20
_MAX_HEADER_BYTES = 1 << 10
_MAX_WAITING = 256
_LENGTH = re.compile(rb"content-length *: *([^\r\n]*)", re.IGNORECASE)
_HEADER_END = re.compile(rb"\r?\n\r?\n")
_OTHER_FIELDS = re.compile(rb"\s*([\w-]+ *:[^\r\n]*\r?\n)*")
_KINDS = {int: "a whole number", str: "a string", bool: "true or false", list: "an array", dict: "an object"}
_CURE = "each message is Content-Length: N, an empty line, and N bytes of JSON"


class Arguments:
    """An object in a request, whose values are checked as they are asked for."""

    def __init__(self, values: object, name: str = "arguments") -> None:
        if not isinstance(values, dict):
            raise InputError(f"The request's {name} must be an object.")
        self.values: Json = values

    def optional(self, key: str, kind: type[T]) -> T | None:
        value = self.values.get(key)
        is_too_large = isinstance(value, int) and abs(value) >= 1 << 53  # for an exact number in JavaScript
        if value is not None and (type(value) is not kind or is_too_large):
            raise InputError(f"The request's {key} must be {_KINDS[kind]}.")
        return value

    def get(self, key: str, kind: type[T], default: T) -> T:
        return default if (value := self.optional(key, kind)) is None else value

    def require(self, key: str, kind: type[T]) -> T:
        if (value := self.optional(key, kind)) is None:
            raise InputError(f"The request lacks {key}; give it as {_KINDS[kind]}.")
        return value

    def objects(self, key: str) -> list["Arguments"]:
        return [Arguments(each, f"entries of {key}") for each in self.get(key, list, [])]


@dataclass(frozen=True)
class Request:
    seq: int
    command: str
    arguments: object


@dataclass(frozen=True)
class Malformed:
    """Bytes that cannot be answered, since they are no request with a number and a command."""

    message: str


def messages_in(read: Callable[[], bytes]) -> Iterator[Request | Malformed]:
    """Split a stream into messages. After a bad message, reading goes on at the next header.

    `read` returns the stream's next bytes, or b"" at its end.
    """
    buffer = bytearray()
    while True:
        length = _LENGTH.search(buffer)
        if length and length.start():
            if not _OTHER_FIELDS.fullmatch(buffer[: length.start()][: _MAX_HEADER_BYTES + 1]):
                yield Malformed(f"Bytes that belong to no message were passed over; {_CURE}.")
            del buffer[: length.start()]
            continue
        end = _HEADER_END.search(buffer, 0, _MAX_HEADER_BYTES)
        if length and end:
            digits, start = bytes(length[1]).strip(), end.end()
            if not (digits.isdigit() and len(digits) < 10 and int(digits) <= MAX_MESSAGE_BYTES):
                yield Malformed(f"A message's Content-Length must be a number up to {MAX_MESSAGE_BYTES:,}.")
                del buffer[:start]
                continue
            if len(buffer) >= start + int(digits):
                body = bytes(buffer[start : start + int(digits)])
                message = _decoded(body)
                if isinstance(message, Malformed) and _LENGTH.search(body):
                    del buffer[:start]  # the length was too great, and the body has the next message's header
                else:
                    del buffer[: start + len(body)]
                yield message
                continue
        elif end or len(buffer) > _MAX_HEADER_BYTES:
            yield Malformed(f"A message came with no proper header; {_CURE}.")
            # With no end in sight, keep the last few bytes, which may be the start of a proper header.
            del buffer[: end.end() if end else -len("content-length")]
            continue
        if not (fresh := read()):
            return
        buffer += fresh


def _decoded(body: bytes) -> Request | Malformed:
    try:
        message = json.loads(body.decode())
    except (ValueError, RecursionError):
        return Malformed(f"A message is not JSON in UTF-8; {_CURE}.")
    if isinstance(message, dict) and message.get("type") == "request":
        seq, command = message.get("seq"), message.get("command")
        if type(seq) is int and 0 <= seq < 1 << 31 and isinstance(command, str):
            return Request(seq, command, {} if message.get("arguments") is None else message["arguments"])
    return Malformed('A message is no request; it needs "type": "request", a whole "seq" and a "command".')


class Wire:
    """Reads on a thread of its own, so that a request to pause is seen while the firmware runs."""

    def __init__(
        self, read: Callable[[], bytes], write: Callable[[bytes], None], on_gone: Callable[[], None]
    ) -> None:
        self._write, self._on_gone = write, on_gone
        self._waiting: deque[Request | Malformed] = deque()
        self._changed, self._sending, self._seq = threading.Condition(), threading.Lock(), 0
        self.is_gone = False
        """Whether the client has closed either direction of the connection."""
        threading.Thread(target=self._read, args=[read], daemon=True).start()

    def take(self, wait_s: float | None = None) -> Request | Malformed | None:
        """The next message. It is None if none comes within `wait_s`, or if the client has gone."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self.is_gone, wait_s)
            self._changed.notify_all()
            return self._waiting.popleft() if self._waiting else None

    @property
    def has_mail(self) -> bool:
        return bool(self._waiting) or self.is_gone

    def take_first_of(self, *commands: str) -> Request | None:
        """Take the first waiting request that is one of `commands`, ahead of its turn."""
        with self._changed:
            for message in self._waiting:
                if isinstance(message, Request) and message.command in commands:
                    self._waiting.remove(message)
                    return message
        return None

    def respond(self, request: Request, body: Json | None = None, error: str | None = None) -> None:
        response = {"type": "response", "request_seq": request.seq, "command": request.command}
        if error is None:
            self._send({**response, "success": True, **({} if body is None else {"body": body})})
        else:
            details = {"id": 1, "format": error, "showUser": request.command not in ("evaluate", "variables")}
            self._send({**response, "success": False, "message": error, "body": {"error": details}})

    def event(self, name: str, body: Json | None = None) -> None:
        self._send({"type": "event", "event": name, **({} if body is None else {"body": body})})

    def _send(self, message: Json) -> None:
        with self._sending:
            self._seq += 1
            body = json.dumps({"seq": self._seq, **message}, allow_nan=False).encode()
            try:
                self._write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
            except OSError:
                self._leave()

    def _read(self, read: Callable[[], bytes]) -> None:
        try:
            for message in messages_in(read):
                with self._changed:
                    self._changed.wait_for(lambda: len(self._waiting) < _MAX_WAITING)
                    self._waiting.append(message)
                    self._changed.notify_all()
        except OSError:
            pass
        finally:
            self._leave()

    def _leave(self) -> None:
        with self._changed:
            was_gone, self.is_gone = self.is_gone, True
            self._changed.notify_all()
        if not was_gone:
            self._on_gone()
