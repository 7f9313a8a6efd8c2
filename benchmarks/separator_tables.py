"""How often the separator solver's tables settle a random stencil, and how often a torus tile has to."""

from collections import Counter
from unittest.mock import patch

import numpy as np

import stencilcolor as sc
from benchmarks.harness import Report
from stencilcolor.grid.separator.conquer import Pass
from stencilcolor.grid.separator.solve import SeparatorSolver

FAMILIES = [  # dimensions, radius, offsets, side of the grid, stencils
    (2, 1, range(4, 8), 1000, 20),
    (2, 2, range(4, 9), 1000, 40),
    (2, 2, range(9, 12), 1000, 6),
    (3, 1, range(4, 8), 100, 20),
]
OUTCOMES = ("Tables, from listed leaves", "Tables, from cutouts", "Torus tile", "Not settled")


def random_stencil(rng: np.random.Generator, dims: int, radius: int, size: int) -> sc.Stencil:
    """The center, and other offsets from a box."""
    others = [offset for offset in sc.box(dims, radius).offsets if any(offset)]
    return sc.Stencil([(0,) * dims, *map(tuple, rng.permutation(others)[: size - 1].tolist())])


def outcome(stencil: sc.Stencil, shape: tuple[int, ...]) -> str:
    def source() -> str:
        coloring = sc.color_grid(stencil, shape, method="separator")
        if coloring.method != "separator" or not sc.verify(coloring).optimal:
            return "none"
        return "tile" if coloring.statistics["torus_tile_points"] else "tables"

    listed, cutouts, tile, unsettled = OUTCOMES
    if (first := source()) != "tables":
        return tile if first == "tile" else unsettled
    with patch.object(SeparatorSolver, "_join_cutouts", return_value=Pass()):
        return listed if source() == "tables" else cutouts


def main() -> None:
    report = Report("separator_tables", "What the separator solver's tables settle alone")
    report.text(
        'Random stencils with a center, by `method="separator"` with default settings. Settled means that '
        "`verify` confirms the minimum. A stencil counts under cutouts if, without them, the tables do not "
        "settle it. [The manual](../docs/separator.md#when-the-tables-are-full) explains the three steps."
    )
    rows, rng = [], np.random.default_rng(16)
    for dims, radius, sizes, side, count in FAMILIES:
        stencils = [random_stencil(rng, dims, radius, sizes[n % len(sizes)]) for n in range(count)]
        found = Counter(outcome(stencil, (side,) * dims) for stencil in stencils)
        alone = sum(found[name] for name in OUTCOMES[:2])
        family = f"{sizes[0]} to {sizes[-1]} offsets within {radius}"
        grid = "x".join([str(side)] * dims)
        rows.append([family, grid, count, *(found[name] for name in OUTCOMES), f"{alone / count:.0%}"])
    report.table(["Stencils", "Grid", "Number", *OUTCOMES, "Tables alone"], rows)
    report.write()
