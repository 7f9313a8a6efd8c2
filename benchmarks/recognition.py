"""Bare matrices of masked, staggered and bordered grids: colors and time, beside ColPack's best order."""

from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage, sparse

import stencilcolor as sc
from benchmarks import peers
from benchmarks.harness import Report, duration, timed

SHORT = 0.3
"""Seconds: about what `Jacobian` spends on a search of its own."""


def within(matrix: Any, mask: Any) -> Any:
    kept = np.flatnonzero(mask)
    return matrix[kept][:, kept]


def eroded(stencil: sc.Stencil, shape: tuple[int, ...], size: float, land: float, wraps: Any = False) -> Any:
    """Without a share `land` of the points, in random islands of about that `size`."""
    height = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), size, mode="wrap")
    return within(stencil.pattern(shape, wraps), height > np.quantile(height, land))


def ocean(stencil: sc.Stencil) -> Any:
    i, j, k = np.indices((48, 48, 16))
    return within(stencil.pattern(i.shape), k < 16 * (0.6 + 0.7 * np.sin(i / 8) * np.cos(j / 7)))


def stokes(n: int) -> Any:
    reads, mask = {}, np.zeros((4, n + 1, n + 1, n + 1), dtype=bool)
    mask[3, :n, :n, :n] = True
    for name, step, faces in zip("uvw", np.eye(3, dtype=int), mask, strict=False):
        reads[name, name] = sc.star(3)
        reads[name, "p"], reads["p", name] = [0 * step, -step], [0 * step, step]
        faces[tuple(map(slice, n + step))] = True
    return within(sc.Stencil.coupled(reads, fields=[*"uvwp"]).pattern(mask.shape[1:], layout="blocked"), mask)


def bordered(shape: tuple[int, ...]) -> Any:
    inner = sc.star(len(shape)).pattern(shape)
    line = np.ones((inner.shape[0], 1))
    return sparse.block_array([[[[1.0]], line.T], [line, inner]], format="csr")


CASES = {
    "3d-13pt, an ocean in 48×48×16": (partial(ocean, sc.star(3, 2)), "column"),
    "3d-27pt, the same ocean": (partial(ocean, sc.box(3)), "column"),
    "9pt-star on 200², 35% land": (partial(eroded, sc.star(2, 2), (200, 200), 6, 0.35), "column"),
    "5pt on 500², 30% land": (partial(eroded, sc.star(2), (500, 500), 12, 0.3), "column"),
    "5pt on a torus of 100×103, 30% land": (partial(eroded, sc.star(2), (100, 103), 6, 0.3, True), "column"),
    "3d-7pt on 40³, half of it pores": (partial(eroded, sc.star(3), (40,) * 3, 2, 0.5), "column"),
    "3d-7pt on 30³, 10% single holes": (partial(eroded, sc.star(3), (30,) * 3, 0, 0.1), "column"),
    "staggered Stokes on 16³": (partial(stokes, 16), "column"),
    "3d-7pt on 16³ with a border, two sides": (partial(bordered, (16,) * 3), "both"),
    "5pt on 64² with a border, two sides": (partial(bordered, (64, 64)), "both"),
}


def main() -> None:
    report = Report("recognition", "Matrices of real domains")
    rows = []
    for name, (build, partition) in CASES.items():
        matrix = build()
        color = partial(sc.color_matrix, matrix, partition=partition)
        color(time_limit=SHORT)  # loads the kernels
        coloring, seconds = timed(color)
        sc.verify(coloring)
        peer = peers.colpack_best(matrix, partition)
        cells = (
            coloring.lower_bound,
            coloring.num_colors,
            duration(seconds),
            color(time_limit=SHORT).num_colors,
        )
        rows.append([name, f"{matrix.shape[1]:,}", *cells, peer and peer.num_colors])
    report.text(
        "`color_matrix` gets the bare pattern, in which only the points of the domain have numbers. A border "
        f"is a dense first row and column. The short search has `time_limit={SHORT}`."
    )
    report.table(["Matrix", "Columns", "Bound", "Colors", "Time", "Short search", "ColPack's best"], rows)
    report.write()
