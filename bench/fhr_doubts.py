"""How often the heart-rate meter's median is wrong with no warning, and how often a good one is doubted."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import signal

from bench.harness import Result, best_seconds
from firmware_model.array_types import Floats
from firmware_model.fhr import Assessment, FetalSignal, RateTrace, assess, measure, median_bpm
from firmware_model.fhr.source import AUDIO_RATE_HZ
from firmware_model.phantom import PhantomSettings, phantom_audio
from firmware_model.recordings import Audio, open_audio, write_audio

SEED = 7919
"""The thresholds of the checks were chosen on other seeds."""
CASES_OF_A_KIND = 60
_WRONG = 0.05

Random = np.random.Generator


class Case(NamedTuple):
    samples: Floats
    right_bpm: tuple[tuple[float, float], ...]
    """The spans of rate in which a median is right. There is none if there is no heart."""


class Outcome(NamedTuple):
    case: Case
    plain_bpm: float | None
    assessment: Assessment

    def is_wrong(self, bpm: float | None) -> bool:
        spans = self.case.right_bpm
        return bpm is not None and not any(a * (1 - _WRONG) <= bpm <= b * (1 + _WRONG) for a, b in spans)


def _sound(heart: FetalSignal, random: Random, seconds: float) -> Floats:
    return np.concatenate(list(heart.audio(seconds, int(random.integers(2**31))).blocks()))[:, 0]


def _heart(random: Random, seconds: float, bpm: float, **more: float) -> Case:
    wander = random.choice([0, random.uniform(0, 0.03 * bpm)])
    heart = FetalSignal(bpm, random.uniform(0, 25), wander, **more)  # type: ignore[arg-type]
    return Case(_sound(heart, random, seconds), ((bpm - wander, bpm + wander),))


def _steady(random: Random, seconds: float) -> Case:
    return _heart(random, seconds, random.uniform(64, 208))


def _changing(random: Random, seconds: float) -> Case:
    """A deceleration, or a step."""
    times_s = np.arange(0, 30, 0.25)
    base, fall, middle_s = random.uniform(120, 170), random.uniform(15, 55), random.uniform(8, 22)
    dip = np.exp(-0.5 * ((times_s - middle_s) / random.uniform(4, 10)) ** 2)
    bpm = base - fall * (dip if random.random() < 0.7 else times_s > middle_s)
    heart = FetalSignal(RateTrace(times_s, bpm), random.uniform(3, 25))
    return Case(_sound(heart, random, 30), ((base - fall, base),))


def _interrupted(random: Random, seconds: float) -> Case:
    bpm, lost_s = random.uniform(100, 180), random.uniform(2, 12)
    heart = FetalSignal(bpm, random.uniform(3, 25), dropouts=((lost_s, lost_s + random.uniform(1, 10)),))
    return Case(_sound(heart, random, 24), ((bpm, bpm),))


def _uneven(random: Random, seconds: float) -> Case:
    """A heart unlike the source's: each of its sounds has its own pitch, and no two beats are the same."""
    t = np.arange(round(seconds * AUDIO_RATE_HZ)) / AUDIO_RATE_HZ
    bpm = random.uniform(65, 185)
    beats_s = np.cumsum(60 / bpm * random.normal(1, random.uniform(0, 0.025), round(seconds * 3.5))) - 1
    sound = np.zeros(len(t))
    for number, phase in enumerate([0, *random.uniform(0.15, 0.6, random.integers(1, 4))]):
        low_hz, width_s = random.uniform(80, 450), random.uniform(0.01, 0.04)
        band = signal.butter(2, (low_hz, low_hz * random.uniform(1.6, 3)), "bandpass", fs=AUDIO_RATE_HZ)
        bursts = sum(
            random.lognormal(0, 0.2) * np.exp(-0.5 * np.minimum(((t - at_s) / width_s) ** 2, 50))
            for at_s in beats_s + phase * 60 / bpm
        )
        speckle = signal.lfilter(*band, random.standard_normal(len(t)))
        sound += (random.uniform(0.2, 0.8) if number else 1) * bursts * speckle / speckle.std()
    breathing = 1 + random.uniform(0, 0.3) * np.sin(2 * np.pi * random.uniform(0.2, 0.4) * t)
    noise = sound.std() * 10 ** random.uniform(-1.2, 0) * random.standard_normal(len(t))
    return Case(breathing * sound + noise, ((bpm, bpm),))


def _artery(random: Random, seconds: float) -> Case:
    bpm = random.uniform(65, 180)
    settings = PhantomSettings(bpm=bpm, peak_m_s=random.uniform(0.15, 0.5))
    audio = phantom_audio(settings, seconds, seed=int(random.integers(2**31)), layout="mono")
    samples = np.concatenate(list(audio.blocks()))[:, 0]
    return Case(signal.resample_poly(samples, AUDIO_RATE_HZ, round(audio.rate_hz)), ((bpm, bpm),))


def _slow(random: Random, seconds: float) -> Case:
    return _heart(random, seconds, random.uniform(30, 58))


def _fast(random: Random, seconds: float) -> Case:
    return _heart(random, seconds, random.uniform(222, 400))


def _mother(random: Random, seconds: float) -> Case:
    mother_bpm, mother_db = random.uniform(55, 110), random.uniform(-12, 10)
    return _heart(random, seconds, random.uniform(115, 175), maternal_bpm=mother_bpm, maternal_db=mother_db)


def _mother_at_half(random: Random, seconds: float) -> Case:
    bpm = random.uniform(120, 180)
    return _heart(random, seconds, bpm, maternal_bpm=bpm / 2, maternal_db=random.uniform(-12, 10))


def _twins(random: Random, seconds: float) -> Case:
    a, b = (_heart(random, seconds, bpm) for bpm in random.uniform(115, 175, 2))
    return Case(a.samples + 10 ** random.uniform(-0.3, 0) * b.samples, a.right_bpm + b.right_bpm)


def _tones(random: Random, seconds: float) -> Case:
    """Two tones that beat, a tone that swells, or a mains buzz that swells, each as fast as a heart."""
    t = np.arange(round(seconds * AUDIO_RATE_HZ)) / AUDIO_RATE_HZ
    pitch_hz, beat_hz, depth = random.uniform(120, 850), random.uniform(1, 3.6), random.uniform(0.2, 1)
    tone, swell = np.sin(2 * np.pi * pitch_hz * t), 1 + depth * np.sin(2 * np.pi * beat_hz * t)
    buzz = sum(np.sin(2 * np.pi * 50 * n * t + n**2) / np.sqrt(n) for n in range(1, 18))
    forms = tone + depth * np.sin(2 * np.pi * (pitch_hz + beat_hz) * t), tone * swell, buzz * swell
    return Case(
        forms[random.integers(3)] + 10 ** random.uniform(-3, -0.3) * random.standard_normal(len(t)), ()
    )


def _knocks(random: Random, seconds: float) -> Case:
    """Bursts of noise at random times, as when a probe is moved."""
    t = np.arange(round(seconds * AUDIO_RATE_HZ)) / AUDIO_RATE_HZ
    level = np.full(len(t), 0.05)
    for at_s in random.uniform(0, seconds, round(seconds * random.uniform(0.5, 4))):
        level += random.uniform(0.2, 1) * np.exp(-0.5 * ((t - at_s) / random.uniform(0.01, 0.1)) ** 2)
    return Case(level * random.standard_normal(len(t)), ())


Maker = Callable[[Random, float], Case]
CLEAN: dict[str, Maker] = {
    "steady": _steady,
    "changing": _changing,
    "interrupted": _interrupted,
    "uneven": _uneven,
    "artery": _artery,
}
HARD: dict[str, Maker] = {
    "too slow": _slow,
    "too fast": _fast,
    "mother": _mother,
    "mother at half": _mother_at_half,
    "twins": _twins,
    "tones": _tones,
    "knocks": _knocks,
}


def _outcomes(make: Maker, random: Random, count: int) -> Iterator[Outcome]:
    for _ in range(count):
        case = make(random, float(random.choice([3.75, 6, 12, 24])))
        audio = Audio.from_samples(case.samples, AUDIO_RATE_HZ)
        readings = list(measure(audio))
        yield Outcome(case._replace(samples=np.empty(0)), median_bpm(readings), assess(audio, readings))


def _counts(kinds: dict[str, Maker], random: Random) -> dict[str, Counter[str]]:
    counts: dict[str, Counter[str]] = {kind: Counter() for kind in kinds}
    for kind, make in kinds.items():
        for outcome in _outcomes(make, random, CASES_OF_A_KIND):
            median, warned = outcome.assessment.median_bpm, bool(outcome.assessment.doubts)
            was_right = outcome.plain_bpm is not None and not outcome.is_wrong(outcome.plain_bpm)
            counts[kind].update(
                {
                    "cases": 1,
                    "plain right": int(was_right),
                    "plain wrong": int(outcome.is_wrong(outcome.plain_bpm)),
                    "wrong, silent": int(outcome.is_wrong(median) and not warned),
                    "wrong, warned": int(outcome.is_wrong(median) and warned),
                    "right, warned": int(was_right and warned),
                    "right, withheld": int(was_right and median is None),
                }
            )
    return counts


def _listing(counts: dict[str, Counter[str]]) -> tuple[str, ...]:
    columns = list(counts["steady"])
    rows = [["", *columns], *([kind, *(str(row[name]) for name in columns)] for kind, row in counts.items())]
    return tuple(
        first.ljust(14) + "".join(cell.rjust(len(name) + 2) for cell, name in zip(rest, columns, strict=True))
        for first, *rest in rows
    )


def run() -> Iterator[Result]:
    random = np.random.default_rng(SEED)
    clean, hard = _counts(CLEAN, random), _counts(HARD, random)
    every, ordinary = (sum(counts.values(), Counter()) for counts in (clean | hard, clean))
    yield Result(
        "`fhr`: medians over 5 % wrong with no warning",
        f"{every['wrong, silent']} in {every['cases']} cases, and {every['wrong, warned']} with a warning",
        f"the plain median of the readings: {every['plain wrong']}",
        "none",
        every["wrong, silent"] == 0,
        f"{CASES_OF_A_KIND} synthetic recordings of each of {len(clean | hard)} kinds, most of 3.75 to 24 s, "
        "from a seed that the checks were not tuned on. Either twin's rate counts as right, "
        "and so does any rate that a changing heart passes through.",
        _listing(clean | hard),
    )
    yield Result(
        "`fhr`: right medians of one heart that are doubted",
        f"{ordinary['right, warned']} of {ordinary['plain right']} get a warning, "
        f"and {ordinary['right, withheld']} of those lose the median",
        "the plain median of the readings: none",
        "under 3 %",
        ordinary["right, warned"] < 0.03 * ordinary["plain right"],
        f"The kinds {', '.join(CLEAN)} of the same run, where the plain median is right.",
    )
    yield _cost()


def _cost() -> Result:
    with tempfile.TemporaryDirectory() as folder:
        write_audio(path := f"{folder}/hour.wav", FetalSignal(variability_bpm=5).audio(3600))
        audio = open_audio(path)
        readings = list(measure(audio))
        meter_s = best_seconds(lambda: list(measure(audio)))
        assess_s = best_seconds(lambda: assess(audio, readings))
    return Result(
        "`fhr`: checking an hour's readings",
        f"{assess_s:.2f} s",
        f"making them on the golden model: {meter_s:.2f} s",
        "under half as long",
        assess_s < meter_s / 2,
        "A WAV at 4000 Hz; best of three in wall time.",
    )
