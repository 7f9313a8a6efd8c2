"""Star and acyclic colorings against ColPack's, and symmetric stencils on large grids."""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy import sparse

import stencilcolor as sc
from benchmarks.harness import (
    MATRICES,
    Report,
    best_time,
    duration,
    geometric_mean,
    load_matrix,
    target,
    timed,
    times,
)
from benchmarks.peers import colpack, colpack_best

PROBLEMS = {"direct": "star", "substitution": "acyclic"}
PRIME = 999_983
STENCILS = {
    "5pt": sc.star(2),
    "9pt-box": sc.box(2),
    "9pt-star": sc.star(2, 2),
    "13pt-diamond": sc.diamond(2, 2),
    "3d-7pt": sc.star(3),
    "3d-27pt": sc.box(3),
    "5pt, two fields": sc.Stencil.coupled({(e, f): sc.star(2) for e in "uv" for f in "uv"}),
}


def main() -> None:
    report = Report("symmetric", "Symmetric colorings")
    report.text(
        "A star coloring gives each entry of a symmetric matrix directly. An acyclic coloring takes fewer "
        "colors and gives the entries by substitution. A column coloring does not use the symmetry."
    )
    _grids(report)
    _rounding(report)
    _speed(report)
    _matrices(report)
    report.write()


def _grids(report: Report) -> None:
    report.section(
        "Stencils",
        f"Default settings, on grids whose sides are the prime {PRIME:,}. A range runs from the lower bound "
        "that `verify` confirms to the count. A single number is a proven minimum.",
    )
    cases = [(name, periodic) for periodic in (False, True) for name in STENCILS]
    with ProcessPoolExecutor(2) as pool:
        rows = list(pool.map(_grid_row, *zip(*cases, strict=True)))
    report.table(["Stencil", "Edges", "Columns", "Direct", "Time", "Substitution", "Time"], rows)
    matrix = sc.star(2).pattern((300, 200))
    bare = sc.verify(sc.color_matrix(matrix, partition="symmetric", recovery="substitution")).num_colors
    target("3 colors for a 5-point Hessian by substitution", (rows[0][5], bare) == ("3", 3))
    report.text(f"As a bare matrix of a 300x200 grid, 5pt takes {bare} colors by substitution.")


def _grid_row(name: str, periodic: bool) -> list[object]:
    stencil = STENCILS[name]
    shape = (PRIME,) * stencil.dims
    row = [
        name,
        "periodic" if periodic else "open",
        sc.color_grid(stencil, shape, periodic=periodic).num_colors,
    ]
    for recovery in PROBLEMS:
        options = {"periodic": periodic, "partition": "symmetric", "recovery": recovery}
        coloring, seconds = timed(lambda options=options: sc.color_grid(stencil, shape, **options))
        row += [_range(coloring), duration(seconds)]
    return row


def _rounding(report: Report) -> None:
    report.section(
        "Rounding errors of substitution",
        "A 5-point Hessian with random entries between 1 and 2, from 3 products in double precision.",
    )
    rows = []
    for side in (10, 100, 1000):
        coloring = sc.color_grid(sc.star(2), (side, side), partition="symmetric", recovery="substitution")
        hessian = _random_values(sc.star(2).pattern((side, side)))
        products = hessian @ coloring.seed()
        seconds = best_time(lambda c=coloring, p=products: c.decompress(p), 3)
        rows.append([f"{side}x{side}", f"{_error(coloring, hessian):.0e}", duration(seconds)])
    report.table(["Grid", "Largest error", "One `decompress`"], rows)


def _speed(report: Report) -> None:
    report.section(
        "One greedy pass",
        '`method="smallest-last"` against the same order in ColPack. Our time is the whole call, with '
        "the check of the input and the lower bound. ColPack's is its ordering and coloring alone.",
    )
    rows = []
    for name, matrix in [
        ("9pt-box on 300x300", sc.box(2).pattern((300, 300))),
        *((n, load_matrix(n)) for n in ("memplus", "poisson3Da")),
    ]:
        for recovery, problem in PROBLEMS.items():
            if matrix is None:
                rows.append([name, problem, *[None] * 5])
                continue

            def color(matrix: Any = matrix, recovery: str = recovery) -> Any:
                return sc.color_matrix(
                    matrix, partition="symmetric", recovery=recovery, method="smallest-last"
                )

            seconds, peer = best_time(color, 3), colpack(matrix, "smallest-last", problem)
            theirs = (
                [peer.num_colors, duration(peer.seconds), times(peer.seconds / seconds)]
                if peer
                else [None] * 3
            )
            rows.append([name, problem, sc.verify(color()).num_colors, duration(seconds), *theirs])
    report.table(
        ["Matrix", "Coloring", "Colors", "Time", "ColPack's colors", "ColPack's time", "Speedup"], rows
    )


def _matrices(report: Report) -> None:
    report.section(
        "Real matrices",
        "Every matrix with a symmetric pattern, with default settings, two at a time. ColPack has the best "
        "of its eight fixed orders. The error is that of a matrix with random entries between 1 and 2.",
    )
    names = sorted(path.name.removesuffix(".mtx.gz") for path in MATRICES.glob("*.mtx.gz"))
    with ProcessPoolExecutor(2) as pool:
        found = {name: runs for name, runs in zip(names, pool.map(_matrix_runs, names), strict=True) if runs}
    header = ["Matrix", "Star", "ColPack", "Time", "Acyclic", "ColPack", "Time", "Error"]
    rows = [
        [
            name,
            *(cell for run in runs for cell in (run["range"], run["peer"], duration(run["seconds"]))),
            f"{max(run['error'] for run in runs):.0e}",
        ]
        for name, runs in found.items()
    ]
    report.table(header, rows)
    for place, problem in enumerate(PROBLEMS.values()):
        ratios = [
            runs[place]["count"] / runs[place]["peer"] for runs in found.values() if runs[place]["peer"]
        ]
        target(f"{problem} counts never above ColPack's best", max(ratios) <= 1 if ratios else None)
        if ratios:
            report.text(
                f"Our {problem} colorings have fewer colors than ColPack's best on "
                f"{sum(r < 1 for r in ratios)} of {len(ratios)} matrices, and {geometric_mean(ratios):.0%} "
                "of its count in the geometric mean."
            )


def _matrix_runs(name: str) -> list[dict[str, Any]]:
    pattern = load_matrix(name)
    pattern.data[:] = 1
    if pattern.shape[0] != pattern.shape[1] or (pattern != pattern.T).nnz:
        return []
    runs = []
    for recovery, problem in PROBLEMS.items():
        coloring, seconds = timed(
            lambda r=recovery: sc.color_matrix(pattern, partition="symmetric", recovery=r)
        )
        peer = colpack_best(pattern, problem)
        runs.append(
            {
                "count": coloring.num_colors,
                "range": _range(coloring),
                "seconds": seconds,
                "peer": peer and peer.num_colors,
                "error": _error(coloring, _random_values(pattern)),
            }
        )
    return runs


def _range(coloring: Any) -> str:
    checked = sc.verify(coloring)
    if checked.optimal:
        return str(checked.num_colors)
    return f"{checked.lower_bound if checked.bound == 'confirmed' else '?'} to {checked.num_colors}"


def _random_values(pattern: Any) -> Any:
    half = sparse.csr_array(pattern, dtype=np.float64, copy=True)
    half.data = np.random.default_rng(0).uniform(0.5, 1, half.nnz)
    return half + half.T


def _error(coloring: Any, hessian: Any) -> float:
    return float(abs(coloring.decompress(hessian @ coloring.seed()) - hessian).max())
