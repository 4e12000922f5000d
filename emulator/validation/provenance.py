"""Finds the instruction that put out a wrong word, and the calls that led to it."""

from dataclasses import dataclass

from emulator.boards import Board
from emulator.boards.answers import ON_A_UART, Answers
from emulator.boards.description import Answer
from emulator.mcs51 import WatchHit
from emulator.parts.netlist import bus_addresses
from emulator.parts.part import Part, sum_of_masks
from emulator.parts.wires import End, Wire
from emulator.validation.board_block import uart_of

_LCALL, _ACALL, _ACALL_MASK = 0x12, 0x11, 0x1F
_CALLERS = 6


@dataclass(frozen=True)
class Sighting:
    """Where a wrong word was put out or, if no write of it was seen, where it was read."""

    evidence: dict[str, str]
    clock: int
    """The chip's clock just after that write, or at that reading."""
    sentence: str
    """Tells the user of a debugger what has happened at `clock`."""


def whereabouts(board: Board, pc: int) -> dict[str, str]:
    """The PC with its source line and, as far as the stack shows them, the callers."""
    evidence = {"pc": board.symbols.describe(pc)}
    if callers := _callers(board):
        evidence["called_from"] = "\n".join(board.symbols.describe(caller) for caller in callers)
    return evidence


def _callers(board: Board) -> list[int]:
    """The addresses of the calls that are under way, innermost first.

    An 8051's stack has no frames. So two bytes on it are taken for a return address if they point just after
    a call instruction that has run.
    """
    mcu = board.mcu
    code, executions, stack = mcu.image.code, mcu.executions, mcu.iram.tolist()
    top, floor = mcu.peek("SP"), max(mcu.stack_peak - mcu.stack_depth, 0)
    callers: list[int] = []
    while top - 1 > floor and len(callers) < _CALLERS:
        back = stack[top] << 8 | stack[top - 1]
        calls = ((back - 3, code[back - 3] == _LCALL), (back - 2, code[back - 2] & _ACALL_MASK == _ACALL))
        found = [at for at, is_call in calls if at >= 0 and is_call and executions[at]]
        if found:
            callers.append(found[0])
            top -= 2
        else:
            top -= 1
    return callers


class AnswerWatch:
    """From the moment it is made, keeps track of the instruction that puts out one field of the answer.

    For a variable, that is the last write to it. For a UART, it is the write of the first byte. For a part,
    it is the last instruction that changed the field, or else that changed anything in the part.

    A word that equals the one before it changes nothing in a part. Then the last write to the part's own
    port or bus address counts.
    """

    def __init__(self, answers: Answers, field: str) -> None:
        self._answers, self._board = answers, answers.board
        self._place = min((place for place in answers.places if place.field == field), key=_vagueness)
        self._seen: Sighting | None = None
        self._field_has_changed = self._part_has_changed = False
        if part := answers.parts.get(self._place):
            self._watch_part(part)
        elif self._place.source == "symbol":
            self._watch_variable()
        else:
            self._watch_uart()

    def sighting(self) -> Sighting:
        """What has been seen so far. Call it at the moment when the word is read."""
        if self._seen:
            return self._seen
        place = self._place
        name = place.text if place.source == "symbol" else f"the {place.source}"
        reason = f"no write to {name} was seen for this word"
        return Sighting(
            {"pc": f"unknown, since {reason}"},
            self._board.mcu.clocks,
            f"The debugger cannot stop where it was written, since {reason}. This is where it was read.",
        )

    def _watch_part(self, part: Part) -> None:
        self._shown, self._state = self._answers.shown(self._place), self._board.state_of(part)
        part.watch(self._note_change, *part.wires(), at_once=True)
        for port in _own_ports(self._board, part):
            self._board.mcu.watch(port)
        self._answers.on_watch = lambda hit: self._note_idle_write(hit.pc, hit.place)
        if bus_addresses(part):
            # The chip's watchpoints cover only memory. A part on the bus has a write strobe of its own.
            circuit = self._board.circuit
            strobe = Wire(circuit, part.name, [End(circuit.netlist.own_net(f"{part.name}.WR"))])

            def note_falling_strobe() -> None:
                if not strobe.value:
                    self._note_idle_write(circuit.pc, "the external bus")

            part.watch(note_falling_strobe, strobe, at_once=True)

    def _watch_variable(self) -> None:
        place = self._place
        symbol = self._board.symbols[place.text]
        size = place.size_bytes or (symbol.size or 1) - place.offset_bytes
        first = symbol._replace(address=symbol.address + place.offset_bytes)
        self._board.mcu.watch(first.place, 1 if symbol.space == "bit" else size)
        self._answers.on_watch = lambda hit: self._note(hit.pc)

    def _watch_uart(self) -> None:
        def note_first_byte(hit: WatchHit) -> None:
            if self._seen is None:
                self._note(hit.pc)

        mcu = self._board.mcu
        mcu.watch(mcu.chip.uarts[uart_of(self._place)].sbuf)
        self._answers.on_watch = note_first_byte

    def _note_change(self) -> None:
        answers, place = self._answers, self._place
        shown, state = answers.shown(place), self._board.state_of(answers.parts[place])
        if shown != self._shown:
            self._field_has_changed = True
        if shown != self._shown or (state != self._state and not self._field_has_changed):
            self._part_has_changed = True
            self._note(self._board.circuit.pc)
        self._shown, self._state = shown, state

    def _note_idle_write(self, pc: int, destination: str) -> None:
        """A write that changes nothing in the part counts only while nothing else has changed it."""
        if self._part_has_changed:
            return
        mcu, name = self._board.mcu, self._place.source
        written = f"to {destination} at {mcu.seconds:.4f} s, which left the {name} unchanged"
        self._seen = Sighting(
            {"written": written} | whereabouts(self._board, pc),
            mcu.clocks,
            f"The firmware has just written to {destination}, which left the {name} unchanged.",
        )

    def _note(self, pc: int) -> None:
        mcu, place = self._board.mcu, self._place
        name = f"variable {place.text}" if place.source == "symbol" else place.source
        written = f"to the {name} at {mcu.seconds:.4f} s"
        self._seen = Sighting(
            {"written": written} | whereabouts(self._board, pc),
            mcu.clocks,
            "The firmware has just put it out.",
        )


def _vagueness(place: Answer) -> int:
    """A write to a variable is nearest to the code that worked the value out, and a UART is furthest."""
    if place.source == "symbol":
        return 0
    return 2 if place.source in ON_A_UART else 1


def _own_ports(board: Board, part: Part) -> list[str]:
    """The ports, such as "P2", whose eight pins all go to `part` and to no other part."""
    others = sum_of_masks(wire for each in board.parts.values() if each is not part for wire in each.wires())
    own_pins = sum_of_masks(part.wires()) & ~others
    return [f"P{port}" for port in board.mcu.chip.ports if (own_pins >> 8 * port) & 0xFF == 0xFF]
