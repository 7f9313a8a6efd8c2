"""Takes colors away from a two-sided or symmetric coloring, one at a time, until a search stalls."""

import numpy as np

from stencilcolor.core.arrays import Indices, count_colors
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.symmetric.acyclic_search import AcyclicSearch
from stencilcolor.graph.symmetric.adjacency import Adjacency
from stencilcolor.graph.symmetric.star_search import MOST_CELLS, StarSearch

_SLICE = 4_000_000
_TWO_SIDED_CHANGES = ((0, -1), (-1, 0), (1, -2), (-2, 1))
"""To the numbers of column colors and row colors. The last two trade two colors for one."""


def descend(
    graph: Adjacency, colors: Indices, acyclic: bool, floor: int, budget: Budget, scale: float = 1.0
) -> Indices:
    """A coloring with fewer colors, down to `floor`, or the same one. A `scale` of 1 is a few seconds.

    With `acyclic`, the colors must be an acyclic coloring. Else they must allow direct recovery.
    """
    count = graph.cost(colors)[0]
    if not acyclic and graph.size * count > MOST_CELLS:
        return colors
    patience = scale * min(2000.0 * len(graph.neighbors) * (count + 4), 6e7)
    work = scale * 6e8
    step = int(min(patience / 8, _SLICE)) + 1
    changes = list(_TWO_SIDED_CHANGES) if graph.num_columns < graph.size else [(-1, 0)]
    while changes and work > 0 and graph.cost(colors)[0] > floor and not budget.expired():
        change = changes.pop(0)
        palettes = [count_colors(side) + more for side, more in zip(graph.sides(colors), change, strict=True)]
        if min(palettes) < 0:
            continue
        trial = _without_smallest_classes(graph, colors, palettes)
        search = (AcyclicSearch if acyclic else StarSearch).of(graph, trial, palettes, seed=sum(palettes))
        work -= 10 * len(graph.neighbors)
        stalled = 0
        while search.state[0] and stalled < patience and work > 0 and not budget.expired():
            record = search.state[1]
            search.run(graph, step)
            stalled = 0 if search.state[1] < record else stalled + step
            work -= step
        if not search.state[0]:
            colors = graph.without_gaps(trial)
            changes.insert(min(len(changes), 1), change)
    return colors


def _without_smallest_classes(graph: Adjacency, colors: Indices, palettes: list[int]) -> Indices:
    """The classes with the fewest entries lose their color, until each side fits its palette."""
    trial = colors.copy()
    for part, degrees, palette in zip(
        graph.sides(trial), graph.sides(np.diff(graph.start)), palettes, strict=True
    ):
        sizes = np.bincount(part + 1, weights=degrees, minlength=1)[1:]
        part[np.isin(part, np.argsort(-sizes, kind="stable")[palette:])] = -1
    return graph.without_gaps(trial)
