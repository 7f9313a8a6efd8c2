"""Two-sided colorings: some entries are read from column products, and the others from row products."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import cast

import numpy as np

from stencilcolor.core.arrays import Indices, count_colors
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.pattern import active_columns, pattern_of, transposed
from stencilcolor.core.results.coloring import MatrixColoring
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.matrix_bounds import BlockCore
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.core.search.progress import report
from stencilcolor.core.search.threads import run_in_order
from stencilcolor.graph.greedy.first_fit import color_in_order
from stencilcolor.graph.symmetric.adjacency import Adjacency, Cost, bipartite_adjacency
from stencilcolor.graph.symmetric.bounds import tighten
from stencilcolor.graph.symmetric.greedy import star_coloring
from stencilcolor.graph.symmetric.search import descend
from stencilcolor.graph.symmetric.vertex_cover import pruned, weighted_cover
from stencilcolor.matrix.borders import SHARE_OF_THE_REST, Border
from stencilcolor.matrix.columns.solve import color_columns
from stencilcolor.matrix.start import GIVEN
from stencilcolor.matrix.two_sided_bounds import (
    dense_block,
    is_transversal,
    transversal_bound,
    transversal_of,
)

METHODS = ("auto", "exact", "star-bicoloring")

_WEIGHTS = (1.0, 1.5, 1 / 1.5, 2.0, 0.5, 4.0, 0.25)
"""Each cover is cheap, so "auto" tries weights on both sides of 1, the mildest first."""
_MANY_ENTRIES = 500_000
"""Past this many entries, trying every weight would take time from the one-sided search."""


def color_both(
    entries: Entries,
    method: str,
    budget: Budget,
    weight: float | None = None,
    start: tuple[Indices, Indices] | None = None,
) -> MatrixColoring:
    """The greedy pass seeds a row only if it has over `weight` times the entries left of any column.

    `start` has valid colors for the columns and the rows.
    """
    if weight is not None and (
        isinstance(weight, bool) or not isinstance(weight, Real) or not 0 < weight < 1e300
    ):
        raise InputError(f"weight must be a positive number, such as 1.5, not {brief(weight)}.")
    graph = bipartite_adjacency(entries)
    incumbent = _TwoSidedIncumbent(graph)
    if method == "star-bicoloring":
        colors = star_coloring(graph, weighted_cover(graph, weight or 1.0), budget, cautious=True)
        incumbent.offer_colors(pruned(graph, colors), method)
        incumbent.prove(dense_block(graph, budget))
        if budget.cut_short:  # the pass may have left many vertices a color of their own
            incumbent.offer_colors(*_one_side(entries, "column", "natural", budget))
    elif is_transversal(graph):
        one_side = color_columns(entries, method, budget)
        return replace(one_side, partition="both", bound=transversal_of(entries, one_side.bound))
    else:
        if start is not None:
            incumbent.offer_valid(np.concatenate(start), GIVEN)
        if border := Border.of(entries):
            _color_around(border, incumbent, budget)
        _search(incumbent, entries, _WEIGHTS if weight is None else (weight,), budget)
        _solve_windows(incumbent, method == "exact", budget)
    columns, rows = graph.sides(incumbent.colors)
    return MatrixColoring.of(
        entries,
        columns,
        rows,
        bound=incumbent.bound,
        method=incumbent.method,
        partition="both",
        cut_short=budget.cut_short,
    )


class _TwoSidedIncumbent(Incumbent[Indices]):
    """Among equal counts, fewer row colors win. The first coloring of each cost is kept as a start."""

    def __init__(self, graph: Adjacency) -> None:
        super().__init__(Bound(int(graph.required.any())))
        self.graph = graph
        self._by_cost: dict[Cost, Indices] = {}

    @property
    def colors(self) -> Indices:
        return cast(Indices, self.best)

    def is_beaten_by(self, cost: Cost) -> bool:
        return all(cost < other for other in self._by_cost)

    def offer_colors(self, colors: Indices, method: str) -> None:
        cost = self.graph.cost(colors)
        self.offer(colors, cost.total, method, wins_ties=self.is_beaten_by(cost))
        self._by_cost.setdefault(cost, colors)

    def offer_valid(self, colors: Indices, method: str) -> None:
        """Colors from elsewhere, which may seed lines that nothing is read from."""
        needed = np.where(np.diff(self.graph.start) > 0, colors, -1)
        self.offer_colors(pruned(self.graph, self.graph.without_gaps(needed)), method)

    def promising_starts(self) -> list[Indices]:
        """The best coloring, and the next that uses both sides."""
        first, *others = sorted(self._by_cost)
        two_sided = [cost for cost in others if 0 < cost.by_rows < cost.total]
        return [self._by_cost[cost] for cost in [first, *two_sided[:1]]]


def _color_around(border: Border, incumbent: _TwoSidedIncumbent, budget: Budget) -> None:
    """One side serves the rest. The dense lines get further colors, which give all of their entries."""
    rest, entries = border.rest, border.entries
    longest_row, longest_column = np.diff(rest.indptr).max(), np.bincount(rest.indices, minlength=1).max()
    side = "column" if longest_row <= longest_column else "row"
    colors, method = _one_side(rest, side, "auto", budget.child(SHARE_OF_THE_REST * budget.seconds))
    columns, rows = border.spread(*np.split(colors, [rest.shape[1]]))
    pattern = pattern_of(entries)
    sides = (columns, pattern, border.dense_columns), (rows, transposed(pattern), border.dense_rows)
    for own, lines, is_dense in sides:
        dense = np.flatnonzero(is_dense & active_columns(lines)).astype(np.int32)
        own[dense] = count_colors(own) + color_in_order(lines, dense, budget=budget)[dense]
    incumbent.offer_valid(np.concatenate([columns, rows]), f"{method.removesuffix(' alone')}, with a border")


def _search(
    incumbent: _TwoSidedIncumbent, entries: Entries, weights: tuple[float, ...], budget: Budget
) -> None:
    """The one-sided searches come before all long two-sided work, so that the clock cuts the latter."""
    graph = incumbent.graph
    report("Covering the entries with rows and columns")
    ways = (False,) if graph.required.all() else (True, False)
    passes = [partial(_greedy, graph, weight, way) for weight in weights for way in ways]
    is_large = len(entries.indices) > _MANY_ENTRIES
    early = 1 if is_large else len(passes)
    if not (is_large and budget.expired()):
        _offer_all(incumbent, passes[:early], "star-bicoloring", budget)
    for side, least in _sides(graph):
        if incumbent.is_beaten_by(least):
            incumbent.offer_colors(*_one_side(entries, side, "auto", budget))
            if budget.expired() or _equals_its_transpose(entries):
                break

    incumbent.prove(dense_block(graph, budget))
    if not incumbent.settled and not budget.expired():
        _offer_all(incumbent, passes[early:], "star-bicoloring", budget)
    if not incumbent.settled:
        incumbent.prove(transversal_bound(entries, incumbent.bound, incumbent.num_colors, budget))
    if not incumbent.settled and not budget.expired():
        report("Searching for a two-sided coloring with fewer colors")
        floor = incumbent.bound.value
        descents = [partial(_descend, graph, start, floor) for start in incumbent.promising_starts()]
        _offer_all(incumbent, descents, "local search", budget)


def _offer_all(
    incumbent: _TwoSidedIncumbent, tasks: Sequence[Callable[[Budget], Indices]], method: str, budget: Budget
) -> None:
    def is_last(colors: Indices) -> bool:
        return incumbent.graph.cost(colors).total <= incumbent.bound.value or budget.expired()

    for colors in run_in_order(tasks, budget, budget.n_jobs, is_last):
        incumbent.offer_colors(colors, method)


def _solve_windows(incumbent: _TwoSidedIncumbent, exact: bool, budget: Budget) -> None:
    if incumbent.settled or budget.expired():
        return
    graph = incumbent.graph
    seed = int(graph.required_degrees().argmax())
    colors, value, core = tighten(graph, incumbent.colors, incumbent.bound.value, seed, False, budget, exact)
    incumbent.offer_colors(pruned(graph, colors), "exact")
    if core is not None:
        rows, columns = core[core >= graph.num_columns] - graph.num_columns, core[core < graph.num_columns]
        incumbent.prove(BlockCore(value, tuple(rows.tolist()), tuple(columns.tolist())))


def _descend(graph: Adjacency, colors: Indices, floor: int, budget: Budget) -> Indices:
    return pruned(graph, descend(graph, colors, False, floor, budget))


def _sides(graph: Adjacency) -> list[tuple[str, Cost]]:
    """The one-sided partitions, each with a bound on its cost, the more promising first."""
    longest_column, longest_row = (int(part.max()) for part in graph.sides(graph.required_degrees()))
    by_columns, by_rows = ("column", Cost(longest_row, 0)), ("row", Cost(longest_column, longest_column))
    return [by_columns, by_rows] if longest_row <= longest_column else [by_rows, by_columns]


def _equals_its_transpose(entries: Entries) -> bool:
    mirrored = entries.transposed()
    parts = ("shape", "indptr", "indices", "roles")
    return all(np.array_equal(getattr(entries, part), getattr(mirrored, part)) for part in parts)


def _greedy(graph: Adjacency, weight: float, count_ignored: bool, budget: Budget) -> Indices:
    """Color one cover in the order it was chosen in, and by falling length."""
    cover = weighted_cover(graph, weight, count_ignored)
    colors = pruned(graph, star_coloring(graph, cover, budget, cautious=True))
    if budget.expired():
        return colors
    longest_first = cover[np.argsort(-np.diff(graph.start)[cover], kind="stable")]
    return min(colors, pruned(graph, star_coloring(graph, longest_first, budget)), key=graph.cost)


def _one_side(entries: Entries, side: str, method: str, budget: Budget) -> tuple[Indices, str]:
    """The colors of the columns and then the rows, one side of them all -1, and the name of the method."""
    result = color_columns(entries.transposed() if side == "row" else entries, method, budget)
    parts = (result.rows, result.columns) if side == "row" else (result.columns, result.rows)
    return np.concatenate(parts).astype(np.int32), f"{result.method}, on {side}s alone"
