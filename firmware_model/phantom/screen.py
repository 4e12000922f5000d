"""The phantom under the analyser, as an operator would run the two."""

import dataclasses

from firmware_model.phantom.settings import AUDIO_RATE_HZ, PhantomSettings
from firmware_model.phantom.source import Phantom, phantom_audio
from firmware_model.sonogram.analyser import Analyser
from firmware_model.sonogram.digital import Build, DigitalAnalyser
from firmware_model.sonogram.lines import BINS, LINES_PER_S, USUAL_RANGE_HZ, Lines
from firmware_model.sonogram.survey import choose_gain_db

_LINE_FRAMES = AUDIO_RATE_HZ // LINES_PER_S


class PhantomLines:
    """Endless spectral lines of a phantom. Assign to `settings` to change it as it runs.

    Without `gain_db`, the gain is set for a good display, and set again after each change. With `build`,
    the lines come from the implementation of the block `doptek_analyser` that it makes.
    """

    def __init__(
        self,
        phantom: Phantom,
        range_hz: int = USUAL_RANGE_HZ,
        gain_db: float | None = None,
        *,
        build: Build | None = None,
    ) -> None:
        self.range_hz = range_hz
        self.pumped = phantom.pumped
        self._phantom = phantom
        self._automatic = gain_db is None
        knobs = AUDIO_RATE_HZ, phantom.layout, range_hz, gain_db or 0.0
        self._analyser = DigitalAnalyser(*knobs, build=build) if build else Analyser(*knobs)
        self.settings = phantom.settings
        # A window that reaches beyond the next line needs a head start.
        reach = AUDIO_RATE_HZ * BINS // range_hz // 2
        self._analyser.process(phantom.read(max(0, reach - _LINE_FRAMES)))

    @property
    def gain_db(self) -> float:
        return self._analyser.gain_db

    @property
    def settings(self) -> PhantomSettings:
        return self._phantom.settings

    @settings.setter
    def settings(self, settings: PhantomSettings) -> None:
        self._phantom.settings = settings
        if self._automatic:
            # Nobody turns the gain up because the probe is off the skin.
            heard = dataclasses.replace(settings, probe_lifted=False, slip_every_s=0, flow_starts_s=0)
            layout = self._phantom.layout
            trial = phantom_audio(heard, min(2 * heard.control().period_s, 4), layout=layout)
            self._analyser.gain_db = choose_gain_db(trial, layout, self.range_hz)

    def read(self, count: int) -> Lines:
        return self._analyser.process(self._phantom.read(count * _LINE_FRAMES))
