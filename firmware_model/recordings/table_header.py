"""What instruments and programs write above the numbers of a table: above all, the sample rate."""

import itertools
import re

from firmware_model.errors import InputError
from firmware_model.files import StrPath

_MOST_CHARACTERS = 2**14
_VALUE = r"(\d+(?:\.\d*|,\d+)?(?:e[+-]?\d+)?)"
_BETWEEN = r"""[ \t:=,;|"]+(?:CH\d:)?\+?"""
_END = r"""(?=[ \t"]*(?:$|[,;|\t]|\.(?!\d)))"""
# _STEP finds "Sample Interval,2.5e-04", and _RATE finds "Sampling rate (kHz): 4". The groups of each are the
# unit's prefix if that stands before the value, the value, and the unit's prefix if that stands after it.
_STEP = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:interval|period)|time interval|delta[ _][xt]|[tx]inc)"
    rf"(?: ?[(\[]([mµμun]?)s[)\]])?{_BETWEEN}{_VALUE}(?:[ ,;\t]?([mµμun]?)s)?{_END}",
    re.IGNORECASE | re.MULTILINE,
)
_RATE = re.compile(
    r"\bsampl(?:e|ing)[ _]?(?:rate|frequency)"
    rf"(?: ?[(\[]([kmg]?)hz[)\]])?{_BETWEEN}{_VALUE}(?:[ ,;\t]?([kmg]?)(?:hz|sa?/s|sps))?{_END}",
    re.IGNORECASE | re.MULTILINE,
)
_SMALL = {"": 1.0, "m": 1e-3, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "n": 1e-9}
_LARGE = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
# "Sample Rate: 44100 Hz. Sample values on linear scale.", in any language.
_AUDACITY = re.compile(r"^[^\d\n]{3,40}: ?(\d+) Hz\. +([^\W\d].*)", re.MULTILINE)
_STARTS_WITH_NUMBER = re.compile(r'^[ "]*[-+]?\d[-+\d.,e]*[ "]*(?:[\t,;]|$)', re.MULTILINE)


def stated_rate_hz(header: str) -> float | None:
    """The sample rate that the text above a table gives, as a rate or as a step in time."""
    header = header[:_MOST_CHARACTERS]
    if found := _AUDACITY.search(header):
        return float(found[1]) or None
    if step_s := _increment_s(header) or _setting(_STEP, _SMALL, header):
        return float(f"{1 / step_s:.9g}")
    return _setting(_RATE, _LARGE, header) or None


def _setting(form: re.Pattern[str], prefixes: dict[str, float], header: str) -> float | None:
    if not (found := form.search(header)):
        return None
    unit_before, value, unit_after = found.groups("")
    # In "Sample rate,4000,4000" the comma separates cells, and in "Delta_X<tab>0,0005" it is a decimal mark.
    commas_separate = "," in header[found.start() : found.start(2)]
    value = value.partition(",")[0] if commas_separate else value.replace(",", ".")
    return float(value) * prefixes.get((unit_before or unit_after).lower(), 0.0)


def _increment_s(header: str) -> float | None:
    """Rigol writes the step under the heading Increment, in the row of units."""
    for names, values in itertools.pairwise(filter(None, header.lower().split("\n"))):
        if found := re.search(r'([,;\t|])[ "]*increment\b', names):
            cells = values.split(found[1])[names.count(found[1], 0, found.end()) :]
            if cells and re.fullmatch(_VALUE, step := cells[0].strip(' "+')):
                return float(step.replace(",", "."))
    return None


def without_long_header(text: str) -> str:
    """The text with Audacity's sentences or LabVIEW's settings blanked out, so that line numbers stay.

    They would otherwise pass for headings and rows.
    """
    start = text[:_MOST_CHARACTERS]
    if "***End_of_Header***" in start:
        table = re.search(r"^X_Value", start, re.MULTILINE)
    elif audacity := _AUDACITY.search(start):
        table = _STARTS_WITH_NUMBER.search(start, audacity.end())
    else:
        return text
    return "\n" * text.count("\n", 0, table.start()) + text[table.start() :] if table else text


def says_stereo(header: str) -> bool:
    """Whether the header says, in Audacity's words, that the table holds two channels."""
    return bool(re.search(r"2 \w+ \([Ss]t[eé]r[eé]o\)|Left channel then|Left and right channels", header))


def refuse_what_is_not_samples(path: StrPath, text: str) -> None:
    """Refuse exports that would read as one run of samples but are not: levels in dB, or channels in turn."""
    found = _AUDACITY.search(text[:_MOST_CHARACTERS])
    if (found and "dB" in found[2]) or "\n[-inf]" in text:
        raise InputError(
            f"{path} holds levels in dB, which have lost the samples' signs; "
            "export it again with the measurement scale Linear, or as WAV."
        )
    if len(re.findall(r"^# ?CHANNEL:", text, re.MULTILINE)) > 1 or "\nRight Channel." in text:
        raise InputError(f"{path} holds one channel after another; save one channel, or a column for each.")
