"""The device's side of the test mode, as C files for a user's own firmware."""

import re
from collections.abc import Mapping
from pathlib import Path

from emulator.protocols.lockstep import word_bytes
from firmware_model.block import find_block
from firmware_model.fhr import FIRMWARE_HEX
from firmware_model.files import StrPath, write_folder


def write_device_files(
    folder: StrPath, block: str, settings: Mapping[str, object] | None = None
) -> list[Path]:
    """Write the meter's own hil_test_mode.c and .h, with the header set for `block`."""
    found = find_block(block)
    parameters = found.configure(settings or {})
    inputs, outputs = found.fields(parameters)
    files = {
        name: FIRMWARE_HEX.with_name(name).read_text("utf-8")
        for name in ("hil_test_mode.c", "hil_test_mode.h")
    }
    for macro, value in (
        ("HIL_BLOCK", f'"{found.name}"'),
        ("HIL_INPUT_BYTES", word_bytes(inputs)),
        ("HIL_OUTPUT_BYTES", word_bytes(outputs)),
    ):
        files["hil_test_mode.h"] = re.sub(
            rf"#define {macro} .*", f"#define {macro} {value}", files["hil_test_mode.h"]
        )
    return write_folder(folder, files)
