"""The golden model of difference.v."""

from firmware_model.block import Field
from firmware_model.function_block import function_block


@function_block(
    inputs=[Field("a", 12, signed=True), Field("b", 12, signed=True)],
    outputs=[Field("d", 14, signed=True)],
)
def DIFF(a, b, offset=0):
    """The difference of two samples, plus an offset."""
    return a - b + offset
