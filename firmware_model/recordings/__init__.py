"""The one place that reads users' files: text, tables, audio, and arrays of echoes."""

from typing import TYPE_CHECKING

from firmware_model.lazy import on_request

if TYPE_CHECKING:
    from firmware_model.recordings.arrays import Echoes, read_echoes, write_echoes
    from firmware_model.recordings.audio import Audio, open_audio, write_audio
    from firmware_model.recordings.capture import Capture, open_capture, writing_capture
    from firmware_model.recordings.gates import gate_audio
    from firmware_model.recordings.image import Image, load_image
    from firmware_model.recordings.packets import in_packets
else:
    __getattr__, __dir__ = on_request(
        __name__,
        {
            "arrays": ["Echoes", "read_echoes", "write_echoes"],
            "audio": ["Audio", "open_audio", "write_audio"],
            "capture": ["Capture", "open_capture", "writing_capture"],
            "gates": ["gate_audio"],
            "image": ["Image", "load_image"],
            "packets": ["in_packets"],
        },
    )

__all__ = [
    "Audio",
    "Capture",
    "Echoes",
    "Image",
    "gate_audio",
    "in_packets",
    "load_image",
    "open_audio",
    "open_capture",
    "read_echoes",
    "write_audio",
    "write_echoes",
    "writing_capture",
]
