"""The one place that reads users' files: text, tables, audio, and arrays of echoes.

Text, and what is written as text:

    text, toml, image            any encoding and line ends; TOML files; Intel HEX
    table                        a table's columns and times
    table_layout, table_header   find its delimiter and columns, and the sample rate above them
    clock_times                  reads the times of day in it

Audio:

    audio                        `Audio` and `open_audio`, which is the way in
    sound_file, m4a, containers  decode the formats, and refuse a file that is cut short
    table_audio, channel_choice  make audio of a table, and choose the columns that hold sound

Echoes, which are arrays of gates (depths) by pulses:

    arrays                       `Echoes` and `read_echoes`, which is the way in
    array_formats, matlab, raw   open each format as a list of `variables`
    axes                         applies --shape, --axes and --plane
    axis_doubts, raw_doubts      warn if the samples contradict those options, or --raw
    gates, packets               take one gate as audio, and divide the pulses into packets

`growing` writes a recording as it is made, and `capture` is the file of a Doptek's serial port.
"""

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
