"""The greedy orders: speed against ColPack, CasADi and SciPy, memory, and growth with size."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import stencilcolor as sc
from benchmarks import peers
from benchmarks.harness import (
    MISSING,
    Report,
    best_time,
    duration,
    geometric_mean,
    load_matrix,
    peak_memory,
    reference,
    target,
    timed,
    times,
)
from stencilcolor.graph.greedy.orders import ORDERS

SHARED_ORDERS = tuple(ORDERS)[:4]
DENSE_ROW = "lp_fit2d"
FEWEST_ENTRIES = 100_000
SHORT_COLUMNS = ("lp_stocfor3", "lp_ken_11")


def color(matrix: Any, order: str) -> Any:
    return sc.color_matrix(matrix, method=order, time_limit=None)


def large_matrices() -> dict[str, Any]:
    """With their stored zeros."""
    names = [row["matrix"] for row in reference("matrices.csv")] + [DENSE_ROW]
    found = {name: load_matrix(name) for name in names}
    return {name: m for name, m in found.items() if m is not None and m.nnz >= FEWEST_ENTRIES}


def ours(matrix: Any, order: str) -> tuple[int, float]:
    coloring, seconds = timed(partial(color, matrix, order))
    return coloring.num_colors, seconds if seconds > 0.3 else best_time(partial(color, matrix, order))


def theirs(call: Callable[[], peers.PeerRun | None]) -> peers.PeerRun | None:
    """The fastest of three runs, or of one that is slow."""
    runs = [call()]
    if runs[0] is None or runs[0].seconds > 0.3:
        return runs[0]
    return min([*runs, *(call() for _ in range(2))], key=lambda run: run.seconds)


def speed(report: Report, matrices: dict[str, Any]) -> None:
    contests = [(order, "ColPack", partial(peers.colpack, order=order), 1.5) for order in SHARED_ORDERS]
    contests += [("natural", "CasADi", peers.casadi_coloring, 1), ("natural", "SciPy", peers.scipy_groups, 1)]
    own = {(name, order): ours(matrix, order) for name, matrix in matrices.items() for order in ORDERS}
    summary, details = [], []
    for order, peer, call, least_mean in contests:
        ratios = []
        for name, matrix in matrices.items():
            if run := theirs(partial(call, matrix)):
                colors, seconds = own[name, order]
                ratios.append(run.seconds / seconds)
                cells = colors, run.num_colors, duration(seconds), duration(run.seconds), times(ratios[-1])
                details.append([order, peer, name, *cells])
        mean = geometric_mean(ratios) if ratios else None
        target(f"{order}: {least_mean:g} times as fast as {peer}", mean and mean >= least_mean)
        summary.append([order, peer, times(mean), times(min(ratios, default=None))])
    report.section(
        "Speed",
        f"How many times as fast, over {len(matrices)} public matrices with {FEWEST_ENTRIES:,} entries or "
        "more. Our time is the whole call of `color_matrix`, which checks, copies and transposes the "
        "pattern. A peer's is its coloring call alone. SciPy takes the columns in a random order.",
    )
    report.table(["Order", "Peer", "Geometric mean", "Least"], summary)
    report.table(["Order", "Peer", "Matrix", "Colors", "Peer's", "Time", "Peer's", "Ratio"], details)
    report.section("All six orders", "Colors and time.")
    report.table(
        ["Matrix", "Entries", *ORDERS],
        (
            [name, f"{matrix.nnz:,}", *(f"{own[name, o][0]} in {duration(own[name, o][1])}" for o in ORDERS)]
            for name, matrix in matrices.items()
        ),
    )


def memory(report: Report, matrices: dict[str, Any]) -> None:
    rows = []
    for name, matrix in matrices.items():
        size = 4 * (len(matrix.indices) + len(matrix.indptr))
        ratios = [peak_memory(partial(color, matrix, order)) / size for order in ORDERS]
        lengths = f"{matrix.nnz:,}", f"{matrix.nnz / matrix.shape[1]:.1f}"
        rows.append([name, *lengths, *map(times, ratios)])
        target(f"{name}: at most 4 times the pattern's memory", max(ratios) <= 4)
    report.section(
        "Memory",
        "The peak of the whole call, its result included, over the size of the pattern's two CSR index "
        "arrays at 32 bits. The arrays kept for each column weigh most where columns "
        "are short, so two such matrices are added.",
    )
    report.table(["Matrix", "Entries", "In a column", *ORDERS], rows)


def scattered(size: int, width: int) -> Any:
    """Ten entries in each row, at random within `width` of the diagonal."""
    steps = np.random.default_rng(0).integers(-width, width, (size, 10))
    columns = ((np.arange(size)[:, None] + steps) % size).astype(np.int32).ravel()
    starts = np.arange(0, len(columns) + 1, 10, dtype=np.int32)
    matrix = sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(size, size))
    matrix.sum_duplicates()
    return matrix


def least_time(matrix: Any, order: str) -> float:
    return best_time(partial(color, matrix, order), 1 if order == "rlf" else 3)


def growth(report: Report) -> None:
    families = {
        "9pt-box": lambda size: sc.box(2).pattern((size // 200, 200)),
        "random in a band": lambda size: scattered(size, 500),
        "random anywhere": lambda size: scattered(size, size),
    }
    rows = []
    for name, build in families.items():
        small, large = build(20_000), build(200_000)
        ratios = [least_time(large, order) / least_time(small, order) for order in ORDERS]
        rows.append([name, *map(times, ratios)])
        target(f"{name}: ten times the rows take at most 15 times as long", max(ratios) <= 15)
        runs = [[theirs(partial(peers.colpack, m, order)) for m in (small, large)] for order in SHARED_ORDERS]
        cells = [times(before and after.seconds / before.seconds) for before, after in runs]
        rows.append([f"{name}, by ColPack", *cells, "", ""])
    report.section(
        "Growth",
        "The time for 200,000 rows over the time for 20,000, with the same row lengths. "
        "Where entries lie anywhere, the work still grows tenfold, but only the smaller pattern fits in "
        "the processor's near caches.",
    )
    report.table(["Pattern", *ORDERS], rows)


def main() -> None:
    report = Report("orders", "Greedy orders", ["casadi"])
    for order in ORDERS:
        color(np.ones((70, 70)), order)
    if matrices := large_matrices():
        speed(report, matrices)
        sparsest = {name: matrix for name in SHORT_COLUMNS if (matrix := load_matrix(name)) is not None}
        memory(report, matrices | sparsest)
    else:
        report.text(f"The public matrices are {MISSING}, so speed and memory were not measured.")
    growth(report)
    report.write()
