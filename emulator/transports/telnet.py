"""As much of Telnet (RFC 854 and 855) as RFC 2217 needs: data, agreeing on options, and their commands."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

COM_PORT = 44
NO_OPERATION = b"\xff\xf1"

_BINARY, _ECHO, _SUPPRESS_GO_AHEAD = 0, 1, 3
# Every command starts with the byte IAC, 0xFF. A data byte of that value is sent twice.
_IAC, _WILL, _WONT, _DO, _DONT = 255, 251, 252, 253, 254
_MAX_COMMAND_BYTES = 1024

# An agreement is named by what this end says to it: WILL for an option of its own, DO for the client's.
_PROPOSED = [(_WILL, _ECHO), (_WILL, _SUPPRESS_GO_AHEAD), (_DO, _BINARY), (_WILL, COM_PORT)]
_ACCEPTED = [*_PROPOSED, (_DO, _SUPPRESS_GO_AHEAD), (_WILL, _BINARY), (_DO, COM_PORT)]

# A token is data; or WILL, WONT, DO or DONT with an option; or a subnegotiation, which runs from FF FA to
# FF F0; or any other command.
_TOKEN = re.compile(
    rb"""(?P<data> [^\xff]+ | (?:\xff\xff)+ )
    | \xff (?P<negotiation> [\xfb-\xfe] . )
    | \xff\xfa (?P<command> (?: [^\xff] | \xff\xff )* ) \xff\xf0
    | \xff [^\xf0\xfa-\xff]  # means nothing to a serial port""",
    re.VERBOSE | re.DOTALL,
)


class NotTelnetError(Exception):
    """The client's bytes make no sense as Telnet."""


@dataclass(frozen=True)
class Command:
    """A subnegotiation of the com port option."""

    code: int
    value: bytes

    def __bytes__(self) -> bytes:
        return b"\xff\xfa" + escape(bytes([COM_PORT, self.code]) + self.value) + b"\xff\xf0"


def escape(data: bytes) -> bytes:
    return data.replace(b"\xff", b"\xff\xff")


def _unescape(data: bytes) -> bytes:
    return data.replace(b"\xff\xff", b"\xff")


class Telnet:
    """The server's end of one connection. It calls `agreed` when the client takes up the com port option."""

    def __init__(self, send: Callable[[bytes], None], agreed: Callable[[], None]) -> None:
        self._send, self._agreed = send, agreed
        self._unanswered = set(_PROPOSED)
        self._active: set[tuple[int, int]] = set()
        self._incomplete = b""
        send(b"".join(bytes([_IAC, *agreement]) for agreement in _PROPOSED))

    def feed(self, received: bytes) -> Iterator[bytes | Command]:
        """The data and the commands that these bytes complete, in their order."""
        received, at = self._incomplete + received, 0
        while token := _TOKEN.match(received, at):
            at = token.end()
            if token["data"]:
                yield _unescape(token["data"])
            elif token["negotiation"]:
                self._negotiate(*token["negotiation"])
            elif len(body := _unescape(token["command"] or b"")) >= 2 and body[0] == COM_PORT:
                yield Command(body[1], body[2:])
        self._incomplete = received[at:]
        if len(self._incomplete) > _MAX_COMMAND_BYTES or self._incomplete.startswith(b"\xff\xf0"):
            raise NotTelnetError

    def _negotiate(self, verb: int, option: int) -> None:
        """Only a request for a change is answered, or the two ends would answer each other for ever."""
        yes, no = (_WILL, _WONT) if verb in (_DO, _DONT) else (_DO, _DONT)
        agreement = (yes, option)
        is_answer = agreement in self._unanswered
        self._unanswered.discard(agreement)
        if verb in (_DONT, _WONT):
            if agreement in self._active:
                self._active.remove(agreement)
                self._send(bytes([_IAC, no, option]))
        elif agreement not in _ACCEPTED:
            self._send(bytes([_IAC, no, option]))
        elif agreement not in self._active:
            self._active.add(agreement)
            if not is_answer:
                self._send(bytes([_IAC, yes, option]))
            if option == COM_PORT:
                self._agreed()
