"""The random numbers of the local searches: a linear congruential generator with Knuth's MMIX constants.

Its state is one integer that the search keeps, so a run repeats exactly on any thread. Only the high
bits are read, since the low ones have short periods.
"""

import numpy as np

from stencilcolor.core.kernels import kernel, kernel_or

DRAWS = 2**24
"""How many values `draw` can return."""

_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)


def first_state(seed: int) -> int:
    return 12345 + 7919 * seed


def _next_state_wrapped(state: int) -> int:
    return (int(state) * int(_MULTIPLIER) + int(_INCREMENT) + 2**63) % 2**64 - 2**63


@kernel_or(_next_state_wrapped)
def next_state(state: int) -> int:
    return np.int64(np.uint64(state) * _MULTIPLIER + _INCREMENT).item()


@kernel
def draw(state: int) -> int:
    """The state as a whole number below `DRAWS`."""
    return (state >> 40) & (DRAWS - 1)


@kernel
def fraction(state: int) -> float:
    """The state as a number from 0 up to, but without, 1."""
    return ((state >> 11) & (2**53 - 1)) / 2.0**53
