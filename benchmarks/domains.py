"""Masked and staggered grids: colors and time against greedy peers."""

import numpy as np

import stencilcolor as sc
from benchmarks.harness import Report, best_time, duration, target, times
from benchmarks.peers import greedy_peers
from stencilcolor.core.errors import shape_text

TARGET = 20
"""Times faster than the fastest peer."""


def coast(side: int) -> np.ndarray:
    """An ocean with continents and islands, and land along the first rows."""
    i, j = np.ogrid[: 1 : side * 1j, : 1 : side * 1j]
    height = np.sin(9 * i + 1) * np.cos(7 * j) + 0.4 * np.sin(31 * i + 17 * j) + 0.2 * np.cos(83 * j - 59 * i)
    return (height < 0.35) & (i > 0.06)


def seabed(side: int) -> np.ndarray:
    """The cells above a hilly floor. The last axis points down."""
    i, j, k = np.ogrid[: 1 : side * 1j, : 1 : side * 1j, : 1 : side * 1j]
    return k < 0.6 + 0.7 * np.sin(6 * i) * np.cos(7 * j)


def staggered_stokes(side: int) -> tuple[sc.Stencil, dict[str, tuple[int, ...]]]:
    stencil, cells = sc.load_stencil("3d-stokes-mac"), np.full(3, side)
    shapes = [*(cells + np.eye(3, dtype=int)).tolist(), cells.tolist()]
    return stencil, dict(zip(stencil.fields, map(tuple, shapes), strict=True))


def compare(case: str, stencil: sc.Stencil, shape, mask=None) -> tuple[dict[str, str | None], float]:
    """A row of the table, and the speed-up."""

    def color() -> sc.GridColoring:
        return sc.color_grid(sc.Stencil.from_couplings(stencil.couplings, stencil.fields), shape, mask=mask)

    coloring = color()
    assert sc.verify(coloring).optimal
    ours = best_time(lambda: color().to_array(), 3 if mask is None else 20)
    pattern = stencil.pattern(shape, mask=mask)
    peers = greedy_peers(pattern)
    ratio = min(run.seconds for run in peers.values() if run) / ours
    row = {"Case": case, "Unknowns": f"{pattern.shape[0]:,}"}
    row["Ours, proven"] = f"{coloring.num_colors} in {duration(ours)}"
    row |= {peer: run and f"{run.num_colors} in {duration(run.seconds)}" for peer, run in peers.items()}
    return row | {"Speed-up over the fastest": times(ratio)}, ratio


def main(plane: int = 2048, space: int = 160) -> None:
    report = Report("domains", "Masked and staggered grids", ["casadi"])
    masks = [("5pt", coast(plane)), ("9pt-star", coast(plane)), ("3d-7pt", seabed(space))]
    masks.append(("3d-13pt", seabed(space)))
    rows = []
    for name, mask in masks:
        row, ratio = compare(
            f"{name}, masked {shape_text(mask.shape)}", sc.load_stencil(name), mask.shape, mask
        )
        rows.append(row)
        target(f"{row['Case']}: {TARGET} times as fast as the fastest peer", ratio >= TARGET)
    rows.append(
        compare(f"3d-stokes-mac, {space // 2}³ cells and their faces", *staggered_stokes(space // 2))[0]
    )
    report.section(
        "Against greedy peers",
        "Colors and time. Ours is the best time of `color_grid(...).to_array()` from bare offsets and the "
        "mask, search and proof included. A peer's is its coloring call alone, with the pattern already "
        "built. ColPack runs its natural order, its fastest. The 2D mask is an ocean with continents and "
        "islands, and the 3D mask is the water above a hilly floor.",
    )
    report.table(list(rows[0]), [list(row.values()) for row in rows])
    report.write()
