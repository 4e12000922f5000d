"""The seeded echo simulator that the pulsed-Doppler instruments share.

A scatterer is a point that reflects sound, such as a clump of blood cells. `scene` adds up the echoes of
moving scatterers, and `receiver` adds noise and converts them to ADC codes.
"""

from firmware_model.echoes.receiver import Receiver
from firmware_model.echoes.scene import SOUND_M_S, Pulse, Scatterer, echoes

__all__ = ["SOUND_M_S", "Pulse", "Receiver", "Scatterer", "echoes"]
