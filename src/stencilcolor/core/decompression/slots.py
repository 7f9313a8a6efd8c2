"""The passes of a plan by slots. Each has a NumPy form, which serves until it is worth compiling."""

import numpy as np
from numpy.typing import NDArray

from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.kernels import kernel_or
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import row_blocks

NO_SLOT = 255
"""The largest byte, and so the longest row whose slots fit one."""
BLOCK = 512
"""Rows that are sorted together. Their values fit the nearest cache."""
_REQUIRED = int(Role.REQUIRED)


def _find_slots_by_blocks(
    indptr: Indices, indices: Indices, roles: NDArray[np.int8], colors: Indices, slots: NDArray[np.uint8]
) -> int:
    for rows, entries, starts in row_blocks(indptr):
        required = np.flatnonzero(roles[entries] == _REQUIRED)
        row = np.arange(len(starts) - 1).repeat(np.diff(starts))[required]
        color, slot = colors.take(indices[entries][required]), required - starts[row]
        lost = color < 0
        places = color[~lost], row[~lost]
        slots[:, rows][places] = slot[~lost]
        lost[~lost] = slots[:, rows][places] != slot[~lost]
        if lost.any():
            return int(rows.start + row[lost.argmax()])
    return -1


@kernel_or(_find_slots_by_blocks)
def find_slots(
    indptr: Indices, indices: Indices, roles: NDArray[np.int8], colors: Indices, slots: NDArray[np.uint8]
) -> int:
    """Returns a row in which a required entry has no color to itself, or -1."""
    for row in range(len(indptr) - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            if roles[entry] == _REQUIRED:
                color = colors[indices[entry]]
                if color < 0 or slots[color, row] != NO_SLOT:
                    return row
                slots[color, row] = entry - indptr[row]
    return -1


def _append_by_blocks(
    slots: NDArray[np.uint8], product: Array, baseline: Array, data: Array, ends: Indices
) -> None:
    for block, end in enumerate(ends.tolist()):
        rows = slice(block * BLOCK, (block + 1) * BLOCK)
        values = (product[rows] - baseline[rows] if len(baseline) else product[rows])[slots[rows] != NO_SLOT]
        data[end : end + len(values)] = values
        ends[block] = end + len(values)


@kernel_or(_append_by_blocks)
def append(slots: NDArray[np.uint8], product: Array, baseline: Array, data: Array, ends: Indices) -> None:
    """An empty `baseline` stands for zeros."""
    for block in range(len(ends)):
        end = np.uint64(ends[block])
        for row in range(np.uint64(block * BLOCK), np.uint64(min((block + 1) * BLOCK, len(slots)))):
            if slots[row] != NO_SLOT:
                data[end] = product[row] - baseline[row] if len(baseline) else product[row]
                end += np.uint64(1)
        ends[block] = end


def _sort_whole_blocks(
    indptr: Indices, indices: Indices, slots: NDArray[np.uint8], steps: Array, data: Array, spare: Array
) -> None:
    for first in range(0, slots.shape[1], BLOCK):
        starts, here = indptr[:-1][first : first + BLOCK].astype(np.intp), slots[:, first : first + BLOCK]
        entries = (starts + here)[here != NO_SLOT]
        data[entries] = data[starts[0] : starts[0] + len(entries)] / steps.take(indices[entries])


@kernel_or(_sort_whole_blocks)
def sort_blocks(
    indptr: Indices, indices: Indices, slots: NDArray[np.uint8], steps: Array, data: Array, spare: Array
) -> None:
    """Move each block's values from the order of the colors to their slots, divided by their steps."""
    for first in range(0, slots.shape[1], BLOCK):
        starts = indptr[first : first + BLOCK + 1]
        part = data[starts[0] : starts[-1]]
        for place in range(len(part)):
            spare[place] = part[place]
        source = np.uint64(0)
        for color in range(len(slots)):
            here = slots[color, first : first + BLOCK]
            for row in range(len(here)):
                if here[row] != NO_SLOT:
                    entry = np.uint32(starts[row] + here[row])
                    data[entry] = np.divide(spare[source], steps[np.uint32(indices[entry])])
                    source += np.uint64(1)
