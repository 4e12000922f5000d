"""How often the waveform analysis is right, gives no answer, or is wrong, on flow with interference."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bench._dirt import Case, dirty_cases, whistling_cases
from bench.harness import Result
from firmware_model.phantom import truth
from firmware_model.sonogram import analyse, sonogram_of

SEED = 13001
"""Lower seeds have served to set the analysis's limits, so their figures flatter."""


class Errors(NamedTuple):
    """As fractions of the truth."""

    rate: float | None
    """None if no rate was given."""
    pi: float | None
    """None if the waveforms were rejected."""


def _errors(cases: Iterable[Case]) -> list[Errors]:
    errors = []
    for case in cases:
        found, true = analyse(sonogram_of(case.audio())), truth(case.settings, case.seed)
        rate = found.rate_bpm and abs(found.rate_bpm / true.rate_bpm - 1)
        pi = abs(found.pi / true.pi - 1) if found.acceptable and found.pi and true.pi else None
        errors.append(Errors(rate, pi))
    return errors


def run() -> Iterator[Result]:
    errors = _errors(dirty_cases(SEED, 300))
    rates = [each.rate for each in errors if each.rate is not None]
    right, wrong = sum(rate <= 0.02 for rate in rates), sum(rate >= 0.1 for rate in rates)
    yield Result(
        "`sonogram`: the rate of 300 dirty recordings",
        f"{right} within 2 %; {wrong} off by 10 %; {len(errors) - len(rates)} with none",
        "the phantom's rate",
        "270 within 2 %; none off by 10 %",
        right >= 270 and not wrong,
        "Umbilical, uterine and limb arteries of 8 to 16 s, mono, stereo and IQ, each with one to three of: "
        "tones, buzz or a band of noise from 25 dB under the flow to level with it, slips, irregular beats "
        "and a late start. The seed was not tuned on.",
    )
    pis = [each.pi for each in errors if each.pi is not None]
    wrong = sum(pi >= 0.2 for pi in pis)
    yield Result(
        "`sonogram`: the PI of the same",
        f"{len(pis)} accepted; {wrong} of those off by 20 %, and the worst by {100 * max(pis):.0f} %",
        "the true envelope's PI",
        "none accepted that is off by 20 %",
        not wrong,
        "The same run. The truth is signed, so a mono recording of reverse flow must be rejected.",
    )

    rated = sum(each.rate is not None for each in _errors(dirty_cases(SEED, 100, with_flow=False)))
    yield Result(
        "`sonogram`: dirt with no flow",
        f"{rated} of 100 get a rate",
        "no pulse",
        "none",
        not rated,
        "Tones, buzz, bands and scrapes as above, with the probe lifted.",
    )

    pis = [each.pi for each in _errors(whistling_cases(SEED, 200)) if each.pi is not None]
    right = sum(pi <= 0.15 for pi in pis)
    yield Result(
        "`sonogram`: an umbilical artery under a wandering whistle",
        f"{right} of 200 accepted with PI within 15 %; the worst accepted is {100 * max(pis):.0f} % off",
        "the true envelope's PI",
        "all",
        right == 200,
        "PI 0.7 to 2.4, or absent end-diastolic flow; 4 to 12 s. The tone lies from 100 to 3900 Hz, strays "
        "by up to 15 %, and is 20 to 5 dB under the flow.",
    )
