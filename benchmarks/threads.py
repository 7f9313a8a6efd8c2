"""What a second thread gains: greedy coloring in blocks, and the blocks of a preconditioner."""

from functools import partial

import numpy as np
from scipy import sparse

import stencilcolor as sc
from benchmarks.harness import Report, best_time, duration, load_matrix, target, times
from benchmarks.orders import scattered
from benchmarks.preconditioning import convection_diffusion

BAND = "full band of 11"


def coloring(report: Report, side: int) -> None:
    size, edge = side * side, round(side ** (2 / 3))
    matrices = {
        BAND: lambda: sparse.diags_array([1.0] * 11, offsets=range(-5, 6), shape=(size, size)).tocsr(),
        "random in a band of 1,000": lambda: scattered(size, 500),
        f"5pt on {side}²": lambda: sc.star(2).pattern((side, side)),
        f"3d-7pt on {edge}³": lambda: sc.star(3).pattern((edge,) * 3),
        "random anywhere": lambda: scattered(size // 4, size),
        "af23560": lambda: load_matrix("af23560"),
    }
    rows = []
    for name, build in matrices.items():
        if (matrix := build()) is None:
            continue
        runs = [
            partial(sc.color_matrix, matrix, method=method, n_jobs=n_jobs, time_limit=None)
            for method, n_jobs in (("natural", 1), ("parallel", 1), ("parallel", 2))
        ]
        counts = [sc.verify(run()).num_colors for run in runs[::2]]
        seconds = [best_time(run, 3) for run in runs]
        rows.append(
            [name, f"{matrix.nnz:,}", *counts, *map(duration, seconds), times(seconds[0] / seconds[2])]
        )
        if name == BAND:
            target("two threads beat the natural order on a band", seconds[2] < seconds[0])
    report.section(
        "Greedy coloring",
        'The whole call of `color_matrix` with `method="natural"`, and with `"parallel"` on one thread and '
        "on two. Checking and copying the input is serial in both. A speedup below 1 is a loss.",
    )
    header = ["Matrix", "Entries", "Colors, natural", "parallel", "Time, natural", "one thread", "two"]
    report.table([*header, "Speedup"], rows)


def preconditioner(report: Report, sides: tuple[int, ...]) -> None:
    rows = []
    for side in sides:
        matrix, vector = convection_diffusion(side), np.random.default_rng(0).normal(size=side * side)
        lines = sc.Stencil(sc.star(2), required=[(0, -1), (0, 0), (0, 1)])
        colors = sc.color_grid(lines, (side, side), reveal=5)
        both = [sc.preconditioner(matrix, colors, 2, "potential", 32 * side, n_jobs=n) for n in (1, 2)]
        one, two = (best_time(partial(M.matvec, vector), 50) for M in both)
        refresh = [best_time(partial(M.refresh, matrix), 3) for M in both]
        cells = duration(one), duration(two), times(one / two), times(refresh[0] / refresh[1])
        rows.append([f"{side * side:,}", f"{both[0].stored_entries:,}", *cells])
        if side == 1000:
            target("two threads apply it 1.3 times as fast on 10⁶ unknowns", one >= 1.3 * two)
    report.section(
        "Preconditioner",
        "ILU(2) of five-point convection and diffusion, in blocks of 32 grid lines. A refresh also takes "
        "the products and reads the entries from them, which is serial.",
    )
    report.table(["Unknowns", "Stored", "Apply, one thread", "two", "Speedup", "Speedup of a refresh"], rows)


def main() -> None:
    report = Report("threads", "A second thread")
    coloring(report, 1000)
    preconditioner(report, (250, 500, 1000, 1500))
    report.write()
