"""The blocks that the designs here claim to be. Each takes a byte x, and gives a byte y."""

import numpy as np

from firmware_model.block import Case, Field
from firmware_model.function_block import function_block

X, Y = [Field("x", 8)], [Field("y", 8)]


def one_case(values):
    return lambda parameters, seed: [Case("only", "nominal", "", {"x": np.array(values)})]


BYTES = one_case(np.random.default_rng(1).integers(0, 250, 96))


@function_block(inputs=X, outputs=Y, cases=BYTES)
def SAME(x):
    return x


@function_block(inputs=X, outputs=Y, cases=BYTES)
def SUM(x):
    return np.cumsum(x) % 256


@function_block(inputs=X, outputs=Y, cases=BYTES)
def EVERY_FOURTH(x):
    return x[3::4]


@function_block(inputs=X, outputs=Y, cases=one_case([255, *range(40)]))
def PEAK(x):
    """Its case starts at full scale, so no peak from before the reset could show."""
    return np.maximum.accumulate(x)


@function_block(inputs=X, outputs=Y, cases=one_case([0] * 20))
def SUM_OF_ZEROS(x):
    """Its case leaves nothing behind for a reset to clear."""
    return np.cumsum(x) % 256


@function_block(inputs=X, outputs=Y, cases=one_case([7]))
def ONE_WORD(x):
    return x
