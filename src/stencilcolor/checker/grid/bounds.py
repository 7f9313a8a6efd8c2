"""Rechecking the evidence for a grid's lower bound. Nothing in it is trusted."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import product
from math import gcd, prod
from operator import add, lt
from typing import NamedTuple

from stencilcolor.checker.grid.couplings import Read, reads_by_equation, reads_of_groups, seeded_boxes
from stencilcolor.checker.models.heaviest_class import has_class_above
from stencilcolor.checker.models.one_sided import (
    has_class_of,
    has_transversal,
    is_clique,
    is_colorable,
    meets_quotas,
)
from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import InvalidColoring, brief, plural
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_bounds import (
    Bound,
    Counting,
    Cover,
    Packing,
    PointClique,
    Quota,
    Repetition,
    WeightedPacking,
    Window,
)
from stencilcolor.core.search.budget import Budget

_InBox = Window | Packing | Cover | Quota | Repetition

_MOST_BOXES = 24
"""Boxes of a quota: one for each order of the sides in 4D."""
_MOST_SITES = 10_000
"""Weights in a box. With more the bound stays unchecked, since the search keeps a bit for each pair."""
_MOST_PAIRS = 10**8
"""Conflicts put into Python sets. With more the bound stays unchecked, to spare gigabytes."""
_MOST_ENTRIES = 5 * 10**6
"""Entries visited in plain Python, which is some seconds' work. With more the bound stays unchecked."""


class _Conflicts(NamedTuple):
    neighbors: dict[Point, set[Point]]
    """Only points with a required entry are keys."""
    rows: list[list[Point]]
    """A clique from each row."""


def check_bound(bound: Bound, stencil: Stencil, grid: Grid, budget: Budget) -> bool:
    """Raise if the evidence does not show the bound. False if it is too large to tell in time."""
    if isinstance(bound, PointClique | Counting):
        holds = _check_clique(bound, stencil, grid, budget)
    elif isinstance(bound, _InBox):
        holds = _check_box(bound, stencil, grid, budget)
    elif isinstance(bound, WeightedPacking):
        holds = _check_weights(bound, stencil, grid, budget)
    else:
        trivial = 1 if any(seeded_boxes(stencil, grid)) else 0
        holds = type(bound) is Bound and bound.value <= trivial
    if holds is False:
        raise InvalidColoring(f"The lower bound {bound.value} is false, or its evidence does not show it.")
    return bool(holds)


def _check_clique(bound: PointClique | Counting, stencil: Stencil, grid: Grid, budget: Budget) -> bool | None:
    cliques = [bound.points] if isinstance(bound, PointClique) else bound.cliques
    points = [point for clique in cliques for point in clique]
    _require_inside(points, grid)
    if not (conflicts := _conflicts(reads_by_equation(stencil, grid), grid, set(points), budget)):
        return None
    if not points or not all(is_clique(conflicts.neighbors, clique) for clique in cliques):
        return False
    if isinstance(bound, PointClique):
        return bound.value <= len(points)
    unit = gcd(*Counter(point[-1] for point in points).values())
    translates = len(cliques) * prod(grid.shape)
    heaviest_color = translates - translates % unit
    return all(grid.periodic) and (bound.value - 1) * heaviest_color < prod(grid.shape) * len(points)


def _box(bound: _InBox | WeightedPacking, grid: Grid) -> list[range]:
    """The coordinates along each axis, or nothing if the evidence describes no box."""
    if not len(bound.origin) == len(bound.shape) == len(grid.shape) or min(bound.shape) < 1:
        return []
    box = [range(start, start + side) for start, side in zip(bound.origin, bound.shape, strict=True)]
    _require_inside([(*(axis[end] for axis in box), 0) for end in (0, -1)], grid)
    return box


def _check_weights(bound: WeightedPacking, stencil: Stencil, grid: Grid, budget: Budget) -> bool | None:
    """A site is a point and the number of a group. One that no row requires must weigh nothing."""
    fields = [field for group in bound.groups for field in group]
    if not (box := _box(bound, grid)) or len(bound.weights) != prod(bound.shape) * len(bound.groups):
        return False
    if not all(bound.groups) or len(set(fields)) < len(fields) or min(bound.weights, default=-1) < 0:
        return False
    sites = product(*box, range(len(bound.groups)))
    weights = {site: weight for site, weight in zip(sites, bound.weights, strict=True) if weight}
    if not _leaves_weight_over(bound, weights, grid):
        return False
    if len(weights) > _MOST_SITES or sum(weights.values()) >= 2**63:
        return None
    if not (
        conflicts := _conflicts(reads_of_groups(stencil, grid, bound.groups), grid, set(weights), budget)
    ):
        return None
    if len(conflicts.neighbors) < len(weights):
        return False
    heavier = has_class_above(conflicts.neighbors, weights, bound.most, budget)
    return None if heavier is None else not heavier


def _leaves_weight_over(bound: WeightedPacking, weights: dict[Point, int], grid: Grid) -> bool:
    """Whether `value - 1` colors fall short, if each holds at most `most` in every place of the box."""
    rings = {axis for axis, wraps in enumerate(grid.periodic) if wraps}
    if not weights or len(rings.intersection(bound.axes)) < len(bound.axes):
        return False
    total, most = sum(weight * len(bound.groups[site[-1]]) for site, weight in weights.items()), bound.most
    for axis in bound.axes:
        around: dict[Point, int] = defaultdict(int)  # what each column of a ring now weighs
        for site, weight in weights.items():
            around[(*site[:axis], 0, *site[axis + 1 :])] += weight
        weights, total, most = around, total * grid.shape[axis], most * grid.shape[axis]
        most -= most % gcd(*weights.values())
    return (bound.value - 1) * most < total


def _check_box(bound: _InBox, stencil: Stencil, grid: Grid, budget: Budget) -> bool | None:
    if not (box := _box(bound, grid)):
        return False
    shapes = () if isinstance(bound, Packing) else bound.cliques
    if prod(bound.shape) * (len(stencil.couplings) + grid.num_fields + sum(map(len, shapes))) > _MOST_ENTRIES:
        return None
    points = set(product(*box, range(grid.num_fields)))
    if not (conflicts := _conflicts(reads_by_equation(stencil, grid), grid, points, budget)):
        return None
    neighbors, hints = conflicts.neighbors, _hints(conflicts.rows, shapes, box)

    if isinstance(bound, Window):
        possible = is_colorable(neighbors, bound.value - 1, hints, budget)
    elif isinstance(bound, Packing):
        too_few = bound.most >= 0 and (bound.value - 1) * bound.most < len(neighbors)
        possible = has_class_of(neighbors, bound.most + 1, hints, budget) if too_few else True
    elif isinstance(bound, Cover):
        full = [hint for hint in hints if len(hint) == bound.value - 1 and is_clique(neighbors, hint)]
        possible = (
            has_transversal(neighbors, full, bound.anchor, budget) if bound.anchor in neighbors else True
        )
    elif isinstance(bound, Quota):
        possible = _can_meet_quota(bound, stencil, grid, neighbors, hints, budget)
    else:
        possible = _can_break_repetition(bound, grid, neighbors, hints, budget)
    return None if possible is None else not possible


def _can_meet_quota(
    bound: Quota,
    stencil: Stencil,
    grid: Grid,
    neighbors: dict[Point, set[Point]],
    hints: list[list[Point]],
    budget: Budget,
) -> bool | None:
    """Whether one color can be laid out, or a premise fails. Clear of the edges, translates are all alike."""
    axes = zip(bound.origin, bound.shape, stencil.reach, grid.shape, strict=True)
    if any(start < reach or start + width + reach > side for start, width, reach, side in axes):
        return True
    if bound.anchor not in neighbors or bound.most < 1 or len(bound.boxes) > _MOST_BOXES:
        return True
    groups = []
    for sides in bound.boxes:
        if len(sides) != stencil.dims or not all(0 < a <= b for a, b in zip(sides, bound.shape, strict=True)):
            return True
        first = [point for point in neighbors if all(map(lt, point, map(add, bound.origin, sides)))]
        if len(first) != (bound.value - 1) * bound.most:
            return True
        if len(first) * prod(bound.shape) > _MOST_ENTRIES:
            return None
        inside = {point: neighbors[point].intersection(first) for point in first}
        if (larger := has_class_of(inside, bound.most + 1, hints, budget)) is not False:
            return larger
        for shift in product(*(range(b - a + 1) for a, b in zip(sides, bound.shape, strict=True))):
            groups.append([(*map(add, point, shift), point[-1]) for point in first])
    return meets_quotas(neighbors, groups, bound.most, bound.anchor, hints, budget)


def _can_break_repetition(
    bound: Repetition,
    grid: Grid,
    neighbors: dict[Point, set[Point]],
    hints: list[list[Point]],
    budget: Budget,
) -> bool | None:
    """Whether a coloring can escape the argument. It can wherever one of the premises fails."""
    anchor, twin = bound.anchor, bound.along(bound.period)
    if bound.axis not in range(len(grid.shape)) or not grid.periodic[bound.axis]:
        return True
    if twin == anchor or not {anchor, twin} <= neighbors.keys():
        return True
    if (
        bound.clash % gcd(bound.period, grid.shape[bound.axis])
        or bound.along(bound.clash) not in neighbors[anchor]
    ):
        return True
    apart = neighbors | {anchor: neighbors[anchor] | {twin}, twin: neighbors[twin] | {anchor}}
    return is_colorable(apart, bound.value - 1, hints, budget)


def _hints(rows: list[list[Point]], shapes: Iterable[Sequence[Point]], box: list[range]) -> list[list[Point]]:
    """Sets that may be cliques: the rows and the translates of `shapes`, from the middle outwards."""
    hints = rows + [
        [(*map(add, corner, point), point[-1]) for point in shape]
        for shape in shapes
        if all(len(point) == len(box) + 1 for point in shape)
        for corner in product(*box)
    ]
    middle = [axis[0] + axis[-1] for axis in box]
    return sorted(
        hints, key=lambda hint: sum((2 * x - m) ** 2 for p in hint for x, m in zip(p, middle, strict=False))
    )


def _require_inside(points: Iterable[Point], grid: Grid) -> None:
    limits = (*grid.shape, grid.num_fields)
    for point in points:
        if len(point) != len(limits) or not all(0 <= x < end for x, end in zip(point, limits, strict=True)):
            fields = plural(grid.num_fields, "field")
            raise InvalidColoring(
                f"The bound's point {brief(point)} is outside the {grid} with its {fields}."
            )


def _conflicts(
    equations: list[list[Read]], grid: Grid, points: set[Point], budget: Budget
) -> _Conflicts | None:
    """The conflicts among the points, through the rows that really exist. None if that takes too long."""
    readers = defaultdict(list)
    for equation, reads in enumerate(equations):
        for offset, field, required in reads:
            readers[field].append((equation, offset, required))
    if sum(len(readers[point[-1]]) for point in points) > _MOST_ENTRIES:
        return None
    rows: dict[Point, tuple[list[Point], list[Point]]] = defaultdict(lambda: ([], []))
    for point in sorted(points):
        for equation, offset, required in readers[point[-1]]:
            axes = zip(point, offset, grid.shape, grid.periodic, strict=False)
            row = [(x - step) % side if wraps else x - step for x, step, side, wraps in axes]
            if all(0 <= x < side for x, side in zip(row, grid.shape, strict=True)):
                needed, others = rows[(*row, equation)]
                (needed if required else others).append(point)
        if budget.expired():
            return None
    if sum(len(required) * (len(required) + len(other)) for required, other in rows.values()) > _MOST_PAIRS:
        return None

    neighbors: dict[Point, set[Point]] = {point: set() for required, _ in rows.values() for point in required}
    cliques = []
    for needed, others in rows.values():
        others = [point for point in others if point in neighbors]
        for point in needed:
            neighbors[point].update(needed, others)
        for point in others:
            neighbors[point].update(needed)
        cliques.append(needed + others[:1])
        if budget.expired():
            return None
    for point, near in neighbors.items():
        near.discard(point)
    return _Conflicts(neighbors, cliques)
