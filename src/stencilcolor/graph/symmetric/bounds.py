"""Lower bounds for two-sided and symmetric colorings, from small parts that are solved exactly.

Colors that serve a matrix serve each of its submatrices, so a part's minimum bounds the whole.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Indices
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.progress import report
from stencilcolor.graph.symmetric.adjacency import Adjacency, induced
from stencilcolor.graph.symmetric.descent import descend
from stencilcolor.graph.symmetric.greedy import acyclic_coloring, star_coloring
from stencilcolor.graph.symmetric.sat import model_size, sat_recovery

QUICK_VERTICES = 64
"""The largest window, unless the search is exact."""

_QUICK_MODEL, _LARGEST_MODEL = 60_000, 3_000_000
_QUICK_SAT_SECONDS = 0.1
_MOST_SCANNED = 256


class Tightened(NamedTuple):
    colors: Indices
    lower_bound: int
    core: Indices | None
    """The vertices that prove `lower_bound`, columns first, or None if it did not rise."""


def tighten(
    graph: Adjacency,
    colors: Indices,
    lower_bound: int,
    seed: int,
    substitution: bool,
    budget: Budget,
    exact: bool = False,
    enough: int = 2**30,
) -> Tightened:
    """Solve ever larger windows around the vertex `seed`. One that is the whole graph can improve `colors`.

    The first model that takes long ends this, unless the search is `exact`. So does a bound of `enough`.
    """
    count, core, total = min(graph.cost(colors)[0], enough), None, len(graph.active())
    growth = _growth(graph, seed, min(total, 2000 if exact else QUICK_VERTICES))
    size = 8
    while lower_bound < count and not budget.expired():
        window = growth[:size]
        window = window[np.argsort(window >= graph.num_columns, kind="stable")]
        part = induced(graph, window)
        greedy = (acyclic_coloring if substitution else star_coloring)(part, part.active(), budget)
        found = descend(part, greedy, substitution, lower_bound, budget, scale=0.02)
        while lower_bound < min(part.cost(found)[0], count):
            if model_size(part, lower_bound) > (_LARGEST_MODEL if exact else _QUICK_MODEL):
                return Tightened(colors, lower_bound, core)
            report(f"Deciding whether {len(window)} rows and columns can do with {lower_bound} colors")
            outcome = sat_recovery(
                part, lower_bound, substitution, budget, np.inf if exact else _QUICK_SAT_SECONDS
            )
            if outcome.colors is not None:
                found = outcome.colors
            elif outcome.impossible:
                lower_bound, core = lower_bound + 1, window
            else:
                return Tightened(colors, lower_bound, core)
        if len(window) == total and part.cost(found)[0] < count:
            colors = np.full_like(colors, -1)
            colors[window] = found
        if size >= len(growth):
            break
        size += size // 2
    return Tightened(colors, lower_bound, core)


def _growth(graph: Adjacency, seed: int, size: int) -> Indices:
    """Next comes the vertex with the most edges into the window, and among equals the one met first."""
    chosen: dict[int, None] = {}
    pull = Counter({seed: 1})
    others = iter(graph.active()[: 2 * size].tolist())
    while len(chosen) < size:
        vertex = max(pull, key=pull.__getitem__) if pull else next(v for v in others if v not in chosen)
        chosen[vertex] = None
        del pull[vertex]
        entries = slice(
            graph.start[vertex], min(graph.start[vertex + 1], graph.start[vertex] + _MOST_SCANNED)
        )
        for other, required in zip(
            graph.neighbors[entries].tolist(), graph.required[entries].tolist(), strict=True
        ):
            if other not in chosen:
                pull[other] += 1 + required
    return np.array(list(chosen), dtype=np.int32)
