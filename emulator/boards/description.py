"""What a board file says: the chip, its parts, and how firmware on it is validated."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from emulator.mcs51 import Chip
from emulator.parts import LcdWiring, Part

USUAL_RESET_S = 0.05


@dataclass(frozen=True)
class Answer:
    """One place that shows one field of an output word."""

    field: str
    source: str
    """symbol, uart, uart1, uart_bytes, a part's name, or lcd or digits for the first of that kind."""
    text: str
    """A symbol's name, a regular expression, the bytes of a word on the UART, or a key of a part's state."""
    scale: float
    """The field's counts for each unit that is shown."""
    size_bytes: int | None
    """None takes a symbol's size from the linker's files, or all the bytes of a word on the UART."""
    offset_bytes: int


@dataclass(frozen=True)
class Lcd:
    """The LCD of a version 1 file."""

    columns: int
    rows: int
    wiring: LcdWiring


@dataclass(frozen=True)
class Stimulus:
    inputs: Mapping[str, str] = field(default_factory=dict)
    """Each input field's analog input, such as "adc.vin". If empty, the only ADC's first input is taken."""
    skip: int = 0
    """How many conversions of each input the firmware throws away at the start."""
    conversions: int = 1
    """How many conversions of an input get each word."""
    rate_hz: float | None = None
    arrives: Answer | None = None
    """A variable that must hold each code that the ADC gave."""


@dataclass(frozen=True)
class BoardDescription:
    """`adc_channel`, `adc_reference_v` and `lcd` are how version 1 gives its parts. Version 2 has `parts`."""

    chip: Chip
    clock_hz: float
    adc_channel: int = 0
    adc_reference_v: float = 2.5
    adc_by_time: bool = False
    """The stimulus is a waveform in time. Otherwise each conversion takes the next code."""
    lcd: Lcd | None = None
    busy_pin: str | None = None
    deadline_s: float | None = None
    answers: tuple[Answer, ...] = ()
    delay_s: float = 0.3
    """How long after its last sample an answer is read, where answers are read by the clock."""
    allowed: tuple[str, ...] = ()
    """Kinds of diagnostic that do not fail a validation."""
    baud: float | None = None
    """The rate that UART 0 must be set to."""
    version: int = 1
    parts: tuple[Part, ...] = ()
    """Each board gets copies of these."""
    reset_s: float = 0.0
    block: str | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    stimulus: Stimulus = Stimulus()
    every: int = 1
    """Input words for each output word."""
    delay_words: int = 0
    """How many more input words the firmware takes before an answer shows."""
    origin: str = field(default="", compare=False)
    """The file, for messages."""
