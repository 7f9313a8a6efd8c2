"""Checks a coloring of a mask or of fields with their own shapes, and its bound on that very domain."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from math import prod

import numpy as np

from stencilcolor.checker.grid.bounds import check_bound
from stencilcolor.checker.grid.couplings import (
    is_covered,
    reads_by_equation,
    seeded_boxes,
    seeded_places,
    symmetric_closure,
)
from stencilcolor.checker.grid.rules import check_rule
from stencilcolor.checker.grid.symmetric import check_symmetric_bound, check_symmetric_grid, needs_no_mirror
from stencilcolor.checker.matrix.bounds import check_evidence, verdict
from stencilcolor.checker.matrix.colors import require_counts
from stencilcolor.checker.matrix.recovery import require_recoverable
from stencilcolor.core.arrays import Flags, Integers, Point, count_colors
from stencilcolor.core.errors import InputError, InvalidColoring, brief
from stencilcolor.core.problem.domain import GridDomain
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.domain_bounds import FullBox, PointCore
from stencilcolor.core.results.grid_bounds import Bound, PointClique
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.matrix_bounds import Core, SymmetricPoints
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.search.budget import Budget

_KEPT_REACHES = 5
"""Reaches kept of a run, besides a period: the two rows of an entry see two each way, and one is spare."""
_MOST_COUNTED = 2**27
"""Unknowns in the corner in which the colors of a grid without a mask are sought."""
_GAPS = "The colors of a result must count from 0 without gaps."


def check_domain(coloring: GridColoring, budget: Budget) -> bool:
    """Whether the bound is confirmed. Whatever is false about the result raises `InvalidColoring`."""
    assert coloring.domain
    if coloring.domain.grid != coloring.grid:
        raise InvalidColoring("The domain lies on another grid.")
    rule = coloring.rule
    table = rule.table if isinstance(rule, Blocks) else rule.cells if isinstance(rule, Lattice) else None
    # Arrays narrow the colors to the type that `num_colors` needs, which must hide none.
    wide = coloring if table is None else replace(coloring, num_colors=count_colors(table))
    if isinstance(rule, Lattice) and len(np.unique(rule.cells[rule.cells >= 0])) < wide.num_colors:
        raise InvalidColoring(_GAPS)
    _check_blanks(coloring)
    short = _shortened(wide)
    if not _is_valid_on_box(wide, budget):
        _check_matrix(wide if coloring.recovery == "substitution" else short)
    require_counts(coloring, _count(short, wide.num_colors == coloring.num_colors))
    return _check_bound(coloring, coloring.domain, budget)


def _check_blanks(coloring: GridColoring) -> None:
    """Inside a mask, arrays put -1 over the rule's colors where no entry needs them, and only there."""
    assert coloring.domain
    mask, seeded = coloring.domain.mask, coloring.seeded
    if mask is None or seeded is None or seeded is mask:
        return
    if (seeded_places(coloring.colored_stencil, coloring.grid, mask.flags) & ~seeded.flags).any():
        raise InvalidColoring("A place with a required entry is in no seed.")


def _is_valid_on_box(coloring: GridColoring, budget: Budget) -> bool:
    """Taking rows and columns away spoils no entry. Only a table may serve the domain alone."""
    box = replace(coloring, domain=None, bound=Bound(0))
    try:
        if box.partition == "symmetric":
            _check_symmetric_box(coloring, box, budget)
        else:
            check_rule(box)
    except InvalidColoring:
        if isinstance(box.rule, Blocks):
            return False
        raise
    return True


def _check_symmetric_box(coloring: GridColoring, box: GridColoring, budget: Budget) -> None:
    """Unless the colors are valid as plain columns, the domain must keep the mirror images in its seeds."""
    own, closure, domain = coloring.stencil, symmetric_closure(coloring.stencil), coloring.domain
    assert domain
    with suppress(InvalidColoring):
        return check_rule(replace(box, partition="column", recovery="direct"))
    if not _seeds_all_of(own, closure, domain):
        raise InvalidColoring("The rule reads from mirror images whose columns are in no seed.")
    check_symmetric_grid(replace(box, stencil=closure), budget)


def _seeds_all_of(stencil: Stencil, other: Stencil, domain: GridDomain) -> bool:
    """Whether every column of the domain that has a required entry of `other` has one of `stencil`."""
    if stencil == other:
        return True
    if domain.mask is not None:
        has, needs = (seeded_places(each, domain.grid, domain.mask.flags) for each in (stencil, other))
        return not (needs & ~has).any()
    own, wanted = (seeded_boxes(each, domain.grid, domain.shapes) for each in (stencil, other))
    return all(is_covered(box, own[field]) for field, boxes in enumerate(wanted) for box in boxes)


def _check_matrix(coloring: GridColoring) -> None:
    colors = coloring.row_colors if coloring.partition == "row" else coloring.column_colors
    require_recoverable(coloring.entries, colors, colors, coloring.partition, coloring.recovery)


def _shortened(coloring: GridColoring) -> GridColoring:
    """Without a mask, whole periods can be cut from a run wherever no field ends. Other rules stay whole."""
    rule, domain = coloring.rule, coloring.domain
    assert domain
    if domain.mask is not None or not isinstance(rule, Blocks):
        return coloring
    places, ends = [], []
    for axis, (runs, reach) in enumerate(zip(rule.runs, coloring.stencil.reach, strict=True)):
        kept, moved, start = [], {}, 0
        sides = {shape[axis] for shape in domain.shapes}
        for length, first, period in runs:
            cuts = sorted({0, length} | {side - start for side in sides if 0 < side - start < length})
            for begin, stop in pairwise(cuts):
                spare = max(stop - begin - period - _KEPT_REACHES * reach, 0)
                kept += [first + step % period for step in range(begin, stop - spare // period * period)]
                moved[start + stop] = len(kept)
            start += length
        places.append(kept)
        ends.append(moved)
    grid = replace(coloring.grid, shape=tuple(map(len, places)))
    shapes = tuple(tuple(moved[side] for moved, side in zip(ends, own, strict=True)) for own in domain.shapes)
    rule = Blocks(rule.table[np.ix_(*places)], tuple((Run(side, 0, side),) for side in grid.shape))
    return replace(coloring, grid=grid, domain=GridDomain(grid, shapes), rule=rule)


def _count(coloring: GridColoring, has_no_more: bool) -> int:
    """The colors that the domain meets. If the rule `has_no_more` than it claims, finding those is enough."""
    assert coloring.domain
    shape, rule, is_lazy = coloring.grid.shape, coloring.rule, coloring.domain.mask is None
    if is_lazy and isinstance(rule, Lattice):  # all fields start together, so one period shows everything
        shape = tuple(map(min, shape, map(sum, zip(rule.period, coloring.stencil.reach, strict=True))))
    met, extent = np.zeros(coloring.num_colors + 1, dtype=np.bool_), 8
    while True:
        corner = [range(min(side, extent)) for side in shape]
        if is_lazy and prod(map(len, corner)) * coloring.grid.num_fields > _MOST_COUNTED:
            raise InputError(
                "This rule is too large to count its colors on the domain. Check a smaller grid."
            )
        met[coloring.window(corner)] = True
        if extent >= max(shape) or (has_no_more and met[:-1].all()):
            break
        extent *= 2
    if not met[: (count := int(met[:-1].sum()))].all():
        raise InvalidColoring(_GAPS)
    return count


def _check_bound(coloring: GridColoring, domain: GridDomain, budget: Budget) -> bool:
    bound, stencil = coloring.bound, coloring.colored_stencil
    if bound.value <= 1:  # `require_counts` has seen a color, and only a required entry gives a column one
        return True
    is_symmetric = coloring.partition == "symmetric"
    if isinstance(bound, FullBox):
        grid, inner = _full_box(bound, domain), bound.inner
        if inner.value < bound.value:
            return verdict(bound, True)
        if is_symmetric:
            return check_symmetric_bound(inner, stencil, grid, coloring.recovery, budget)
        return check_bound(inner, stencil, grid, budget)
    if is_symmetric and not needs_no_mirror(stencil):
        if not isinstance(bound, SymmetricPoints):
            return verdict(bound, True)
        _points_inside(bound.points, domain)
        return check_symmetric_bound(bound, stencil, domain.grid, coloring.recovery, budget)
    if not isinstance(bound, PointClique | PointCore):
        return verdict(bound, True)
    entries = _rows_through(_points_inside(bound.points, domain), stencil, domain)
    core = Core(
        bound.value, tuple(range(len(bound.points))), bound.clique if isinstance(bound, PointCore) else ()
    )
    return check_evidence(core, entries, "column", "direct", budget)


def _full_box(bound: FullBox, domain: GridDomain) -> Grid:
    """The box as a grid of its own, if the domain has all of it."""
    grid = domain.grid
    if len(bound.origin) == len(bound.shape) == len(grid.shape):
        axes = list(zip(bound.origin, bound.shape, grid.shape, grid.periodic, strict=True))
        if all(0 <= x < side and 0 < n <= (side if wraps else side - x) for x, n, side, wraps in axes):
            if domain.mask is None:
                lasts = [min(x + n, side) - 1 for x, n, side, _ in axes]
                is_full = _exist(np.array([(*lasts, f) for f in range(grid.num_fields)]), domain).all()
            else:
                is_full = domain.mask.flags[
                    np.ix_(*(np.arange(x, x + n) % side for x, n, side, _ in axes))
                ].all()
            if is_full:
                return Grid(
                    bound.shape, tuple(wraps and n == side for _, n, side, wraps in axes), grid.num_fields
                )
    raise InvalidColoring(f"The bound's box {brief(bound.shape)} at {brief(bound.origin)} leaves the domain.")


def _exist(points: Integers, domain: GridDomain) -> Flags:
    """For each point, whose field must be one of the grid's."""
    places, fields = points[:, :-1], points[:, -1]
    inside = np.asarray(((places >= 0) & (places < np.array(domain.shapes)[fields])).all(axis=1))
    if domain.mask is not None:
        inside[inside] = domain.mask.flags[(*places[inside].T, fields[inside] % domain.mask.shape[-1])]
    return inside


def _points_inside(points: tuple[Point, ...], domain: GridDomain) -> Integers:
    limits = (*domain.grid.shape, domain.grid.num_fields)
    in_box = all(
        len(p) == len(limits) and all(0 <= x < n for x, n in zip(p, limits, strict=True)) for p in points
    )
    if not (points and in_box and len(set(points)) == len(points) and _exist(np.array(points), domain).all()):
        raise InvalidColoring(f"The bound's points {brief(points)} repeat, or lie outside the domain.")
    return np.array(points, dtype=np.int64)


def _rows_through(points: Integers, stencil: Stencil, domain: GridDomain) -> Entries:
    """A matrix with a column for each point, and the domain's rows that read one of them."""
    from scipy.sparse import coo_array

    grid, found = domain.grid, []
    for equation, reads in enumerate(reads_by_equation(stencil, grid)):
        for offset, field, required in reads:
            columns = np.flatnonzero(points[:, -1] == field)
            places = points[columns, :-1] - offset
            places = np.where(grid.periodic, places % grid.shape, places)
            rest = np.full((len(columns), 2), (equation, required))
            found.append(np.column_stack([places, rest, columns]))
    table = np.concatenate([np.zeros((0, stencil.dims + 3), dtype=np.int64), *found])
    table = table[_exist(table[:, :-2], domain)]
    rows = np.unique(table[:, :-2], axis=0, return_inverse=True)[1].ravel()
    shape, entries = (len(table) + 1, len(points)), (rows, table[:, -1])
    return Entries.of(
        *(coo_array((data, entries), shape=shape) for data in (np.ones(len(rows)), table[:, -2]))
    )
