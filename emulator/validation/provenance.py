"""Which instruction gave a wrong answer, and who called it."""

from emulator.boards import Board
from emulator.boards.answers import ON_A_UART, Answers

_LCALL, _ACALL, _ACALL_MASK = 0x12, 0x11, 0x1F
_CALLERS = 6


def whereabouts(board: Board, pc: int) -> dict[str, str]:
    """The PC with its source line and, as far as the stack shows them, the callers."""
    evidence = {"pc": board.symbols.describe(pc)}
    if callers := _callers(board):
        evidence["called_from"] = "\n".join(board.symbols.describe(caller) for caller in callers)
    return evidence


def _callers(board: Board) -> list[int]:
    """An 8051 has no frames. Two bytes on the stack count if they point just after a call that has run."""
    mcu = board.mcu
    code, executions, stack = mcu.image.code, mcu.executions, mcu.iram.tolist()
    top, floor = mcu.peek("SP"), max(mcu.stack_peak - mcu.stack_depth, 0)
    callers: list[int] = []
    while top - 1 > floor and len(callers) < _CALLERS:
        back = stack[top] << 8 | stack[top - 1]
        calls = ((back - 3, code[back - 3] == _LCALL), (back - 2, code[back - 2] & _ACALL_MASK == _ACALL))
        found = [at for at, is_call in calls if at >= 0 and is_call and executions[at]]
        callers += found[:1]
        top -= 2 if found else 1
    return callers


class AnswerWatch:
    """From now on, notes the instruction that puts out one field of the answer.

    That is the last write of a symbol, the last change of the field in a part (or else of anything in it), or
    the first byte for the UART.
    """

    def __init__(self, answers: Answers, field: str) -> None:
        self._answers, board = answers, answers.board
        places = [place for place in answers.places if place.field == field]
        self._place = place = min(
            places, key=lambda each: (each.source != "symbol", each.source in ON_A_UART)
        )
        self._settled = False
        self.clock: int | None = None
        """When that instruction had ended."""
        self.evidence = {"pc": f"nothing had changed the {place.source} since the word before"}
        if part := answers.parts.get(place):
            self._shown, self._state = answers.shown(place), board.state_of(part)
            part.watch(self._note_change, *part.wires(), at_once=True)
            return
        if place.source == "symbol":
            symbol = board.symbols[place.text]
            size = place.size_bytes or (symbol.size or 1) - place.offset_bytes
            first = symbol._replace(address=symbol.address + place.offset_bytes)
            board.mcu.watch(first.place, 1 if symbol.space == "bit" else size)
        else:
            board.mcu.watch(board.mcu.chip.uarts[place.source == "uart1"].sbuf)
        answers.on_watch = lambda hit: self._note_write(hit.pc)

    def _note_change(self) -> None:
        answers, place = self._answers, self._place
        shown, state = answers.shown(place), answers.board.state_of(answers.parts[place])
        if shown != self._shown or (state != self._state and not self._settled):
            self._note(answers.board.circuit.pc)
        self._settled |= shown != self._shown
        self._shown, self._state = shown, state

    def _note_write(self, pc: int) -> None:
        if self._place.source == "symbol" or not self._settled:
            self._note(pc)
        self._settled = True

    def _note(self, pc: int) -> None:
        board = self._answers.board
        self.clock = board.mcu.clocks
        self.evidence = {
            "written": f"to the {self._place.source} at {board.mcu.seconds:.4f} s"
        } | whereabouts(board, pc)
