"""What recoloring a matrix and recoloring a grid share."""

from __future__ import annotations

import numpy as np

from stencilcolor.core.arrays import Array, Indices, count_colors, without_gaps
from stencilcolor.graph.reveal.annealing import Incidences

_AMPLE_STEPS, _FEWEST_STEPS = 3000, 20
"""For each incidence: hundreds of sweeps, and a few."""
_USUAL_STEPS = 80_000_000
"""In all. This keeps one search to about a second, unless even the fewest steps take longer."""


def most_revealed(lengths: Array, num_colors: int) -> int:
    """With one side, a row that has more entries than there are colors reveals one fewer than the colors."""
    return int(np.where(lengths > num_colors, num_colors - 1, lengths).sum())


def annealing_steps(incidences: Incidences) -> int:
    """The work of one search: ample on a small pattern, and still a few sweeps of a large one."""
    size = len(incidences.lines)
    return max(min(_AMPLE_STEPS * size, _USUAL_STEPS), _FEWEST_STEPS * size)


def using_every_color(colors: Array, count: int) -> Indices:
    """Give each unused color below `count` to a vertex that shares its own, which loses no entry."""
    colors = without_gaps(colors).astype(np.int32)
    unused = np.arange(count_colors(colors), count)
    if len(unused):
        firsts = np.unique(colors, return_index=True)[1]
        sharing = np.setdiff1d(np.flatnonzero(colors >= 0), firsts, assume_unique=True)[: len(unused)]
        colors[sharing] = unused[: len(sharing)]
    return colors
