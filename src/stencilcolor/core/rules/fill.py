"""Filling an array with a repeating table, at the speed of memory."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stencilcolor.core.arrays import Colors, Integers
from stencilcolor.core.kernels import copy_bytes, kernel_or

_IN_CACHE = 4096
"""Bytes of the source that are copied to all their places before the next are read: one page."""

_AXIS, _START, _HEAD, _LENGTH = range(4)
"""The places in a row of the kernel's table of stretches."""


class Stretch(NamedTuple):
    """Along one axis, the first `head` places from `start` on repeat until `length` are filled."""

    start: int
    head: int
    length: int


def repeated(heads: Colors, stretches: Sequence[Sequence[Stretch]]) -> Colors:
    """A new array from the colors at the heads of each axis's stretches, which follow each other."""
    lengths = [axis[-1].start + axis[-1].length for axis in stretches]
    out = np.empty((*lengths, heads.shape[-1]), dtype=heads.dtype)
    table = [(axis, *stretch) for axis, along in enumerate(stretches) for stretch in along]
    layout = np.array([heads.shape[:-1], out.strides[:-1]], dtype=np.int64)
    _fill(heads.ravel().view(np.uint8), layout, np.array(table, dtype=np.int64), out.ravel().view(np.uint8))
    return out


def _fill_by_axes(
    heads: NDArray[np.uint8], layout: Integers, stretches: Integers, out: NDArray[np.uint8]
) -> None:
    filled = heads.reshape(*layout[0], layout[1, -1])
    for axis in reversed(range(layout.shape[1])):
        places, first = [], 0
        for head, length in stretches[stretches[:, _AXIS] == axis, _HEAD:]:
            places.append(np.resize(np.arange(first, first + head), length))
            first += head
        filled = filled.take(np.concatenate(places), axis)
    out[:] = filled.ravel()


@kernel_or(_fill_by_axes)
def _fill(heads: NDArray[np.uint8], layout: Integers, stretches: Integers, out: NDArray[np.uint8]) -> None:
    """Axis by axis from the last, so that every copy is of consecutive bytes.

    `layout` has the sides of `heads` and the strides of `out`, and `stretches` has (axis, *Stretch).
    """
    sides, strides = layout[0], layout[1]
    lines, read = 1, 0
    for side in sides:
        lines *= side
    for axis in range(len(sides) - 1, -1, -1):
        lines //= sides[axis]
        for line in range(lines):
            base, rest, row = 0, line, len(stretches) - 1
            for outer in range(axis - 1, -1, -1):
                rest, place = divmod(rest, sides[outer])
                place = sides[outer] - place  # counted from the end, as the stretches are searched
                while stretches[row, _AXIS] > outer or place > stretches[row, _HEAD]:
                    place -= stretches[row, _HEAD] if stretches[row, _AXIS] == outer else 0
                    row -= 1
                base += (stretches[row, _START] + stretches[row, _HEAD] - place) * strides[outer]
            for row in range(len(stretches)):
                if stretches[row, _AXIS] != axis:
                    continue
                start = base + stretches[row, _START] * strides[axis]
                done, total = stretches[row, _HEAD] * strides[axis], stretches[row, _LENGTH] * strides[axis]
                if axis == len(sides) - 1:
                    copy_bytes(out, start, heads, read, done)
                    read += done
                while 2 * done <= min(total, _IN_CACHE):
                    copy_bytes(out, start + done, out, start, done)
                    done *= 2
                for part in range(0, min(done, total - done), _IN_CACHE):
                    for to in range(done + part, total, done):
                        copy_bytes(
                            out, start + to, out, start + part, min(_IN_CACHE, done - part, total - to)
                        )
