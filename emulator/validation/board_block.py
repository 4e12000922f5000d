"""Plays a stimulus through firmware on a board, for any block but the heart-rate meter.

The input words go in through ADCs. The output words are read from *places*, which the board file names in
[answer]: a variable, a part, a display or a UART.
"""

import math
import re
from collections.abc import Callable

from emulator.boards import Board
from emulator.boards.answers import ON_A_UART, Answers, check_arrivals, number_in
from emulator.boards.description import Answer
from emulator.boards.feed import Feed
from firmware_model.block import Words, word_count, words_from_rows
from firmware_model.errors import CheckError, InputError
from firmware_model.progress import stop_if_abandoned
from firmware_model.vectors import Suite

PATIENCE_S = 5.0
"""How long to wait, in the chip's time, for the firmware to take its next sample or send its next word."""
_SLICE_S = 0.02
_BITS_IN_FLIGHT = 9


def uart_of(place: Answer) -> int:
    """The number of the UART that a place is on."""
    return 1 if place.source == "uart1" else 0


class BlockOnBoard:
    """Feeds the firmware one stimulus, and collects its output words.

    On a UART, each line or group of bytes is the next word. Any other place is read when the firmware starts
    the conversion after the word's last input, since by then it has dealt with that input.
    """

    def __init__(self, board: Board, suite: Suite) -> None:
        self.board, self._described = board, board.description
        self.answers = Answers(board, suite.outputs)
        named, fields = self._described.stimulus.inputs, [field.name for field in suite.inputs]
        if (named or len(fields) > 1) and (
            sorted(named) != sorted(fields) or len({*named.values()}) < len(named)
        ):
            raise InputError(
                f"{self._described.origin}: [stimulus] must give an input of its own "
                f"to each of {', '.join(fields)}."
            )
        self._rate_hz = self._described.stimulus.rate_hz or suite.input_rate_hz
        self._feeds = {
            field.name: Feed(board.circuit, self._described, field, suite.input_rate_hz)
            for field in suite.inputs
        }
        check_arrivals(board, next(iter(self._feeds.values())))
        self._values: dict[Answer, list[int]] = {place: [] for place in self.answers.places}
        self._on_show = [place for place in self._values if place.source not in ON_A_UART]
        self.times: list[str] = []
        """When each word was read from the places that are not on a UART."""
        self.heard_at: dict[Answer, list[int]] = {place: [] for place in self._values}
        """For each place on a UART, the chip's clock at the end of each word."""
        self.on_word: Callable[[int], None] = lambda count: None
        """Called after each word is read from the places that are not on a UART, with the count so far."""
        self._wanted = self._last_input = 0
        self._end_clock = math.inf
        """When the firmware had dealt with the whole stimulus. What it sends later does not count."""

    def play(self, stimulus: Words, count: int, stop_after: int | None = None) -> None:
        """Run until the `count` words of the answer have come out, or the first `stop_after` of them."""
        self._check_pace(word_count(stimulus), count)
        self._wanted = count if stop_after is None else stop_after
        self._last_input = word_count(stimulus) + self._described.delay_words
        mcu = self.board.mcu
        for name, feed in self._feeds.items():
            if self._described.adc_by_time and self._rate_hz:
                self._end_clock = (self._last_input / self._rate_hz + self._described.delay_s) * mcu.clock_hz
            else:
                feed.before_each(self._before_word)
            feed.queue(stimulus[name])
        progress, progress_s = (0, 0), 0.0
        while self._given < self._wanted or (
            stop_after is None and mcu.clocks < self._last_clock_of_a_word(0)
        ):
            stop_if_abandoned()
            self._run_on()
            self._read_uarts()
            taken = min(feed.taken for feed in self._feeds.values())
            if self._described.adc_by_time and self._rate_hz:
                # A waveform goes by at its own rate, but counts only once the firmware has sampled it.
                taken = round(mcu.seconds * self._rate_hz) if taken else 0
            now = min(taken, self._last_input), min(self._given, count)
            if now != progress:
                progress, progress_s = now, mcu.seconds
            elif mcu.seconds - progress_s > PATIENCE_S:
                if taken >= word_count(stimulus) and self._given >= count:
                    break  # it has done all that was asked, and starts no further conversion
                raise CheckError(
                    f"The firmware took {taken:,} of {word_count(stimulus):,} samples and gave "
                    f"{min(self._given, count):,} of {count:,} words, and then no more for {PATIENCE_S:g} s."
                )
        if not all(feed.taken for feed in self._feeds.values()):
            raise CheckError("The firmware never took a sample.")

    @property
    def _given(self) -> int:
        return min(map(len, self._values.values()))

    def _last_clock_of_a_word(self, uart: int) -> float:
        """The latest clock at which a word on this UART may end and still count.

        A byte that was written to SBUF just as the stimulus ended needs nearly a frame more to go out.
        """
        line = self.board.mcu.uarts[uart]
        return self._end_clock + (_BITS_IN_FLIGHT * self.board.mcu.clock_hz / line.baud if line.baud else 0)

    def _before_word(self, taken: int) -> None:
        if taken >= self._last_input:
            self._end_clock = min(self._end_clock, self.board.circuit.clock)
        self._read_those_due(taken)

    def words(self) -> tuple[Words, list[str]]:
        """The words that every place has given, and a fault for each place that gave others or too many."""
        count = min(self._wanted, *map(len, self._values.values()))
        first: dict[str, Answer] = {}
        faults = []
        for place, values in self._values.items():
            other = first.setdefault(place.field, place)
            if len(values) > self._wanted:
                faults.append(
                    f"The {place.source} gave {len(values):,} words of {place.field} for the stimulus, "
                    f"not {self._wanted:,}."
                )
            if wrong := [n for n in range(count) if values[n] != self._values[other][n]]:
                shown = " and ".join(
                    f"{self._values[each][wrong[0]]} by {each.source}" for each in (other, place)
                )
                faults.append(f"The firmware shows {place.field} of word {wrong[0]} as {shown}.")
        rows = list(zip(*(self._values[place][:count] for place in first.values()), strict=True))
        return words_from_rows(first, rows), faults

    def _check_pace(self, inputs: int, outputs: int) -> None:
        every, delay = self._described.every, self._described.delay_words
        if self._on_show and not max(inputs - delay, 0) // every <= outputs <= inputs // every:
            raise InputError(
                f"{self._described.origin}: the block gives {outputs:,} words for {inputs:,}, "
                f"not one for every {every}; set answer.every and answer.delay_words, "
                "or send the answer on the UART."
            )

    def _due(self) -> int:
        """How many input words come before the next word can be read."""
        return (len(self.times) + 1) * self._described.every + self._described.delay_words

    def _run_on(self) -> None:
        if (
            not (self._described.adc_by_time and self._rate_hz and self._on_show)
            or len(self.times) == self._wanted
        ):
            self.answers.run_for(_SLICE_S)
            return
        due_s = self._due() / self._rate_hz + self._described.delay_s
        self.answers.run_for(max(due_s - self.board.mcu.seconds, 0))
        self._read_those_due(self._due())

    def _read_those_due(self, taken: int) -> None:
        while self._on_show and len(self.times) < self._wanted and taken >= self._due():
            for place in self._on_show:
                self._keep(place, self.answers.shown(place))
            self.times.append(f"{self.board.mcu.seconds:.6f} s")
            self.on_word(len(self.times))

    def _read_uarts(self) -> None:
        """A line that does not match is no word, unless the pattern has no group: then it is a 0."""
        for place, found, clock in self.answers.heard():
            is_a_word = found is not None or not re.compile(place.text).groups
            is_awaited = len(self._values[place]) < self._wanted
            if is_a_word and (is_awaited or clock <= self._last_clock_of_a_word(uart_of(place))):
                self.heard_at[place].append(clock)
                self._keep(place, found if isinstance(found, int) else number_in(place, found))

    def _keep(self, place: Answer, value: int | None) -> None:
        if value is None:
            raise CheckError(
                f"At {self.board.mcu.seconds:.4f} s the {place.source} showed no number for word "
                f"{len(self._values[place])} of {place.field}, by {place.text}."
            )
        self._values[place].append(value)
