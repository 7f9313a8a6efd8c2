"""The first lower bounds of a grid: a clique, and on a torus the counting that follows from it."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from math import gcd, prod

import numpy as np

from stencilcolor.core.arrays import Integers
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.results.grid_bounds import Bound, Counting, PointClique
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.cliques import largest_clique
from stencilcolor.graph.conflict_graph import graph_from_edges
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.windows import StencilOnGrid, as_points
from stencilcolor.grid.lower.tally import Tally

_MOST_NEIGHBORS = 1500
"""Points among which a clique is sought. All their pairs are tested, about a million."""
_FEW_NEIGHBORS = 64
"""Neighbors of a point up to which the search for a clique finishes, and needs no good start."""
_MOST_WEIGHTS = 10_000
"""Places in the box around a clique, each of which evidence with weights must list."""
_MOST_PAIRS = 2e7
"""Pairs of entries in the box that is searched for a clique. It is built even when time is up."""
_WORK = 3e7
"""Steps for all searches for a clique: a tenth of a second, since this comes before any other search."""
_MOST_COUNTED = 8
"""Cliques that are combined for a counting bound. Every subset of them is tried."""
_PAIR_STEPS = 100
"""Steps to look up whether two points conflict."""


def has_interior(rows: StencilOnGrid) -> bool:
    """Whether the grid has the same cliques as the endless one."""
    return not any(_small_axes(rows))


def row_bound(rows: StencilOnGrid, conflicts: Conflicts) -> Bound:
    """The best bound from the largest cliques that `conflicts` knows, where they fit with all their rows."""
    cliques, margin = [], np.where(rows.grid.periodic, 0, rows.stencil.reach)
    for clique in conflicts.cliques[: _MOST_COUNTED if all(rows.grid.periodic) else 1]:
        points = conflicts.with_real_fields(clique)
        points[:, :-1] += margin - points[:, :-1].min(axis=0)
        if (points[:, :-1].max(axis=0) + margin < rows.grid.shape).all():
            cliques.append(points)
    return _bound_from(cliques, rows) if cliques else Bound(0)


def _ring_bound(rows: StencilOnGrid, clique: Integers) -> Bound:
    """A clique of the grid, moved around one periodic axis after the other. Each may round a color down."""
    origin = clique[:, :-1].min(axis=0)
    shape, (fields, group) = np.ptp(clique[:, :-1], axis=0) + 1, np.unique(clique[:, -1], return_inverse=True)
    if prod(shape.tolist()) * len(fields) > _MOST_WEIGHTS:
        return Bound(0)
    weights = np.zeros((*shape, len(fields)), dtype=np.int64)
    weights[(*(clique[:, :-1] - origin).T, group)] = 1
    tally = Tally(weights, tuple((field,) for field in fields.tolist()), rows.grid)
    return tally.evidence(tuple(origin.tolist()), 1, len(clique))


def grow_clique(conflicts: Conflicts, budget: Budget) -> None:
    """Teach `conflicts` a clique that is larger than any row, if there is one.

    Shifted so that its first point lies at the origin, a clique is among that point's later neighbors.
    """
    stop = budget.steps_spent + _WORK
    for field in range(len(conflicts.fields)):
        if budget.steps_spent > stop or budget.used_up():
            return
        points = np.column_stack([conflicts.steps, conflicts.second - field])[conflicts.first == field]
        if _FEW_NEIGHBORS < len(points) <= _MOST_PAIRS / _PAIR_STEPS and _is_partial(conflicts):
            _grow_ball(conflicts, field, points, budget)
        later = points[np.arange(len(points)), (points != 0).argmax(axis=1)] > 0
        points = np.vstack([np.zeros((1, conflicts.dims + 1), dtype=np.int64), points[later]])
        points[:, -1] += field
        if len(points) <= len(conflicts.cliques[0]) or len(points) > _MOST_NEIGHBORS:
            continue
        first, second = np.triu_indices(len(points), 1)
        joined = conflicts.holds(
            points[first, -1], points[second, -1], points[second, :-1] - points[first, :-1]
        )
        graph = graph_from_edges(len(points), first[joined], second[joined])
        known = np.zeros(len(conflicts.cliques[0]), dtype=np.int32)
        clique = largest_clique(graph, budget, _WORK / len(conflicts.fields), known, known[:1])
        budget.spend(_PAIR_STEPS * len(first))
        if len(clique) > len(known):
            conflicts.add_clique(points[clique])


def _is_partial(conflicts: Conflicts) -> bool:
    return any(coupling.role == Role.IGNORED for coupling in conflicts.stencil.couplings)


def _grow_ball(conflicts: Conflicts, field: int, neighbors: Integers, budget: Budget) -> None:
    """Where the conflicts fill a convex body, that body at half the size is a clique, and often the largest.

    Its center lies on a point or between some. A greedy pass takes its points first, and checks them all.
    """
    points = np.vstack([np.zeros((1, conflicts.dims + 1), dtype=np.int64), neighbors])
    points[:, -1] += field
    steps, fields = points[:, :-1], points[:, -1]
    doubled = (2 * steps - center for center in np.ndindex(*[2] * conflicts.dims))
    inside = max(
        (conflicts.holds(fields, fields, twice) | ~twice.any(axis=1) for twice in doubled), key=np.sum
    )
    left, clique = points[np.argsort(~inside, kind="stable")], []
    while len(left) and not budget.expired():
        clique.append(point := left[0])
        budget.spend(_PAIR_STEPS * len(left))
        left = left[conflicts.holds(point[-1], left[:, -1], left[:, :-1] - point[:-1])]
    if len(clique) > len(conflicts.cliques[0]):
        conflicts.add_clique(np.array(clique))


def small_grid_bound(rows: StencilOnGrid, budget: Budget) -> Bound:
    """The bound from a clique of real conflicts, on a grid that is small or thin."""
    stencil, grid = rows.stencil, rows.grid
    axes = zip(grid.shape, stencil.span, _small_axes(rows), strict=True)
    shape = tuple(side if small else span + 1 for side, span, small in axes)
    if rows.pairs(shape) <= _MOST_PAIRS:
        window = rows.box(shape)
        best = window.central(window.cliques([]))
        best = largest_clique(window.graph, budget, _WORK, best)
        budget.spend(window.work)
        return _bound_from([window.points[best]], rows)
    return _bound_from([_middle_row(rows)], rows)


def counting_bound(cliques: Sequence[Integers], num_points: int) -> int:
    """The fewest colors for a torus of `num_points` that has these cliques. See `Counting`."""
    weights = Counter(field for clique in cliques for field in clique[:, -1].tolist())
    unit = gcd(*weights.values())
    return -(-num_points * weights.total() // max(len(cliques) * num_points // unit * unit, 1))


def _small_axes(rows: StencilOnGrid) -> list[bool]:
    axes = zip(rows.grid.shape, rows.grid.periodic, rows.stencil.span, rows.stencil.reach, strict=True)
    return [side <= (3 * span if wraps else span + 2 * reach) for side, wraps, span, reach in axes]


def _middle_row(rows: StencilOnGrid) -> Integers:
    """The required entries of the longest row at one point, where a box is too large to search."""
    grid, reads = rows.grid, rows.reads
    places = reads.offsets + rows.origin([1] * len(grid.shape))
    places = np.where(grid.periodic, places % grid.shape, places)
    inside = ((places >= 0) & (places < grid.shape)).all(axis=1) & reads.required
    longest = np.bincount(reads.equations[inside], minlength=1).argmax()
    return np.compress(inside & (reads.equations == longest), np.column_stack([places, reads.fields]), axis=0)


def _bound_from(cliques: list[Integers], rows: StencilOnGrid) -> Bound:
    """The first clique is the largest. Around periodic axes, counting may show more than its size."""
    best = PointClique(len(cliques[0]), as_points(cliques[:1])[0]) if len(cliques[0]) > 1 else Bound(1)
    if all(rows.grid.periodic) and best.value > 1:
        unlike = list({tuple(sorted(clique[:, -1].tolist())): clique for clique in cliques}.values())
        for size in range(1, len(unlike) + 1):
            for chosen in combinations(unlike, size):
                if (count := counting_bound(chosen, prod(rows.grid.shape))) > best.value:
                    best = Counting(count, as_points(chosen))
    if any(rows.grid.periodic) and len(cliques[0]) > 1:
        best = max(best, _ring_bound(rows, cliques[0]), key=lambda bound: bound.value)
    return best
