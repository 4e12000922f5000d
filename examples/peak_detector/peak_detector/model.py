"""A peak detector, whose output jumps to each new peak and then falls away."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from firmware_model.block import Block, Case, Field, Words, checked_words
from firmware_model.errors import require_range

LEVEL = Field("level", 8, "a rectified sample")
PEAK = Field("peak", 8, "the last peak, as far as it has fallen")


@dataclass(frozen=True)
class PeakParameters:
    fall: int = 3
    """Counts lost with each sample."""

    def __post_init__(self) -> None:
        require_range("fall", self.fall, 1, 127)


class PeakDetector:
    def __init__(self, parameters: PeakParameters) -> None:
        self._fall, self._peak = parameters.fall, 0

    def process(self, words: Words) -> Words:
        peaks = []
        for level in checked_words([LEVEL], words)["level"].tolist():
            self._peak = max(level, self._peak - self._fall)
            peaks.append(self._peak)
        return {"peak": np.array(peaks, dtype=np.int64)}


def cases(p: PeakParameters, seed: int) -> Iterator[Case]:
    noise = np.random.default_rng(seed).integers(0, 256, 200)
    yield Case("noise", "nominal", "Peaks at random.", {"level": noise})
    near = np.array([200, 200 - p.fall, 200, 201 - p.fall, 200, 199 - p.fall])
    yield Case("near", "boundary", "Levels on, over and under the falling peak.", {"level": near})
    yield Case("rails", "overload", "Full scale and back.", {"level": np.tile([255, 0], 8)})
    yield Case("quiet", "start-up", "No peak is left from before reset.", {"level": np.zeros(4, int)})
    fading = np.r_[100, np.zeros(110, int)]
    yield Case("fading", "signal-loss", "The fall stops at zero.", {"level": fading})


DETECTOR = Block(
    name="peak_detector",
    summary="The peak of a level, with a linear fall",
    parameters=PeakParameters,
    inputs=lambda _: (LEVEL,),
    outputs=lambda _: (PEAK,),
    model=PeakDetector,
    cases=cases,
    sweep=(PeakParameters(fall=127),),
)
