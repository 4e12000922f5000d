"""The flow phantom of Hoskins (1990): control waveforms, gear pump, tube, and audio of known truth.

A phantom is a laboratory stand-in for a patient. In this one a pump drives artificial blood through a tube
under the probe, so the true speed is known. It mimics the umbilical artery, which carries the fetus's blood
to the placenta, or the uterine artery, which carries the mother's. `firmware_model.sonogram` explains words
such as envelope, systole and PI.

The signal passes through `waveform`, `flow`, `tube`, `spectrum` and `source`, in that order.
"""

from firmware_model.phantom.flow import Truth, true_envelope, truth
from firmware_model.phantom.pump import beat_flow_ml_s, pump_counts, pump_flow_ml_s
from firmware_model.phantom.screen import PhantomLines
from firmware_model.phantom.settings import AUDIO_RATE_HZ, PhantomSettings
from firmware_model.phantom.source import Phantom, phantom_audio
from firmware_model.phantom.waveform import Waveform, read_waveform

__all__ = [
    "AUDIO_RATE_HZ",
    "Phantom",
    "PhantomLines",
    "PhantomSettings",
    "Truth",
    "Waveform",
    "beat_flow_ml_s",
    "phantom_audio",
    "pump_counts",
    "pump_flow_ml_s",
    "read_waveform",
    "true_envelope",
    "truth",
]
