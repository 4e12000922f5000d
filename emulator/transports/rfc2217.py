"""A serial port on TCP whose client also sets the rate, the frame and the handshake lines, by RFC 2217."""

import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from emulator.devices.device import Line
from emulator.transports.network import LOOPBACK, TcpPort
from emulator.transports.port import Listener
from emulator.transports.telnet import NO_OPERATION, Command, NotTelnetError, Telnet, escape
from firmware_model.doubt import warn
from firmware_model.errors import InputError

# The codes of the client's commands.
_SIGNATURE, _BAUD, _DATA_SIZE, _PARITY, _STOP_SIZE, _CONTROL, _LINE_STATE, _MODEM_STATE = range(8)
_LINE_MASK, _MODEM_MASK, _PURGE = 10, 11, 12
_ANSWER = 100  # the server's code is the client's plus this

_PARITIES: dict[int, Any] = {1: "N", 2: "O", 3: "E", 4: "M", 5: "S"}
_STOP_BITS: dict[int, Any] = {1: 1, 2: 2, 3: 1.5}
_FRAME_VALUES = {_DATA_SIZE: (5, 6, 7, 8), _PARITY: tuple(_PARITIES), _STOP_SIZE: tuple(_STOP_BITS)}

# The values of SET-CONTROL form groups. One value asks for the group's state, and the others set it.
_ASK_FLOW_OUT, _ASK_BREAK, _ASK_DTR, _ASK_RTS, _ASK_FLOW_IN = 0, 4, 7, 10, 13
_NO_FLOW_OUT, _BREAK_OFF, _DTR_ON, _RTS_ON, _NO_FLOW_IN = 1, 6, 8, 11, 14
_CONTROL_GROUPS = {
    _ASK_FLOW_OUT: (1, 2, 3, 17, 19),
    _ASK_BREAK: (5, 6),
    _ASK_DTR: (8, 9),
    _ASK_RTS: (11, 12),
    _ASK_FLOW_IN: (14, 15, 16, 18),
}
_INBOUND_TOO = {1: 14, 2: 15, 3: 16}  # no, XON/XOFF and hardware flow control are set for both directions

_PURGE_RECEIVED, _PURGE_TO_TRANSMIT, _PURGE_BOTH = 1, 2, 3
_CD_DSR_AND_CTS = 0xB0  # the modem state in which these three lines are up


class _ComPort:
    """The port as one client has set it. It starts as one just opened at `line`, with DTR and RTS up."""

    def __init__(self, line: Line, listener: Listener, send: Callable[[bytes], None]) -> None:
        self._listener, self._send = listener, send
        self._baud = line.usual_baud
        self._frame = {
            _DATA_SIZE: line.data_bits,
            _PARITY: next(code for code, parity in _PARITIES.items() if parity == line.parity),
            _STOP_SIZE: next(code for code, bits in _STOP_BITS.items() if bits == line.stop_bits),
        }
        self._controls = {
            _ASK_FLOW_OUT: _NO_FLOW_OUT,
            _ASK_BREAK: _BREAK_OFF,
            _ASK_DTR: _DTR_ON,
            _ASK_RTS: _RTS_ON,
            _ASK_FLOW_IN: _NO_FLOW_IN,
        }
        self._modem_mask = 0xFF

    @property
    def line(self) -> Line:
        frame = self._frame
        return Line(self._baud, frame[_DATA_SIZE], _PARITIES[frame[_PARITY]], _STOP_BITS[frame[_STOP_SIZE]])

    def obey(self, command: Command) -> None:
        """Carry out a command, and answer with the value in force. An impossible value only asks for it."""
        code, value = command.code, int.from_bytes(command.value[:4])
        if code == _SIGNATURE and not command.value:  # with a text, the client gives its own
            self._answer(code, b"doppler-hil")
        elif code == _BAUD:
            self._baud = value or self._baud
            self._answer(code, self._baud.to_bytes(4))
        elif code in self._frame:
            if value in _FRAME_VALUES[code]:
                self._frame[code] = value
            self._answer(code, bytes([self._frame[code]]))
        elif code == _CONTROL:
            self._control(value)
        elif code == _LINE_STATE:
            self._answer(code, b"\0")
        elif code == _MODEM_STATE:
            self.tell_modem_state()
        elif code in (_LINE_MASK, _MODEM_MASK) and len(command.value) == 1:
            if code == _MODEM_MASK:
                self._modem_mask = value
            self._answer(code, command.value)
        elif code == _PURGE and value in (_PURGE_RECEIVED, _PURGE_TO_TRANSMIT, _PURGE_BOTH):
            if value != _PURGE_TO_TRANSMIT:
                self._listener.purge_unread()
            if value != _PURGE_RECEIVED:
                self._listener.purge_unsent()
            self._answer(code, bytes([value]))

    def _control(self, value: int) -> None:
        """Obey SET-CONTROL, whose value either sets the state of one group or asks for it."""
        controls = self._controls
        for question, states in _CONTROL_GROUPS.items():
            if value in states:
                controls[question] = value
                if value in _INBOUND_TOO:
                    controls[_ASK_FLOW_IN] = _INBOUND_TOO[value]
                if question in (_ASK_DTR, _ASK_RTS):
                    self._listener.handshake(controls[_ASK_DTR] == _DTR_ON, controls[_ASK_RTS] == _RTS_ON)
            if value in (question, *states):
                self._answer(_CONTROL, bytes([controls[question]]))

    def tell_modem_state(self) -> None:
        self._answer(_MODEM_STATE, bytes([_CD_DSR_AND_CTS & self._modem_mask]))

    def _answer(self, code: int, value: bytes) -> None:
        self._send(bytes(Command(_ANSWER + code, value)))


class Rfc2217Port(TcpPort):
    """A TCP port on which the client also states its baud rate and frame format. They start as `line`.

    Commands are obeyed as they come, ahead of any data that still waits for the line.
    """

    _scheme = "rfc2217"

    def __init__(self, line: Line, number: int = 0, host: str = LOOPBACK) -> None:
        super().__init__(number, host)
        self._line = line
        self._com_port = _ComPort(line, self.listener, self._send)

    def _welcome(self, client: socket.socket) -> None:
        super()._welcome(client)
        self._com_port = _ComPort(self._line, self.listener, self._send)
        self._telnet = Telnet(self._send, self._com_port.tell_modem_state)

    def _take(self, data: bytes) -> None:
        if not data:
            # The client will write no more. Sending this fails if it has left, but not if it still reads.
            self._send(NO_OPERATION)
        try:
            for item in self._telnet.feed(data):
                if not self.connected:  # it has been cut off for asking without reading the answers
                    break
                if isinstance(item, Command):
                    self._com_port.obey(item)
                else:
                    super()._take(item)
        except NotTelnetError:
            warn(
                "not_rfc2217", "The client of %s does not speak RFC 2217; serve it with --tcp.", self.address
            )
            self._hang_up()

    def write(self, data: bytes) -> int:
        return len(data) if super().write(escape(data)) else 0

    def client_line(self, line: Line) -> Line:
        with suppress(InputError):
            return self._com_port.line
        return line
