"""Column colorings of public matrices and bare grid matrices, beside published counts and peers."""

from concurrent.futures import ProcessPoolExecutor
from subprocess import CalledProcessError
from typing import Any, NamedTuple

import stencilcolor as sc
from benchmarks import peers
from benchmarks.harness import MISSING, Report, duration, load_matrix, reference, target, timed

LONG = 30.0
GRIDS = (
    ("5pt", (500, 300), False, 5),
    ("9pt-star", (300, 300), False, 10),
    ("3d-7pt", (40, 40, 40), False, 7),
    ("5pt", (128, 128), True, 6),
)


class Run(NamedTuple):
    colors: int
    bound: int
    confirmed: bool
    seconds: float
    cut_short: bool
    method: str

    @property
    def proven(self) -> bool:
        return self.confirmed and self.bound == self.colors

    def cells(self) -> list[str]:
        return [
            f"**{self.colors}**" if self.proven else str(self.colors),
            f"{self.bound}{' (unchecked)' * (not self.confirmed)}",
            f"{duration(self.seconds)}{' (cut short)' * self.cut_short}",
            self.method,
        ]


COLUMNS = ["Colors", "Bound", "Time", "Found by"]


def solve(matrix: Any, **options: Any) -> Run:
    coloring, seconds = timed(lambda: sc.color_matrix(matrix, **options))
    confirmed = sc.verify(coloring).bound == "confirmed"
    return Run(
        coloring.num_colors, coloring.lower_bound, confirmed, seconds, coloring.cut_short, coloring.method
    )


def solve_named(job: tuple[str, bool, int | None, float]) -> Run | None:
    name, drop_zeros, blocks, seconds = job
    matrix = load_matrix(name, drop_zeros)
    return None if matrix is None else solve(matrix, blocks=blocks, time_limit=seconds)


def load_kernels() -> None:
    solve(sc.star(2, radius=2).pattern((100, 100)))


def cells(run: Run | None) -> list[Any]:
    return run.cells() if run else [None] * len(COLUMNS)


def tally(runs: list[Run | None]) -> str:
    proven = sum(run.proven for run in runs if run)
    missing = f" {runs.count(None)} are {MISSING}." * (None in runs)
    return f"{proven} of {len(runs)} are proven.{missing}"


def whole_matrices(report: Report, pool: ProcessPoolExecutor) -> None:
    cases = reference("matrices.csv")
    runs = list(pool.map(solve_named, [(c["matrix"], c["drop_zeros"] == "1", None, LONG) for c in cases]))
    for case, run in zip(cases, runs, strict=True):
        least, most = int(case["at_least"]), int(case["at_most"])
        met = run and run.colors <= most and (run.proven or least < most)
        target(f"{case['matrix']}: at most {most} colors, proven if that is the known minimum", met)
    report.section(
        f"All entries, with `time_limit={LONG:g}`",
        f"Published counts are from the theses of Khan (2017) and Lülfesmann (2012). {tally(runs)}",
    )
    report.table(
        ["Matrix", "Published", *COLUMNS],
        ([case["matrix"], case["published"], *cells(run)] for case, run in zip(cases, runs, strict=True)),
    )


def diagonal_blocks(report: Report, pool: ProcessPoolExecutor) -> None:
    cases = reference("partial.csv")
    runs = list(pool.map(solve_named, [(c["matrix"], True, int(c["block"]), LONG) for c in cases]))
    rows = []
    for case, run in zip(cases, runs, strict=True):
        most = int(case["one_sided_at_most"])
        target(f"{case['matrix']}, blocks of {case['block']}: at most {most}", run and run.colors <= most)
        rows.append([case["matrix"], case["block"], case["published_one_sided"], *cells(run)])
    report.section(
        f"Diagonal blocks, with `time_limit={LONG:g}`",
        "Only the entries in diagonal blocks of the given size are required, and stored zeros are dropped. "
        f"Published counts are from Lülfesmann's thesis. {tally(runs)}",
    )
    report.table(["Matrix", "Block", "Published", *COLUMNS], rows)


def against_peers(matrix: Any, run: Run) -> tuple[list[Any], int | None]:
    """The cells from SciPy's count on, and ColPack's best count."""
    counts, note = [], ""
    for order in peers.COLPACK_ORDERS:
        try:
            if peer := peers.colpack(matrix, order):
                counts.append(peer.num_colors)
        except CalledProcessError:  # its largest-first does so now and then on flower_4_1
            note += f" ({order} crashed)"
    scipy, colpack = peers.scipy_groups(matrix), min(counts, default=None)
    return [scipy and scipy.num_colors, colpack and f"{colpack}{note}", *run.cells()], colpack


def default_settings(report: Report) -> None:
    rows, runs = [], []
    for case in reference("matrices.csv"):
        matrix = load_matrix(case["matrix"], case["drop_zeros"] == "1")
        run = None if matrix is None else solve(matrix)
        row, colpack = against_peers(matrix, run) if run else ([None, None, *cells(run)], None)
        runs.append(run)
        target(f"{case['matrix']}: no more than ColPack", run and colpack and run.colors <= colpack)
        rows.append([case["matrix"], *row])
    report.section("Default settings", tally(runs))
    report.table(["Matrix", "SciPy", "ColPack", *COLUMNS], rows)


def bare_grids(report: Report) -> None:
    rows = []
    for name, shape, periodic, most in GRIDS:
        matrix = sc.load_stencil(name).pattern(shape, periodic)
        run = solve(matrix)
        grid = "periodic " * periodic + "x".join(map(str, shape))
        target(f"{name}, {grid}: {most} colors", run.colors <= most and (periodic or run.proven))
        rows.append([name, grid, *against_peers(matrix, run)[0]])
    report.section("Grids as bare matrices", "`color_matrix` gets the pattern alone, with default settings.")
    report.table(["Stencil", "Grid", "SciPy", "ColPack", *COLUMNS], rows)


def main() -> None:
    report = Report("matrices", "Column colorings of matrices")
    report.text(
        "Every result went through `verify`. A bold count is the minimum, and `verify` confirmed its proof. "
        "The matrices are from the SuiteSparse Matrix Collection. Each run has one thread, and those with "
        "the long time limit ran two at a time. "
        "Colors are ours, and the bound is a count that no coloring can go below. ColPack shows the best "
        "of its four orders."
    )
    load_kernels()
    bare_grids(report)
    default_settings(report)
    with ProcessPoolExecutor(2, initializer=load_kernels) as pool:
        whole_matrices(report, pool)
        diagonal_blocks(report, pool)
    report.write()
