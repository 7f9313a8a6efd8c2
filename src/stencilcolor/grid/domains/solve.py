"""The colors and the bound of a domain: those of its box if they fit, and else its own."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stencilcolor.core.arrays import Array, Indices, Point, count_colors
from stencilcolor.core.errors import InputError
from stencilcolor.core.problem.assembly import assemble
from stencilcolor.core.problem.domain import GridDomain
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.mask import Mask
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.problem.symmetry import requires_only_diagonal, with_mirrors_required
from stencilcolor.core.problem.unseeded import seed_alike
from stencilcolor.core.results.domain_bounds import FullBox, PointCore
from stencilcolor.core.results.grid_bounds import Bound, PointClique
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.matrix_bounds import (
    Clique,
    Core,
    DenseSubmatrix,
    SymmetricCore,
    SymmetricPoints,
)
from stencilcolor.core.search.budget import STEPS_PER_SECOND, Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.core.search.progress import report
from stencilcolor.grid.domains import placement
from stencilcolor.grid.domains.rules import as_table, restricted, table_rule

BoxSolver = Callable[[Stencil, Grid, Budget], GridColoring]
"""Colors the columns of a whole box, plainly or symmetrically."""

SMALL_DOMAIN = 20_000
"""Unknowns up to which a domain is worth searching as a matrix, even if the box's evidence fits it."""
_PATCH = 2000
"""Unknowns in the box where a large domain's own evidence is sought."""
_NEARLY_FULL = 0.8
"""Of the box's unknowns. A domain with more seldom needs fewer colors, unless it is mostly edge."""
_STEPS_OF_A_PAIR = 12
"""For two entries of one row, to order the matrix twice and form its graph."""
_STEPS_OF_A_PLACE = 10
"""For each entry, and each place of the box inside the domain or not, to build the matrix."""
_MOST_PLANNED_SECONDS = 60.0
"""What the stages are planned for when there is no time limit, so that the search still ends."""
_LONGEST_TURN_SHARE, _PATCH_TURN_SHARE = 1 / 10, 1 / 200
"""Of all steps. A turn has several searches, and all earlier turns take as long again."""


class DomainSolver:
    """Any box around the domain gives its columns colors, and any part of the domain gives a bound.

    `recovery` is that of a symmetric partition, or else None. Unless it `searches`, the box's colors stay.
    """

    def __init__(
        self,
        stencil: Stencil,
        domain: GridDomain,
        color_box: BoxSolver,
        recovery: str | None,
        searches: bool,
        budget: Budget,
    ) -> None:
        if recovery:  # an entry can be read from its mirror image only if that column is in a seed
            mirrored = with_mirrors_required(stencil)
            stencil = stencil if seed_alike(stencil, mirrored, domain) else mirrored
        self._stencil, self._domain, self._color_box = stencil, domain, color_box
        self._searches, self._budget = searches, budget
        self._recovery = None if recovery and requires_only_diagonal(stencil) else recovery
        self._steps = min(budget.seconds, _MOST_PLANNED_SECONDS) * STEPS_PER_SECOND
        self._incumbent: Incumbent[GridColoring] = Incumbent(Bound(0))
        is_nearly_full = domain.size > max(_PATCH, _NEARLY_FULL * domain.grid.size)
        self._is_like_box = is_nearly_full or domain.size > SMALL_DOMAIN

    def color_box(self) -> GridColoring:
        """A domain that is much like its box gets that box's very colors. Another keeps half the time."""
        budget = self._budget
        seconds = budget.seconds / 2 if self._searches and not self._is_like_box else budget.seconds
        return self._color_box(self._stencil, self._domain.grid, budget.child(seconds))

    def solve(self, box: GridColoring) -> GridColoring:
        stencil, domain, incumbent = self._stencil, self._domain, self._incumbent
        box = replace(box, stencil=stencil)
        row = None if self._recovery else placement.full_row_bound(stencil, domain, box.lower_bound)
        if evidence := row or placement.placed_evidence(box.bound, stencil, domain):
            incumbent.prove(evidence)
        if incumbent.bound.value >= box.num_colors:  # then the domain meets every color
            return replace(box, domain=domain, bound=incumbent.bound)

        self._offer(box)
        incumbent.prove(Bound(min(incumbent.num_colors, 1)))
        if not self._recovery and (
            row := placement.full_row_bound(stencil, domain, incumbent.bound.value + 1)
        ):
            incumbent.prove(row)
        stages = [] if evidence else [self._bound_by_patch, self._bound_by_box]
        if self._searches:
            stages.append(self._color_hull if domain.mask is not None else self._color_strip)
            if not (evidence and self._is_like_box):
                stages.append(self._search_whole)
        for stage in stages:
            if incumbent.settled or self._budget.expired():
                break
            stage()
        assert incumbent.best
        return replace(incumbent.best, bound=incumbent.bound, cut_short=self._budget.cut_short)

    def _offer(self, box: GridColoring) -> None:
        coloring = restricted(box, self._domain)
        self._incumbent.offer(coloring, coloring.num_colors, coloring.method)

    def _color_part(self, stencil: Stencil, grid: Grid) -> GridColoring:
        """With a share of the time that leaves some for the other stages."""
        return self._color_box(stencil, grid, self._budget.child(self._budget.seconds / 6))

    def _bound_by_box(self) -> None:
        domain = self._domain
        rings = [axis for axis, wraps in enumerate(domain.grid.periodic) if wraps]
        for found in dict.fromkeys(placement.largest_box(domain, ring) for ring in (*rings, None)):
            if found and not self._incumbent.settled and not self._budget.expired():
                origin, shape = found
                with suppress(InputError):  # the method asked for may not serve this box
                    inner = self._color_part(self._stencil, placement.part_of(domain.grid, shape)).bound
                    self._incumbent.prove(FullBox(inner.value, origin, shape, inner))

    def _bound_by_patch(self) -> None:
        domain = self._domain
        if domain.size <= _PATCH:
            self._search_whole(_PATCH_TURN_SHARE)
            return
        origin, shape = placement.fullest_patch(domain, max(_PATCH // domain.grid.num_fields, 1))
        grid = placement.part_of(domain.grid, shape)
        patch = GridDomain(grid, (shape,) * grid.num_fields, Mask(domain.box(origin, shape)))
        if self._is_affordable(patch):
            self._search(patch, origin, False, _PATCH_TURN_SHARE)

    def _color_hull(self) -> None:
        grid = self._domain.grid
        origin, shape = placement.hull(self._stencil, self._domain)
        axes = zip(shape, grid.shape, grid.periodic, self._stencil.span, strict=True)
        if any(width < side and (wraps or width <= 4 * span + 4) for width, side, wraps, span in axes):
            part = self._color_part(self._stencil, placement.part_of(grid, shape))
            rule = table_rule(part.window(list(map(range, shape))), origin, grid)
            self._offer(replace(part, stencil=self._stencil, grid=grid, rule=rule))

    def _color_strip(self) -> None:
        from stencilcolor.grid.domains.strips import color_strip

        if self._recovery == "substitution":  # which could then be checked only on the whole matrix
            return
        if strip := color_strip(self._stencil, self._domain, self._color_part):
            self._offer(strip)

    def _search_whole(self, share: float = _LONGEST_TURN_SHARE) -> None:
        origin, shape = placement.hull(self._stencil, self._domain)
        grid = placement.part_of(self._domain.grid, shape)
        if self._is_affordable(self._domain):
            part = GridDomain(grid, (shape,) * grid.num_fields, Mask(self._domain.box(origin, shape)))
            self._search(part, origin, self._searches, share)

    def _is_affordable(self, domain: GridDomain) -> bool:
        """Whether its matrix can be built. Only that tells whether it can be searched."""
        entries = domain.size * len(self._stencil.couplings) / domain.grid.num_fields
        return _STEPS_OF_A_PLACE * (entries + domain.grid.size) <= self._steps / 2

    def _search(self, part: GridDomain, origin: Point, recolors: bool, share: float) -> None:
        """Search the matrix of a part that lies at `origin`. If it `recolors`, it must have every unknown."""
        from stencilcolor.grid.domains.explicit import ExplicitColumns, search_symmetric

        incumbent, grid, budget = self._incumbent, self._domain.grid, self._budget
        assert incumbent.best
        report(f"Searching a matrix of {part.size:,} columns")
        entries = assemble(self._stencil, part.grid, part)
        lengths = np.diff(entries.indptr).astype(np.int64)
        if _STEPS_OF_A_PAIR * (lengths @ lengths) > self._steps / 2:
            return
        points = np.argwhere(part.whole())
        points[:, :-1] = (points[:, :-1] + origin) % grid.shape
        local: Incumbent[Indices] = Incumbent(Bound(incumbent.bound.value), incumbent.num_colors)
        if self._recovery:
            search_symmetric(entries, local, self._recovery == "substitution", recolors, budget)
        else:
            start = incumbent.best.window(list(map(range, grid.shape)))[tuple(points.T)] if recolors else None
            ExplicitColumns(entries, local, budget).search(start, share * self._steps)
        if isinstance(local.bound, Clique | Core | DenseSubmatrix | SymmetricCore):
            incumbent.prove(self._in_points(local.bound, points))
        if recolors and local.best is not None:
            table = as_table(local.best, part)
            rule = table_rule(table, origin, grid)
            found = replace(incumbent.best, rule=rule, num_colors=count_colors(table), method=local.method)
            incumbent.offer(found, found.num_colors, found.method)

    def _in_points(self, bound: Clique | Core | DenseSubmatrix | SymmetricCore, table: Array) -> Bound:
        points = tuple(map(tuple, table[list(bound.columns)].tolist()))
        if self._recovery:
            return SymmetricPoints(bound.value, points)
        if isinstance(bound, Core) and len(points) > bound.value:
            return PointCore(bound.value, points, tuple(map(bound.columns.index, bound.clique)))
        return PointClique(bound.value, points)
