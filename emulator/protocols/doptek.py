"""The Doptek analyser's stream (Hoskins 1990, appendix 1): 100 lines a second, of 160 bytes each.

The encoder and decoder are golden models as well, so they live with the analyser.
"""

from emulator.protocols.line import DOPTEK_LINE
from firmware_model.sonogram.wire import LINE_BYTES, DoptekDecoder, encode_lines

__all__ = ["DOPTEK_LINE", "LINE_BYTES", "DoptekDecoder", "encode_lines"]
