"""Random recordings of the phantom with dirt, whose truth is known."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from firmware_model.phantom import AUDIO_RATE_HZ, Phantom, PhantomSettings
from firmware_model.recordings import Audio
from firmware_model.sonogram.analyser import Layout

_LAYOUTS: tuple[Layout, ...] = ("mono", "mono", "stereo", "iq")


class Case(NamedTuple):
    settings: PhantomSettings
    seconds: float
    layout: Layout
    seed: int

    def audio(self) -> Audio:
        samples = Phantom(self.settings, self.seed, self.layout).read(round(self.seconds * AUDIO_RATE_HZ))
        return Audio.from_samples(samples, AUDIO_RATE_HZ)


def _flow(random: np.random.Generator) -> dict[str, Any]:
    """Half are umbilical arteries, a sixth uterine, and a third limb arteries with two or three waves."""
    uniform = random.uniform
    flows: list[dict[str, Any]] = [
        {"pi": uniform(0.6, 2.4), "bpm": uniform(105, 175)},
        {"pi": uniform(0.6, 2.4), "bpm": uniform(105, 175)},
        {"end_diastolic": str(random.choice(["absent", "reversed"])), "bpm": uniform(105, 175)},
        {"vessel": "uterine", "pi": uniform(0.6, 2.4), "bpm": uniform(55, 110)},
        {"wave": "biphasic", "bpm": uniform(45, 110)},
        {"wave": "triphasic", "bpm": uniform(45, 110)},
    ]
    return flows[random.integers(6)] | {"peak_m_s": uniform(0.35, 0.9), "attenuator_cm": uniform(2, 3.5)}


def _dirt(random: np.random.Generator, *, with_flow: bool) -> dict[str, Any]:
    """One to three kinds."""
    uniform = random.uniform
    low_hz = uniform(0, 2500)
    kinds: list[dict[str, Any]] = [
        {
            "tones_hz": uniform(150, 3800, random.integers(1, 4)).tolist(),
            "tone_db": uniform(-25, 0),
            "wander": uniform(0, 0.15) * random.integers(2),
        },
        {"buzz_db": uniform(-25, 0), "mains_hz": random.choice([50, 60]) + uniform(-0.1, 0.1)},
        {"band_hz": (low_hz * (low_hz > 400), low_hz + uniform(150, 1200)), "band_db": uniform(-25, 0)},
        {"slip_every_s": uniform(6, 12)},
        {"irregularity": uniform(0.03, 0.12)},
        {"flow_starts_s": uniform(1, 4)},
    ]
    chosen = random.choice(6 if with_flow else 4, random.integers(1, 4), replace=False)
    return {name: value for kind in chosen for name, value in kinds[kind].items()}


def dirty_cases(seed: int, count: int, *, with_flow: bool = True) -> Iterator[Case]:
    """Recordings of 8 to 16 s. Without flow, the probe is lifted and only the dirt is left."""
    random = np.random.default_rng([seed, with_flow])
    for _ in range(count):
        flow = _flow(random) if with_flow else {"probe_lifted": True}
        settings = PhantomSettings(**flow, **_dirt(random, with_flow=with_flow))
        yield Case(settings, random.uniform(8, 16), _LAYOUTS[random.integers(4)], int(random.integers(2**31)))


def whistling_cases(seed: int, count: int) -> Iterator[Case]:
    """Umbilical arteries with one wandering tone, from 100 to 3900 Hz and from 20 to 5 dB under the flow."""
    random = np.random.default_rng([seed, 2])
    for _ in range(count):
        flow: dict[str, Any] = {"pi": random.uniform(0.7, 2.4)}
        if random.random() < 0.25:
            flow = {"end_diastolic": "absent"}
        settings = PhantomSettings(
            **flow,
            bpm=random.uniform(110, 160),
            tones_hz=(random.uniform(100, 3900),),
            tone_db=random.uniform(-20, -5),
            wander=math.exp(random.uniform(math.log(0.01), math.log(0.15))),
        )
        yield Case(settings, random.uniform(4, 12), _LAYOUTS[random.integers(4)], int(random.integers(2**31)))
