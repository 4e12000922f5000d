"""The test mode around a core, so that `validate PORT` judges an FPGA as it judges firmware.

    rx -> UART -> frame in RAM -> feeder -> core -> answerer -> frame -> UART -> tx

The host sends R to reset the core, W with input words, and Q to leave. Each is answered by the same letter in
lower case, and a damaged frame by e. The answer to W ends once the core has taken every word, and has then
been quiet for its `patience_clocks`. If the core hangs or never stops, so does the answer, until the next R.
"""

from typing import Any, TypeVar

from myhdl import ResetSignal, Signal, SignalType, always_comb, always_seq, block, enum

from firmware_model.block import Field
from firmware_model.errors import InputError, require_range
from rtl.core import Core, Stream, flag, unsigned
from rtl.instrument import RX, TX, Clocking, Instrument, Pins
from rtl.periphery.frames import CRC_BYTES, HEADER_BYTES, PIECE, Request, frame_receiver, frame_sender
from rtl.periphery.uart import byte_stream, uart_receiver, uart_transmitter
from rtl.periphery.words import byte_of_word, word_bytes, word_from_bytes

P = TypeVar("P")

VERSION = 1
MOST_WORD_BYTES = 250
"""With its header and CRC, a frame then fits 256 bytes of RAM."""
MOST_PATIENCE_CLOCKS = 1 << 28
_FRAME_CLOCKS = 1 << 18
"""A slow core gets fewer words in a frame, so that its answer comes within about so many clocks."""
RESET, WORDS, QUIT, DAMAGED = b"RWQe"
LOWER_CASE = 0x20


def in_test_mode(core: Core[P]) -> Instrument[P]:
    """An FPGA that holds `core`, and lets a host play words through it."""

    @block
    def build(clk: SignalType, rst: SignalType, pins: Pins, clocking: Clocking, parameters: P) -> Any:
        return _around(core, clk, rst, pins, clocking, parameters)

    return Instrument(core.name, f"{core.block.summary}, in the test mode", core, (RX, TX), build)


@block
def _around(
    core: Core[P], clk: SignalType, rst: SignalType, pins: Pins, clocking: Clocking, parameters: P
) -> Any:
    inputs, outputs = core.block.fields(parameters)
    patience = core.patience_clocks(parameters)
    require_range(f"The patience of {core.name}", patience, 1, MOST_PATIENCE_CLOCKS, "clocks")
    if (widest := max(word_bytes(inputs), word_bytes(outputs))) > MOST_WORD_BYTES:
        raise InputError(
            f"A word of {core.name} has {widest} bytes, and the test mode carries {MOST_WORD_BYTES}; "
            "use fewer fields."
        )
    frame_words = max(1, min(MOST_WORD_BYTES // word_bytes(inputs), _FRAME_CLOCKS // patience))
    longest = HEADER_BYTES + frame_words * word_bytes(inputs) + CRC_BYTES
    greeting = (VERSION, word_bytes(inputs), word_bytes(outputs), frame_words, *core.name.encode())

    arrived, received, address, stored = flag(), unsigned(8), unsigned(longest.bit_length()), unsigned(8)
    request, pieces, sent = Request(longest), Stream(PIECE), byte_stream()
    into_core, out_of_core = Stream(inputs), Stream(outputs)
    core_reset, start, feeding, in_use = ResetSignal(0, active=1, isasync=False), flag(), flag(), flag()
    place, output_byte = unsigned(8), unsigned(8)
    return (
        uart_receiver(clk, rst, pins.rx, arrived, received, clocking.clocks_per_bit),
        frame_receiver(clk, rst, arrived, received, request, in_use, address, stored, longest),
        feeder(clk, core_reset, start, request.length, feeding, address, stored, inputs, into_core),
        core.build(clk, core_reset, into_core, out_of_core, parameters),
        byte_of_word(out_of_core, outputs, place, output_byte),
        answerer(
            *(clk, rst, request, in_use, core_reset, start, feeding),
            *(out_of_core, place, output_byte, pieces, greeting, patience),
        ),
        frame_sender(clk, rst, pieces, sent),
        uart_transmitter(clk, rst, sent, pins.tx, clocking.clocks_per_bit),
    )


@block
def feeder(
    clk: SignalType,
    rst: SignalType,
    start: SignalType,
    length: SignalType,
    feeding: SignalType,
    address: SignalType,
    stored: SignalType,
    fields: tuple[Field, ...],
    m: Stream,
) -> Any:
    """After `start`, offers each whole word of the stored frame. `feeding` falls when the last is taken."""
    LAST_BYTE = word_bytes(fields) - 1
    crc_address, gathered, is_fetched = unsigned(len(address)), unsigned(8), flag()

    @always_seq(clk.posedge, reset=rst)
    def feed() -> None:
        is_fetched.next = False
        if start:
            feeding.next = True
            address.next = HEADER_BYTES
            crc_address.next = length - CRC_BYTES
            gathered.next = 0
        elif m.valid:
            m.valid.next = not m.ready
        elif is_fetched:
            address.next = address + 1
            if gathered == LAST_BYTE:
                gathered.next = 0
                m.valid.next = True
            else:
                gathered.next = gathered + 1
        elif address == crc_address:
            feeding.next = False
        else:
            is_fetched.next = feeding

    return feed, word_from_bytes(clk, rst, is_fetched, stored, fields, m)


@block
def answerer(
    clk: SignalType,
    rst: SignalType,
    request: Request,
    in_use: SignalType,
    core_reset: SignalType,
    start: SignalType,
    feeding: SignalType,
    s: Stream,
    place: SignalType,
    output_byte: SignalType,
    m: Stream,
    greeting: tuple[int, ...],
    patience: int,
) -> Any:
    """Obeys each request, and gives the pieces of its answer. `s` is the core's output.

    The core keeps each word on offer until its last byte has gone, so a core that does not hold it is found.
    """
    GREETING, PATIENCE = greeting, patience
    # The greeting is the payload of the answer to R. Its third byte is the size of an output word.
    LAST_OF_GREETING, LAST_OF_WORD = len(greeting) - 1, greeting[2] - 1
    Step = enum("IDLE", "SEND_KIND", "SEND_SEQUENCE", "SEND_GREETING", "SEND_WORDS", "SEND_END")
    step = Signal(Step.IDLE)
    is_active, is_waiting, is_reset, is_words, restarting = (flag() for _ in range(5))
    answer_kind, answer_sequence, letter = unsigned(8), unsigned(8), unsigned(8)
    quiet = unsigned(PATIENCE.bit_length())

    @always_comb
    def decode() -> None:
        is_reset.next = request.is_sound and request.kind == RESET
        is_words.next = request.is_sound and request.kind == WORDS

    @always_comb
    def look_up() -> None:
        letter.next = 0
        if place <= LAST_OF_GREETING:
            letter.next = GREETING[place]

    @always_comb
    def wires() -> None:
        core_reset.next = rst or restarting
        start.next = step == Step.IDLE and is_waiting and is_active and is_words
        in_use.next = feeding or (is_waiting and is_words)

    @always_seq(clk.posedge, reset=rst)
    def answer() -> None:
        restarting.next = False
        s.ready.next = False
        if m.valid:
            m.valid.next = not m.ready
        if step == Step.IDLE:
            if is_waiting:
                is_waiting.next = False
                answer_sequence.next = request.sequence
                answer_kind.next = request.kind | LOWER_CASE
                if is_reset or (request.is_sound and request.kind == QUIT):
                    is_active.next = is_reset
                    restarting.next = True
                elif not is_words:
                    answer_kind.next = DAMAGED
                if is_active or is_reset:
                    step.next = Step.SEND_KIND
        elif not m.valid and not s.ready:
            m.valid.next = True
            m.ends.next = False
            if step == Step.SEND_KIND:
                m.byte.next = answer_kind
                step.next = Step.SEND_SEQUENCE
            elif step == Step.SEND_SEQUENCE:
                m.byte.next = answer_sequence
                place.next = 0
                quiet.next = 0
                if answer_kind == RESET + LOWER_CASE:
                    step.next = Step.SEND_GREETING
                elif answer_kind == WORDS + LOWER_CASE:
                    step.next = Step.SEND_WORDS
                else:
                    step.next = Step.SEND_END
            elif step == Step.SEND_GREETING:
                m.byte.next = letter
                place.next = place + 1
                if place == LAST_OF_GREETING:
                    step.next = Step.SEND_END
            elif step == Step.SEND_END or (is_waiting and is_reset):
                m.ends.next = True
                # If a reset cuts the answer short, this spoils its CRC, so that it cannot pass for whole.
                m.byte.next = step != Step.SEND_END
                step.next = Step.IDLE
            elif s.valid:
                m.byte.next = output_byte
                quiet.next = 0
                if place == LAST_OF_WORD:
                    place.next = 0
                    s.ready.next = True
                else:
                    place.next = place + 1
            else:
                m.valid.next = False
                if feeding:
                    quiet.next = 0
                elif quiet == PATIENCE:
                    step.next = Step.SEND_END
                else:
                    quiet.next = quiet + 1
        if request.ended:
            is_waiting.next = True

    return decode, look_up, wires, answer
