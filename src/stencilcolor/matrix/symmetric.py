"""Symmetric colorings of a matrix: star colorings for direct recovery, acyclic ones for substitution."""

from dataclasses import replace
from typing import Any

import numpy as np

from stencilcolor.core.arrays import Indices, count_colors
from stencilcolor.core.errors import InputError
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.pattern import pattern_of
from stencilcolor.core.problem.symmetry import with_mirrors_required
from stencilcolor.core.results.coloring import MatrixColoring
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.progress import report
from stencilcolor.graph.symmetric import search as symmetric
from stencilcolor.graph.symmetric.adjacency import Adjacency, edge_pattern, symmetric_adjacency
from stencilcolor.graph.symmetric.greedy import acyclic_coloring, star_coloring
from stencilcolor.matrix.columns.solve import color_columns
from stencilcolor.matrix.recognition import guess_grids

METHODS = ("auto", "exact", *symmetric.ORDERS)

_MOST_REACH = 8
_LARGE = 500_000
"""Past this many entries, trying every order costs more than looking for a grid."""


def color_symmetric(
    entries: Entries, method: str, recovery: str, budget: Budget, n_jobs: int
) -> MatrixColoring:
    graph = symmetric_adjacency(entries)
    facts: dict[str, Any] = {"partition": "symmetric", "recovery": recovery}
    if method in symmetric.ORDERS:
        order = symmetric.ORDERS[method](edge_pattern(graph), budget)
        colors, method = _first_pass(entries, graph, order, recovery == "substitution", method, budget)
        bound = symmetric.counting_bound(graph, budget)
    elif np.array_equal(graph.owners()[graph.required], graph.neighbors[graph.required]):
        # Only diagonal entries are required, and they have no mirror image to be read from.
        return replace(color_columns(entries, method, budget, n_jobs), **facts)
    else:
        colors, bound, method = _search(entries, graph, recovery, method == "exact", budget, n_jobs)
    return MatrixColoring.of(entries, colors, bound=bound, method=method, cut_short=budget.cut_short, **facts)


def _first_pass(
    entries: Entries, graph: Adjacency, order: Indices, substitution: bool, name: str, budget: Budget
) -> tuple[Indices, str]:
    """A greedy pass, or if the clock cuts that short, the much quicker one for plain columns."""
    colors = symmetric.greedy(graph, order, substitution, budget)
    if budget.cut_short:
        plain = color_columns(entries, "natural", budget, 1)
        if plain.num_colors < count_colors(colors):
            return plain.columns.astype(np.int32), "natural, without the symmetry"
    return colors, name


def _search(
    entries: Entries, graph: Adjacency, recovery: str, exact: bool, budget: Budget, n_jobs: int
) -> tuple[Indices, Bound, str]:
    substitution = recovery == "substitution"
    kind = "acyclic" if substitution else "star"
    colors, method = _first_pass(
        entries, graph, graph.active(), substitution, f"greedy {kind} coloring", budget
    )

    def offer(found: Indices, name: str) -> None:
        nonlocal colors, method
        if count_colors(found) < count_colors(colors):
            colors, method = found, name

    def is_open() -> bool:
        return bound.value < count_colors(colors) and not budget.expired()

    def try_orders() -> None:
        report("Trying greedy orders")
        offer(
            symmetric.best_greedy(graph, substitution, bound.value, budget, n_jobs), f"greedy {kind} coloring"
        )

    def try_grids() -> None:
        for name, found in _as_grids(entries, graph, recovery, budget, n_jobs):
            offer(found, name)

    bound = symmetric.counting_bound(graph, budget)
    first, second = (try_grids, try_orders) if len(graph.neighbors) > _LARGE else (try_orders, try_grids)
    if is_open():
        first()
    bound = symmetric.clique_bound(graph, bound, count_colors(colors), budget)
    solved, bound = symmetric.window_bound(graph, colors, bound, substitution, budget)
    if count_colors(solved) <= bound.value:
        offer(solved, "exact")
    if is_open():
        second()
    if is_open():
        report(f"Searching for {'an' if substitution else 'a'} {kind} coloring with fewer colors")
        offer(symmetric.search(graph, colors, substitution, bound.value, budget), "local search")
    if is_open() and np.bincount(entries.rows()[entries.roles == Role.REQUIRED]).max() < count_colors(colors):
        plain = color_columns(entries, "auto", budget, n_jobs)
        offer(plain.columns.astype(np.int32), f"{plain.method}, without the symmetry")
    if exact and is_open():
        solved, bound = symmetric.window_bound(graph, colors, bound, substitution, budget, exact=True)
        offer(solved, "exact")
    return colors, bound, method


def _as_grids(
    entries: Entries, graph: Adjacency, recovery: str, budget: Budget, n_jobs: int
) -> list[tuple[str, Indices]]:
    """The colors of each grid that the matrix may come from, mended where the real pattern differs."""
    from stencilcolor.grid.symmetric.search import color_symmetric_grid

    found = []
    for stencil, grid in guess_grids(pattern_of(entries)):
        try:
            stencil = with_mirrors_required(stencil)
        except InputError:
            continue
        if max(stencil.reach) > _MOST_REACH or budget.expired():
            continue
        report(f"Trying a {grid}")
        share = budget.child(budget.seconds / 2)
        coloring = color_symmetric_grid(stencil, grid, "auto", recovery, share, rules_only=True)
        wishes = np.full(graph.size, -1, dtype=np.int32)
        wishes[: grid.size] = coloring.column_colors
        mend = acyclic_coloring if recovery == "substitution" else star_coloring
        found.append((f"{stencil} on a {grid}", mend(graph, graph.active(), budget, wishes=wishes)))
        if count_colors(found[-1][1]) <= coloring.num_colors:
            break
    return found
