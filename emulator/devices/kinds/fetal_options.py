"""The options that choose what the meter hears, which several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from emulator.settings import Setting, described, flag, given, read_span
from firmware_model.errors import InputError, require_range

if TYPE_CHECKING:
    from firmware_model.fhr import FetalSignal
    from firmware_model.recordings import Audio

USUAL_SECONDS = 12.0

Recording = Annotated[
    Path | None,
    Setting(
        "WAV, FLAC, MP3, Ogg, m4a or a table. Without one, a synthetic heart.",
        metavar="FILE",
        positional=True,
    ),
]

Column = Annotated[
    str | None,
    described("NAME", "The file's column or channel, as CH2; or two, as I,Q.", "the one with sound"),
]


@dataclass(frozen=True)
class FetalOptions:
    """The options of the signal. Each is None unless it was given, so that a command can tell which were."""

    bpm: Annotated[float | None, described("N", "The synthetic heart's rate.", "140")] = None
    trace: Annotated[Path | None, described("CSV", "Follow a table of time and heart rate instead.")] = None
    snr_db: Annotated[float | None, described("DB", "Signal to noise, from 100 to 900 Hz.", "20")] = None
    variability: Annotated[float | None, described("BPM", "A slow wander around the rate.", "0")] = None
    maternal_bpm: Annotated[float | None, described("N", "Add the mother's pulse.")] = None
    maternal_db: Annotated[float | None, described("DB", "Its strength against the fetal heart.", "-10")] = (
        None
    )
    dropout: Annotated[list[str] | None, described("FROM-TO", "Lose the heart between these seconds.")] = None
    rate: Annotated[float | None, described("HZ", "Rows a second, for a table without times.")] = None
    column: Column = None

    def signal(self, recording: Path | None) -> "FetalSignal | Audio":
        """The recording if there is one, or else the synthetic signal."""
        from firmware_model.fhr import FetalSignal, read_trace
        from firmware_model.recordings import open_audio
        from firmware_model.recordings.audio import warn_of_mixing

        # --rate and --column describe a file. All the other options describe the synthetic heart.
        chosen = given(**vars(self) | {"rate": None, "column": None})
        if recording is not None:
            if chosen:
                names = ", ".join(map(flag, chosen))
                raise InputError(f"A recording has its own heart; leave out {names}, or the file.")
            audio = open_audio(recording, self.rate, column=self.column)
            if self.column is None:
                warn_of_mixing(audio)
            return audio
        if self.column is not None:
            raise InputError("--column chooses among the channels of a recording; name one, or leave it out.")
        if chosen.pop("trace", None):
            if "bpm" in chosen:
                raise InputError("--bpm and --trace both set the rate; leave one out.")
            chosen["bpm"] = read_trace(str(self.trace), self.rate)
        elif self.rate is not None:
            raise InputError(
                "--rate is the row rate of a table, and there is none; for the heart, use --bpm."
            )
        chosen["variability_bpm"] = chosen.pop("variability", 0.0)
        chosen["dropouts"] = tuple(
            read_span("--dropout", text, "times in seconds", "4-7.5") for text in chosen.pop("dropout", ())
        )
        return FetalSignal(**chosen)

    def audio(self, recording: Path | None, seconds: float | None, seed: int) -> "Audio":
        """The signal as audio that ends after `seconds`.

        Without `seconds` a recording plays to its end, and a synthetic heart for as long as its trace, but
        for at least `USUAL_SECONDS`.
        """
        from firmware_model.recordings import Audio

        signal = self.signal(recording)
        if seconds is not None:
            require_range("--seconds", seconds, 0, 1e9, "s")
        if isinstance(signal, Audio):
            return signal if seconds is None else signal.first(seconds)
        if seconds is None:
            seconds = max(signal.trace().times_s[-1], USUAL_SECONDS)
        return signal.audio(seconds, seed)
