"""The flow phantom as a source of Doppler audio whose true envelope is known (Hoskins 1990, chapters 2 to 4).

Blood is so dense a cloud of scatterers that its echo is Gaussian noise (chapter 3). So one endless white
noise is filtered to the spectrum of each 5 ms tick, and neighbouring ticks are cross-faded. Speckle is not
painted on: it appears when the audio is analysed.
"""

import math
from collections.abc import Callable, Iterator
from typing import get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from firmware_model.array_types import Complexes, Floats
from firmware_model.errors import require_choice, require_range
from firmware_model.phantom.dirt import Dirt
from firmware_model.phantom.flow import Flow
from firmware_model.phantom.settings import AUDIO_RATE_HZ, PhantomSettings
from firmware_model.phantom.spectrum import BINS, Receiver
from firmware_model.phantom.tube import PARABOLIC
from firmware_model.phantom.waveform import TICK_S, control_waveform
from firmware_model.recordings import Audio
from firmware_model.sonogram.analyser import Layout

MAX_SECONDS = 24 * 3600
TICK_FRAMES = round(AUDIO_RATE_HZ * TICK_S)

_TICKS_AT_ONCE = 40  # more would leave the processor's cache
_FADE_IN = np.sin(np.pi / 2 * np.arange(TICK_FRAMES) / TICK_FRAMES) ** 2
_VEIN_M_S = 0.18
_OVERLYING_M_S = 0.9


class Phantom:
    """An endless stream of audio at `AUDIO_RATE_HZ`. Assign to `settings` to change it as it runs.

    `pump`, if given, takes the place of the control waveform. It is called with a first tick and a number of
    ticks, and returns the flow of each in ml/s.
    """

    def __init__(
        self,
        settings: PhantomSettings = PhantomSettings(),
        seed: int = 0,
        layout: Layout = "iq",
        pump: Callable[[int, int], Floats] | None = None,
    ) -> None:
        require_choice("The layout", layout, get_args(Layout))
        self.settings = self._applied = settings
        self.layout = layout
        self.pumped = pump is not None
        self.channels = 1 if layout == "mono" else 2
        self._flow = Flow(pump, seed)
        self._dirt = Dirt(seed)
        self._receiver = Receiver(settings)
        self._random = np.random.default_rng(seed)
        self._noise = self._white(BINS - TICK_FRAMES)
        self._fading: Complexes | None = None
        self._spare = np.empty((0, self.channels))

    def read(self, frames: int) -> Floats:
        """The next frames by channels."""
        blocks, missing = [self._spare], frames - len(self._spare)
        while missing > 0:
            blocks.append(self._block(min(_TICKS_AT_ONCE, math.ceil(missing / TICK_FRAMES))))
            missing -= len(blocks[-1])
        samples = np.concatenate(blocks)
        self._spare = samples[frames:].copy()
        return samples[:frames]

    def _white(self, frames: int) -> Complexes:
        return self._random.standard_normal(2 * frames).view(np.complex128)

    def _powers(self, ticks: int) -> Floats:
        settings = self.settings  # read once, since another thread may assign to it
        if settings is not self._applied:
            self._applied, self._receiver = settings, Receiver(settings)
        times_s = self._flow.times_s(ticks)
        echo = self._receiver.echo(self._flow.profiles(settings, ticks))

        def vessel(level_db: float, axis_m_s: Floats) -> Floats:
            return 10 ** (level_db / 10) * self._receiver.echo(np.outer(axis_m_s / 2, PARABOLIC))

        if settings.vein_db is not None:
            echo += vessel(settings.vein_db, -_VEIN_M_S * self._flow.breath(settings, times_s))
        if settings.overlying_db is not None:
            mother = control_waveform("uterine", 0.9, bpm=82)
            echo += vessel(settings.overlying_db, _OVERLYING_M_S * mother.at(times_s / mother.period_s))
        if settings.slip_every_s or settings.flow_starts_s:
            echo *= self._dirt.contact(settings, times_s)[:, None]
        return self._receiver.amplified(echo) + self._dirt.noise(settings, times_s)

    def _block(self, ticks: int) -> Floats:
        gains = np.fft.ifftshift(np.sqrt(BINS * self._powers(ticks)), axes=1)
        noise = np.concatenate([self._noise, self._white(ticks * TICK_FRAMES)])
        self._noise = noise[TICK_FRAMES - BINS :]
        spectra = gains * np.fft.fft(sliding_window_view(noise, BINS)[::TICK_FRAMES])
        if self.layout == "stereo":
            # The real signal of each sideband, packed as the real and the imaginary part.
            forward, reverse = spectra[:, 1 : BINS // 2].copy(), spectra[:, : BINS // 2 : -1].copy()
            spectra[:, 1 : BINS // 2] = (forward + 1j * reverse.conj()) / 2
            spectra[:, : BINS // 2 : -1] = (forward.conj() + 1j * reverse) / 2
        # Only the middle of each frame is clear of the circular convolution's wrap.
        sounds = np.fft.ifft(spectra)
        rising, falling = np.split(sounds[:, BINS // 2 - TICK_FRAMES : BINS // 2 + TICK_FRAMES], 2, axis=1)
        before = np.concatenate([rising[:1] if self._fading is None else self._fading, falling[:-1]])
        self._fading = falling[-1:]
        pairs = (before + _FADE_IN * (rising - before)).reshape(-1, 1).view(np.float64)
        return np.clip(pairs[:, : self.channels] + self._dirt.sound(self._applied, len(pairs)), -1, 1)


def phantom_audio(
    settings: PhantomSettings = PhantomSettings(),
    seconds: float = 10,
    seed: int = 0,
    layout: Layout = "stereo",
) -> Audio:
    """The first `seconds` of the phantom's audio, made as it is read."""
    require_range("The signal's length", seconds, 0.1, MAX_SECONDS, "s")
    total = round(seconds * AUDIO_RATE_HZ)

    def read(frames: int) -> Iterator[Floats]:
        phantom = Phantom(settings, seed, layout)
        return (phantom.read(min(frames, total - done)) for done in range(0, total, frames))

    return Audio("the phantom", AUDIO_RATE_HZ, Phantom(settings, seed, layout).channels, total, read)
