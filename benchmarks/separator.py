"""The separator solver beside the published times and counts of its method, and beside greedy peers."""

from collections.abc import Sequence
from functools import partial

import numpy as np

import stencilcolor as sc
from benchmarks import peers
from benchmarks.harness import Report, best_time, duration, peak_memory, target, timed, times
from stencilcolor.core.limits import size_text
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.exact.backtracking import Backtracking
from stencilcolor.grid.separator.subgrids import Subgrid

ODD = (9, 19, 39, 79, 159, 2559, 5119, 10239, 20479)
EVEN = (9, 20, 40, 80, 160, 2560, 5120, 10240, 20480)

# His figures, with one word for each column. "9pt-star/3pt" is 9pt-star requiring 3pt.
TABLE_1 = {  # exhaustive search, separators on 1 thread, on 2 and on 16
    "5pt": ("ε 165 ≫ ≫ ≫ ≫ ≫ ≫ ≫", "ε ε ε ε ε ε 2 6 23", "ε ε ε ε ε ε 2 6 16", "ε ε ε ε ε ε 2 8 55"),
    "6pt": (
        "ε 638 ≫ ≫ ≫ ≫ ≫ ≫ ≫",
        "ε ε ε ε 1 18 38 81 167",
        "ε ε ε ε ε 12 25 53 124",
        "ε ε ε ε ε 2 8 17 56",
    ),
    "9pt-star": (
        "1 ≫ ≫ ≫ ≫ ≫ ≫ ≫ ≫",
        "1 215 756 1,543 2,810 32,036 62,961 ≫ ≫",
        "1 144 492 960 1,698 17,976 35,086 71,733 ≫",
        "1 24 67 125 217 2,255 4,406 19,659 68,358",
    ),
}
TABLE_2 = {
    "5pt": ("ε 527 ≫ ≫ ≫ ≫ ≫ ≫ ≫", "ε ε ε ε ε 3 8 27 71"),
    "6pt": ("ε 2,570 ≫ ≫ ≫ ≫ ≫ ≫ ≫", "ε ε 1 3 6 86 170 357 742"),
    "9pt-star": ("1 ≫ ≫ ≫ ≫ ≫ ≫ ≫ ≫", "1 538 3,338 8,274 14,736 ≫ ≫ ≫ ≫"),
}
ORDERS = ("natural", "largest-first", "incidence-degree")
TABLE_3 = {  # colors/seconds for each of ORDERS, at N = 19 to 2559
    "5pt": ("7/ε 7/ε 7/ε 7/ε 7/6", "7/ε 7/ε 7/ε 7/ε 7/15", "6/ε 6/ε 6/ε 6/2 ≫"),
    "6pt": ("9/ε 10/ε 10/ε 10/ε 10/9", "10/ε 10/ε 10/ε 10/ε 10/22", "10/ε 10/ε 10/ε 10/3 ≫"),
    "9pt-star": ("15/ε 16/ε 17/ε 17/ε 17/15", "16/ε 16/ε 17/ε 17/ε 17/33", "14/ε 14/ε 14/ε 14/3 ≫"),
}
REQUIRED = ("1pt", "3pt", "5pt", "6pt", "9pt-star")
TABLE_4 = {"5pt": (2, 4, 5), "6pt": (3, 4, 7, 7), "9pt-star": (3, 6, 8, 10, 10)}
TABLE_5 = {
    "5pt/1pt": ("ε ε ε ε ε ≫ ≫ ≫ ≫", "ε ε ε ε ε ε ε 3 9"),
    "5pt/3pt": ("ε ε 8,729 ≫ ≫ ≫ ≫ ≫ ≫", "ε ε ε ε ε ε 2 3 11"),
    "6pt/1pt": ("ε ε ε ε 1 ≫ ≫ ≫ ≫", "ε ε - - - - - - -"),
    "6pt/3pt": ("ε ε ε ε 2 ≫ ≫ ≫ ≫", "ε ε ε ε ε ε ε 4 42"),
    "9pt-star/1pt": ("ε ε ε ε 1 ≫ ≫ ≫ ≫", "ε ε ε ε ε ε ε 3 13"),
    "9pt-star/3pt": ("ε 470 ≫ ≫ ≫ ≫ ≫ ≫ ≫", "ε 9 ≫ ≫ ≫ ≫ ≫ ≫ ≫"),
    "9pt-star/5pt": ("ε 8,517 ≫ ≫ ≫ ≫ ≫ ≫ ≫", "ε ≫ ≫ ≫ ≫ ≫ ≫ ≫ ≫"),
}
TABLE_6 = {  # on 9x9, 9x19 and 19x19
    "5pt": "2 2 2",
    "5pt/1pt": "1 1 1",
    "5pt/3pt": "1 1 1",
    "6pt": "2 2 2",
    "6pt/1pt": "64 16,384 16,384",
    "6pt/3pt": "1 1 1",
    "9pt-star": "4 4 4",
    "9pt-star/1pt": "1 1 1",
    "9pt-star/3pt": "32 68 8,192",
    "9pt-star/5pt": "186,368 - -",
}
TABLE_7 = {  # N, tile, seconds
    "4pt": "9 2x2 ε",
    "5pt": "9 5x5 ε",
    "6pt": "19 7x7 ε",
    "9pt-star": "19 10x10 214",
    "5pt/1pt": "9 2x2 ε",
    "5pt/3pt": "9 4x2 ε",
    "6pt/1pt": "9 3x2 ε",
    "6pt/3pt": "9 4x2 ε",
    "9pt-star/1pt": "9 3x3 ε",
    "9pt-star/3pt": "19 4x3 9",
}

solve = partial(sc.color_grid, method="separator")


def stencil_of(name: str) -> sc.Stencil:
    original, _, required = name.partition("/")
    return sc.load_stencil(original, required=required or None)


def minimum(name: str) -> int:
    original, _, required = name.partition("/")
    return TABLE_4[original][REQUIRED.index(required or original)]


def separator_time(name: str, side: int, n_jobs: int = 1) -> str:
    coloring, seconds = timed(partial(solve, stencil_of(name), (side, side), n_jobs=n_jobs))
    return duration(seconds) + ("" if coloring.optimal else f" ({coloring.num_colors} colors)")


def exhaustive_time(name: str, side: int) -> str:
    """One search of the whole grid, which is told the number of colors."""
    if side > 160:
        return "not run"
    stencil, shape = stencil_of(name), (side, side)

    def search() -> bool:
        whole = Subgrid(stencil, Grid.of(stencil, shape))
        return Backtracking(whole.graph, minimum(name), whole.clique, whole.cliques).find(Budget(0.5)).decided

    found, seconds = timed(search)
    return duration(seconds) if found else "> 0.5 s"


def runtimes(report: Report, published: dict[str, tuple[str, ...]], sides: Sequence[int]) -> None:
    rows = []
    for name, (exhaustive, *separators) in published.items():
        rows.append([name, "exhaustive, published", *exhaustive.split()])
        rows.append(["", "exhaustive, ours", *(exhaustive_time(name, side) for side in sides)])
        for threads, his in zip((1, 2, 16), separators, strict=False):
            rows.append(["", f"separators, published, t = {threads}", *his.split()])
            if threads < 16:
                ours = (separator_time(name, side, threads) for side in sides)
                rows.append(["", f"**separators, ours, t = {threads}**", *ours])
    report.table(["Stencil", "Algorithm", *(f"N = {side:,}" for side in sides)], rows)


def greedy_table(report: Report) -> None:
    sides, rows = ODD[1:6], []
    for name, published in TABLE_3.items():
        patterns = [stencil_of(name).pattern((side, side)) for side in sides]
        for order, his in zip(ORDERS, published, strict=True):
            ours = []
            for side, pattern in zip(sides, patterns, strict=True):
                if side > 159 and order != "natural":
                    ours.append("not run")
                    continue
                coloring, seconds = timed(partial(sc.color_matrix, pattern, method=order, time_limit=None))
                ours.append(f"{coloring.num_colors} / {duration(seconds)}")
            rows.append(
                [name, minimum(name), f"{order}, published", *(x.replace("/", " / ") for x in his.split())]
            )
            rows.append(["", "", f"{order}, ours", *ours])
    report.table(["Stencil", "Minimum", "Order", *(f"N = {side:,}" for side in sides)], rows)


def minima_table(report: Report) -> None:
    rows = []
    for name, published in TABLE_4.items():
        cells = [
            f"{his} / {solve(stencil_of(f'{name}/{required}'), (159, 159)).num_colors}"
            for required, his in zip(REQUIRED, published, strict=False)
        ]
        rows.append([name, *cells, *[""] * (len(REQUIRED) - len(cells))])
    report.table(["Stencil", *(f"requiring {name}" for name in REQUIRED)], rows)


def counts_table(report: Report) -> None:
    def count(name: str, shape: tuple[int, int]) -> str:
        try:
            return f"{sc.count_colorings(stencil_of(name), shape, minimum(name), time_limit=4):,}"
        except sc.InputError:
            return "refused"

    shapes = [(9, 9), (9, 19), (19, 9), (19, 19)]
    rows = []
    for name, published in TABLE_6.items():
        his = [published.split()[column] for column in (0, 1, 1, 2)]
        rows.append([name, *(f"{a} / {count(name, shape)}" for a, shape in zip(his, shapes, strict=True))])
    report.table(["Stencil", *(f"{a}x{b}" for a, b in shapes)], rows)


def tiles_table(report: Report) -> None:
    def extract(stencil: sc.Stencil) -> list[object]:
        for side in (9, 19, 39):
            if tile := sc.extract_tile(stencil, solve(stencil, (side, side))):
                return [side, "x".join(map(str, tile.period)), tile.num_colors]
        return ["none", "", ""]

    extract(stencil_of("5pt"))
    rows = []
    for name, his in TABLE_7.items():
        ours, seconds = timed(partial(extract, stencil_of(name)))
        rows.append([name, *his.split(), *ours, duration(seconds)])
    report.table(
        ["Stencil", "Published N", "Published tile", "Published time", "N", "Tile", "Colors", "Time"], rows
    )


def check_minima() -> None:
    shapes = [(20479, 20479), (20480, 20480), (1000, 37)]
    cases = [(name, shape, minimum(name)) for name in (*TABLE_1, *TABLE_5) for shape in shapes]
    cases.append(("3d-7pt", (100, 100, 100), 7))
    runs = [(solve(stencil_of(name), shape), fewest) for name, shape, fewest in cases]
    met = all(c.method == "separator" and c.num_colors == k and sc.verify(c).optimal for c, k in runs)
    target(f"the known minimum, proven, on {len(runs)} large grids", met)


def speed(report: Report) -> None:
    stencil, shape = stencil_of("9pt-star"), (2559, 2559)
    ours = best_time(lambda: solve(stencil, shape).to_array())
    pattern = stencil.pattern(shape)
    tools = {"SciPy": peers.scipy_groups, "CasADi": peers.casadi_coloring, "ColPack, natural": peers.colpack}
    runs = {name: tool(pattern) for name, tool in tools.items()}
    rows: list[list[object]] = [
        ["separators, with `to_array()`", solve(stencil, shape).num_colors, duration(ours), times(1)]
    ]
    for name, run in runs.items():
        cells = [run.num_colors, duration(run.seconds), times(run.seconds / ours)] if run else [None] * 3
        rows.append([name, *cells])
    report.table(["9pt-star on 2559²", "Colors", "Time", "Against ours"], rows)
    ratio = min((run.seconds / ours for run in runs.values() if run), default=None)
    target("10 times as fast as the fastest greedy peer", ratio and ratio >= 10)


def scaling(report: Report) -> None:
    rows, worst = [], np.zeros(2)
    for name in ("9pt-star", "9pt-star/3pt"):
        costs = {}
        for side in (2559, 25590, 255900, 10**9):
            call = partial(solve, stencil_of(name), (side, side))
            costs[side] = np.array([best_time(call, 3), peak_memory(call)])
            rows.append([name, f"{side:,}", duration(costs[side][0]), size_text(costs[side][1])])
        worst = np.max([worst, costs[25590] / costs[2559], costs[255900] / costs[25590]], axis=0)
    report.table(["Stencil", "Side", "Time", "Peak memory"], rows)
    target("ten times the side costs at most 15 times the time and memory", worst.max() <= 15)


def workers(report: Report) -> None:
    cases = {
        "61-point diamond on 2559²": (sc.diamond(2, radius=5), (2559, 2559)),
        "21pt on 1000²": (stencil_of("21pt"), (1000, 1000)),
    }
    rows, long_runs = [], []
    for name, case in cases.items():
        (alone, one), (shared, two) = (
            timed(partial(solve, *case, time_limit=None, n_jobs=n)) for n in (1, 2)
        )
        same = np.array_equal(alone.to_array(), shared.to_array())
        rows.append([name, duration(one), duration(two), times(one / two), "same" if same else "different"])
        if one >= 10:
            long_runs.append((one / two, same))
    report.table(["Case", "One worker", "Two, with starting the second", "Speedup", "Colors"], rows)
    target(
        "where one worker takes 10 s or more, two are 1.6 times as fast and give the same colors",
        all(ratio >= 1.6 and same for ratio, same in long_runs) if long_runs else None,
    )


def main() -> None:
    report = Report("separator", "The separator solver", ["joblib", "casadi"])
    report.text(
        "The solver splits a grid along separators and joins the colorings of the parts. An exhaustive "
        "search colors the whole grid at once. The method and the published values are from Michael "
        'Lülfesmann, "Full and partial Jacobian computation via graph coloring" (2012), whose table each '
        "heading names. Published times are in seconds on a 16-core AMD Barcelona node, so part of any "
        "gap is the machine. ε is under a second, ≫ is over 24 hours, and - is a run that did not finish. "
        '"6pt/3pt" is the stencil 6pt with only the entries of 3pt required. Our separator times include '
        "the proof of the minimum, but not `to_array()`. Every grid is N x N."
    )
    solve(stencil_of("9pt-star/5pt"), (20480, 20480))
    solve(stencil_of("9pt-star"), (99, 99))
    sc.color_matrix(stencil_of("5pt").pattern((9, 9)), method="incidence-degree")

    report.section(
        "Time for one minimal coloring (Table 3.1)", "t is the number of threads, or our `n_jobs`."
    )
    runtimes(report, TABLE_1, ODD)
    report.section("Sides that do not halve evenly (Table 3.2)")
    runtimes(report, TABLE_2, EVEN)
    report.section("Greedy colorings (Table 3.3)", "Colors / time. Ours are `color_matrix` on the pattern.")
    greedy_table(report)
    report.section("Fewest colors for partial Jacobians (Table 3.4)", "Published / ours, on 159 x 159.")
    minima_table(report)
    report.section("Time for one minimal partial coloring (Table 3.5)")
    runtimes(report, TABLE_5, ODD)
    report.section(
        "Minimal colorings up to renaming (Table 3.6)",
        "Published / ours. The published 9x19 stands beside both of our orientations. For partial "
        "problems the thesis fixes the colors of a whole stencil, whose points need not all differ there, "
        "and so loses colorings. We cannot explain why its 186,368 is above our count. A count is refused "
        "after 4 s or at the memory cap.",
    )
    counts_table(report)
    report.section("Tiles cut from small colored grids (Table 3.7)")
    tiles_table(report)

    report.section("Speed, scaling and workers")
    check_minima()
    speed(report)
    scaling(report)
    workers(report)
    report.write()
