"""Two-sided colorings: published counts, small patterns, and two stencils that were left open."""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import stencilcolor as sc
from benchmarks.harness import Report, duration, load_matrix, reference, target, timed
from benchmarks.peers import colpack_best

TIME_LIMIT = 30
PUBLISHED_TABLE = {
    "5pt requiring 1pt": 2,
    "5pt requiring 3pt": 4,
    "6pt requiring 1pt": 3,
    "6pt requiring 3pt": 4,
    "9pt-star requiring 1pt": 3,
    "9pt-star requiring 3pt": None,
    "9pt-star requiring 5pt": None,
}
"""The two-sided minima in Table 3.11 of Lülfesmann's thesis."""
WINDOWS = [(2, 2), (3, 2), (3, 3), (4, 3), (4, 4), (5, 4), (5, 5)]


def main() -> None:
    report = Report("two_sided", "Two-sided colorings")
    report.text(
        "Columns and rows are colored together, and the count is the sum of both. Published values are "
        'from Michael Lülfesmann, "Full and partial Jacobian computation via graph coloring" (2012).'
    )
    _small_patterns(report)
    _windows(report)
    _matrices(report)
    report.write()


def _small_patterns(report: Report) -> None:
    arrow = np.eye(5)
    arrow[0] = arrow[:, 0] = 1
    frame = np.ones((100, 200))
    frame[2:-2, 2:-2] = 0
    ladder = np.kron(np.eye(100), np.ones((10, 10)))
    for line in range(9, 1000, 10):
        ladder[line, line:] = ladder[line:, line] = 1
    rows = []
    for name, matrix, blocks, most in [
        ("5x5 arrow", arrow, None, 3),
        ("100x200 frame, two lines thick", frame, None, 8),
        ("3x3 identity", np.eye(3), None, 1),
        ("1000x1000, blocks of 10, each with one long row and column", ladder, 10, 208),
    ]:
        coloring = sc.color_matrix(matrix, blocks=blocks, partition="both")
        columns = sc.color_matrix(matrix, blocks=blocks).num_colors
        rows.append([name, columns, _peer(matrix, blocks is None), *_outcome(coloring, name, most)])
    report.section("Small patterns", "Default settings. ColPack has the best of four orders.")
    report.table(["Pattern", "Columns alone", "ColPack", *_OUTCOME], rows)


def _windows(report: Report) -> None:
    report.section(
        "Stencils",
        "Table 3.11 of Lülfesmann's thesis asks whether two sides beat one on a large grid, and leaves two "
        "cases open. A window is a submatrix of every larger grid, so its two-sided minimum is a lower bound "
        'for them all. Each cell is that minimum, from `method="exact"`, confirmed by `verify`; a `?` marks '
        "one that is not. Once it reaches the one-sided minimum of a large grid, two sides gain nothing.",
    )
    catalog = {case["name"]: case for case in reference("stencils.json")}
    rows = []
    for name, published in PUBLISHED_TABLE.items():
        stencil = sc.Stencil(catalog[name]["offsets"], catalog[name]["required"])
        one_side = sc.verify(sc.find_tile(stencil)).num_colors
        cells, bound, seconds = [], 0, 0.0
        for shape in WINDOWS:
            checked, spent = timed(lambda stencil=stencil, shape=shape: _solve_window(stencil, shape))
            cells.append(f"{checked.num_colors}{'' if checked.optimal else '?'}")
            bound = max(bound, checked.lower_bound * (checked.bound == "confirmed"))
            seconds += spent
        answer = f"{one_side}: no gain" if bound == one_side else f"{bound} to {one_side}"
        rows.append([name, one_side, published or "open", *cells, answer, duration(seconds)])
    sizes = [f"{height}x{width}" for height, width in WINDOWS]
    report.table(["Stencil", "One side", "Published", *sizes, "Two sides, large grid", "Time"], rows)


def _solve_window(stencil: sc.Stencil, shape: tuple[int, int]) -> Any:
    required = sc.Stencil(stencil.required).pattern(shape)
    options = {"partition": "both", "method": "exact", "time_limit": 10}
    return sc.verify(sc.color_matrix(stencil.pattern(shape), required, **options))


def _matrices(report: Report) -> None:
    report.section(
        "Diagonal blocks of real matrices",
        f"`time_limit={TIME_LIMIT}`, two rows at a time, stored zeros dropped. The published counts are "
        "Lülfesmann's. ColPack, with the "
        "best of four orders, colors whole matrices only.",
    )
    with ProcessPoolExecutor(2) as pool:
        rows = list(pool.map(_matrix_row, reference("partial.csv")))
    report.table(["Matrix", "Block", "Published", "ColPack", *_OUTCOME, "Time"], rows)


def _matrix_row(case: dict[str, str]) -> list[object]:
    matrix, block = load_matrix(case["matrix"], True), int(case["block"])
    head = [case["matrix"], block, case["published_two_sided"]]
    if matrix is None:
        return [*head, None, *[None] * (len(_OUTCOME) + 1)]
    coloring, seconds = timed(
        lambda: sc.color_matrix(matrix, blocks=block, partition="both", time_limit=TIME_LIMIT)
    )
    return [
        *head,
        _peer(matrix, block == matrix.shape[0]),
        *_outcome(coloring, f"{case['matrix']}, blocks of {block}", int(case["two_sided_at_most"])),
        duration(seconds),
    ]


_OUTCOME = ["Colors", "Columns + rows", "Lower bound"]


def _outcome(coloring: Any, name: str, most: int) -> list[object]:
    checked = sc.verify(coloring)
    count, by_rows = checked.num_colors, int(coloring.row_colors.max()) + 1
    bound = f"{checked.lower_bound}{'' if checked.bound == 'confirmed' else ', unchecked'}"
    target(f"{name}: at most {most} colors", count <= most)
    return [count, f"{count - by_rows} + {by_rows}", bound]


def _peer(matrix: Any, whole: bool) -> object:
    if not whole:
        return "-"
    run = colpack_best(matrix, "both")
    return run and run.num_colors
