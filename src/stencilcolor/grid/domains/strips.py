"""Long, thin grids whose fields differ in width, as coupled problems along their long axes."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from math import prod

from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.domain import GridDomain
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.short_axes import Folding

_MOST_COUPLINGS = 2000
"""Of the folded stencil. A strip with more is wide enough to need the colors of the box, or nearly."""


def color_strip(
    stencil: Stencil, domain: GridDomain, color: Callable[[Stencil, Grid], GridColoring]
) -> GridColoring | None:
    """Colors of the box that are valid on the domain alone, or None if it is no such strip."""
    grid = domain.grid
    short = tuple(axis for axis, side in enumerate(grid.shape) if side <= 2 * stencil.span[axis] + 1)
    size = prod(grid.shape[axis] for axis in short) * len(stencil.couplings)
    differ = any(shape[axis] < grid.shape[axis] for shape in domain.shapes for axis in short)
    if not differ or len(short) == stencil.dims or size > _MOST_COUPLINGS:
        return None
    folding = _StripFolding(stencil, domain, short)
    wraps = tuple(wraps for axis, wraps in enumerate(grid.periodic) if axis not in short)
    folded = color(folding.stencil, Grid(folding.shape, wraps, len(folding.stencil.fields)))
    if not isinstance(folded.rule, Lattice | Blocks):
        return None
    return replace(folded, stencil=stencil, grid=grid, rule=folding.unfolded(folded.rule))


class _StripFolding(Folding):
    """The places across the strip that a field lacks keep their numbers, and lose their couplings."""

    def __init__(self, stencil: Stencil, domain: GridDomain, short: tuple[int, ...]) -> None:
        self._exists = [
            all(x < shape[axis] for x, axis in zip(place, short, strict=True))
            for place in product(*(range(domain.grid.shape[axis]) for axis in short))
            for shape in domain.shapes
        ]
        super().__init__(stencil, domain.grid, short, Conflicts(stencil))

    def _folded(self, stencil: Stencil) -> Stencil:
        whole = super()._folded(stencil)
        kept = [c for c in whole.couplings if self._exists[c.equation] and self._exists[c.field]]
        nothing = whole.couplings[0]._replace(
            field=0, equation=0, offset=(0,) * whole.dims, role=Role.IGNORED
        )
        self.stencil = Stencil.from_couplings(kept or [nothing], whole.fields)
        return self.stencil
