"""Closing a colored piece of a strip into a period."""

from math import lcm

import numpy as np

from stencilcolor.core.arrays import Colors, count_colors

_MOST_CELLS = 200_000


def closed_period(piece: Colors, reach: int) -> Colors | None:
    """A table that repeats along the first axis, cut from a valid `piece` of an endless strip.

    Where two bands of width `reach` are equal up to renaming the colors, the part between them can follow
    itself under that renaming, until the renaming comes back to where it began.
    """
    seen: dict[bytes, int] = {}
    best: tuple[int, int, int, Colors] | None = None
    for end in range(len(piece) - reach + 1):
        band = piece[end : end + reach].ravel()
        _, first, classes = np.unique(band, return_index=True, return_inverse=True)
        key = np.where(band < 0, -1, first[classes]).tobytes()
        if (start := seen.get(key)) is not None:
            renaming, order = _renaming(piece[start : start + reach].ravel(), band, count_colors(piece))
            if best is None or order * (end - start) < best[0] * (best[2] - best[1]):
                best = order, start, end, renaming
        seen[key] = end
    if best is None or best[0] * piece[best[1] : best[2]].size > _MOST_CELLS:
        return None
    order, start, end, renaming = best
    parts = [piece[start:end]]
    for _ in range(order - 1):
        parts.append(renaming[parts[-1]])
    return np.concatenate(parts)


def _renaming(source: Colors, target: Colors, num_colors: int) -> tuple[Colors, int]:
    """A permutation that takes `source` to `target`, with a last place that keeps -1; and its order."""
    renaming = np.full(num_colors + 1, -1, dtype=source.dtype)
    renaming[source] = target
    renaming[np.flatnonzero(renaming[:-1] < 0)] = np.setdiff1d(np.arange(num_colors), target)
    order = 1
    for color in range(num_colors):
        length, image = 1, renaming[color]
        while image != color:
            length, image = length + 1, renaming[image]
        order = lcm(order, length)
    return renaming, order
