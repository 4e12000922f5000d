"""Makes firmware on an emulated board into a target for the meter block.

The samples go to the board's ADC. The readings are taken from the places that the board file names, such as
a display or the lines on a UART, as a person or a host would take them.
"""

import re
from collections import deque

from emulator.boards import Board
from emulator.boards.answers import ON_A_UART, Answers, check_arrivals, number_in
from emulator.boards.description import Answer
from emulator.parts.lcd import Lcd
from emulator.parts.lights import SevenSegment
from firmware_model.block import Words, checked_words, words_from_rows
from firmware_model.errors import CheckError
from firmware_model.fhr.parameters import CODE, QUALITY, RATE_X4, SAMPLE_RATE_HZ, TOO_FAST
from firmware_model.fhr.readings import SAMPLES_PER_READING

_PATIENCE_S = 3.0  # how far the firmware may fall behind in taking its samples
_LONGEST_PAUSE_S = 2.0  # with feed = "time", how long the firmware may take no sample at all
_RATE_TOLERANCE = 0.005
# A display is read once it has not changed for 4 samples, or at the latest after 8 such waits.
_SETTLE_SAMPLES, _SETTLE_TRIES = 4, 8


class BoardMeter:
    """A `Target` whose words have the fields that the board file gives a place for.

    The firmware has the board file's `delay_s` in which to show a reading, and it goes on sampling meanwhile.
    So `process` returns a reading only when it has been given the samples for that time too.
    """

    def __init__(self, board: Board | None = None) -> None:
        self.board = board or Board()
        self.answers = Answers(self.board, (RATE_X4, QUALITY, TOO_FAST))
        self._feed = self.board.meter_feed
        check_arrivals(self.board, self._feed)
        self.fields = list(dict.fromkeys(place.field for place in self.answers.places))
        self._displays = [part for part in self.board.parts.values() if isinstance(part, Lcd | SevenSegment)]
        self._delay = round(self.board.description.delay_s * SAMPLE_RATE_HZ)
        self._on_uart = {place: 0 for place in self.answers.places if place.source in ON_A_UART}
        self.unmatched = list(self._on_uart)
        """The places on a UART whose pattern no line has matched yet."""
        self.silent_readings = 0
        """How many readings in a row have reused an old value, because the UART sent nothing new."""
        self._fed = self._given = self._conversions = 0
        self._converted_s = 0.0
        self._first_seen: tuple[float, int] | None = None

    @property
    def lines(self) -> deque[str]:
        """The last lines from the UART."""
        return self.answers.lines

    def process(self, words: Words) -> Words:
        codes = checked_words([CODE], words)["code"]
        self._feed.queue(codes)
        self._fed += len(codes)
        rows = []
        while self._next_reading_due() + _SETTLE_SAMPLES * _SETTLE_TRIES <= self._fed:
            due = self._next_reading_due()
            self._run_to_sample(due)
            self._let_displays_settle(due)
            self._read_uarts()
            rows.append([self._field(name) for name in self.fields])
            self._given += 1
        return words_from_rows(self.fields, rows)

    def _next_reading_due(self) -> int:
        """The count of samples by which the firmware must show its next reading."""
        return (self._given + 1) * SAMPLES_PER_READING + self._delay

    def _run_to_sample(self, count: int) -> None:
        mcu, feed, run_for = self.board.mcu, self._feed, self.answers.run_for
        if self.board.description.adc_by_time:
            run_for(max(0, count / SAMPLE_RATE_HZ - mcu.seconds))
            if feed.taken > self._conversions:
                self._conversions, self._converted_s = feed.taken, mcu.seconds
            elif mcu.seconds - self._converted_s > _LONGEST_PAUSE_S:
                raise CheckError(
                    f"The firmware took no sample from {self._converted_s:.1f} s to {mcu.seconds:.1f} s."
                )
            return
        limit_s = mcu.seconds + (count - feed.taken) / SAMPLE_RATE_HZ + _PATIENCE_S
        while (missing := count - feed.taken) > 0:
            if mcu.seconds > limit_s:
                raise CheckError(
                    f"The firmware took {feed.taken} samples in {mcu.seconds:.1f} s, not {count}."
                )
            run_for(missing / SAMPLE_RATE_HZ)
        # The sample rate is measured from the first call on, so that the firmware's start-up does not count.
        if self._first_seen is None:
            self._first_seen = (mcu.seconds, feed.taken)
        since_s, before = self._first_seen
        taken, due = feed.taken - before, (mcu.seconds - since_s) * SAMPLE_RATE_HZ
        if abs(taken - due) > 1 + _RATE_TOLERANCE * due:
            raise CheckError(
                f"The firmware takes {taken / due * SAMPLE_RATE_HZ:.1f} samples a second, not 200; "
                'if that is meant, set feed = "time" in the board file.'
            )

    def _let_displays_settle(self, sample: int) -> None:
        """Run on until the displays hold still, since the firmware may be halfway through writing one."""
        if not self._displays:
            return
        for tries in range(1, _SETTLE_TRIES + 1):
            before = [part.text for part in self._displays]
            self._run_to_sample(sample + tries * _SETTLE_SAMPLES)
            if [part.text for part in self._displays] == before:
                break

    def _read_uarts(self) -> None:
        """Update the places on a UART from what the firmware has sent.

        A pattern with a group keeps the number from the last line that matched it, however long ago that was.
        A pattern with no group, such as "TOO FAST", is 1 if the very last line matched and 0 if it did not.
        """
        has_ever_matched = len(self.unmatched) < len(self._on_uart)
        if has_ever_matched:
            self.silent_readings += 1
        for place, found, _ in self.answers.heard():
            self.silent_readings = 0
            if found is not None and place in self.unmatched:
                self.unmatched.remove(place)
            if isinstance(found, int):
                self._on_uart[place] = found
            elif found or not re.compile(place.text).groups:
                self._on_uart[place] = number_in(place, found) or 0

    def shown(self, place: Answer) -> int:
        """The value that one place shows now. Dashes, or anything else that is no number, mean 0."""
        return self._on_uart[place] if place.source in ON_A_UART else self.answers.shown(place) or 0

    def _field(self, name: str) -> int:
        shown = [(place.source, self.shown(place)) for place in self.answers.places if place.field == name]
        if len({value for _, value in shown}) > 1:
            places = " and ".join(f"{value} by {source}" for source, value in shown)
            raise CheckError(f"At {self.board.mcu.seconds:.2f} s the firmware shows {name} as {places}.")
        return shown[0][1]
