"""Periodic grids and coupled systems, beside greedy peers and PETSc."""

from collections import Counter

import numpy as np

import stencilcolor as sc
from benchmarks.harness import Report, best_time, duration, reference, target, timed, times
from benchmarks.mpi import petsc_colors
from benchmarks.peers import COLPACK_ORDERS, colpack, greedy_peers
from stencilcolor.core.errors import shape_text

ALL_ORDERS_UP_TO = 2_000_000
"""Unknowns. Beyond them ColPack runs its natural order only, since the others take minutes."""


def row(case: dict, name: str, shape: tuple[int, ...], periodic: bool) -> list:
    stencil = sc.load_stencil(name)
    coloring, seconds = timed(lambda: sc.color_grid(stencil, shape, periodic))
    assert sc.verify(coloring).bound == "confirmed"
    pattern = stencil.pattern(shape, periodic)
    peers = greedy_peers(pattern)
    if peers["ColPack"] and pattern.shape[0] <= ALL_ORDERS_UP_TO:
        runs = [peers["ColPack"], *(colpack(pattern, order) for order in COLPACK_ORDERS[1:])]
        peers["ColPack"] = min(runs, key=lambda run: run.num_colors)
    fewest = min(run.num_colors for run in peers.values() if run)
    met = case["at_least"] <= coloring.lower_bound <= coloring.num_colors <= min(case["at_most"], fewest)
    target(f"{name}, {shape_text(shape)}: both reference bounds, and no peer below", met)
    return [
        f"{name}, {shape_text(shape)}",
        f"**{span(coloring.lower_bound, coloring.num_colors)}** in {duration(seconds)}",
        coloring.method,
        *(run and f"{run.num_colors} in {duration(run.seconds)}" for run in peers.values()),
        petsc_colors(stencil, shape, periodic),
    ]


def span(least: int, most: int) -> str:
    return str(most) if least == most else f"{least} to {most}"


def every_size(report: Report) -> None:
    rng = np.random.default_rng(0)
    sets = {
        "Every shape from 10x10 to 60x60": [(m, n) for m in range(10, 61) for n in range(m, 61)],
        "Random sides from 50 to 1,000": rng.integers(50, 1000, (400, 2)).tolist(),
        "Random sides up to 10^12": rng.integers(50, 10**12, (100, 2)).tolist(),
    }
    rows = []
    for name, shapes in sets.items():
        results, seconds = zip(
            *(timed(lambda s=shape: sc.color_grid(sc.star(2), s, True)) for shape in shapes), strict=True
        )
        counts = Counter(result.num_colors for result in results)
        proven = sum(sc.verify(result).optimal for result in results)
        tally = ", ".join(f"{count} on {n:,}" for count, n in sorted(counts.items()))
        rows.append(
            [
                name,
                tally,
                f"{proven:,}",
                duration(np.median(seconds)),
                duration(max(seconds)),
            ]
        )
        target(f"{name}: at most 6 colors", max(counts) <= 6)
    report.section("5pt on periodic grids of every size", "A shape and its transpose count once.")
    report.table(["Shapes", "Colors", "Proven", "Median time", "Longest"], rows)


def three_fields(report: Report) -> None:
    stencil, shape = sc.load_stencil("one-diffusing-of-three"), (256, 256)
    rows = []
    for periodic in (False, True):
        coloring = sc.color_grid(stencil, shape, periodic)
        ours = best_time(lambda wraps=periodic: sc.color_grid(stencil, shape, wraps).to_array(), 20)
        peers = greedy_peers(stencil.pattern(shape, periodic), repeats=5)
        ratio = min(run.seconds for run in peers.values() if run) / ours
        cells = [run and f"{run.num_colors} in {duration(run.seconds)}" for run in peers.values()]
        met = sc.verify(coloring).optimal and coloring.num_colors == 7 and ratio > 1
        grid = "Periodic" if periodic else "Open"
        rows.append([grid, f"{coloring.num_colors} in {duration(ours)}", *cells, times(ratio)])
        target(f"{grid}: 7 colors, proven, and faster than the peers", met)
    report.section("Three fields on 256x256, one of them diffusing", "Best times, ours with `to_array()`.")
    report.table(["Grid", "Ours", *peers, "Speed-up"], rows)


def main() -> None:
    for name, shape in (("5pt", (7, 7)), ("5pt", (23, 29)), ("brusselator", (9, 9))):  # loads the kernels
        sc.verify(sc.color_grid(sc.load_stencil(name), shape, True))
    report = Report("periodic", "Periodic grids and coupled systems", ["casadi"])
    header = ["Case", "Ours", "Method", "SciPy", "CasADi", "ColPack", "PETSc"]
    report.section(
        "Periodic on every axis",
        "Colors, and the time of one run with default settings. A single count of ours is proven minimal, "
        "and a range runs from the proven bound to the colors used. ColPack shows the best of four orders, "
        f"or its natural order beyond {ALL_ORDERS_UP_TO:,} unknowns. PETSc colors the narrowest DMDA "
        "that holds the stencil, and its colors are checked.",
    )
    report.table(
        header,
        [row(case, case["stencil"], tuple(case["shape"]), True) for case in reference("periodic.json")],
    )
    report.section("Coupled systems on open grids")
    shapes = {2: (256, 256), 3: (40, 40, 40)}
    systems = [(case, shapes[sc.load_stencil(case["name"]).dims]) for case in reference("systems.json")]
    report.table(header, [row(case, case["name"], shape, False) for case, shape in systems])
    three_fields(report)
    every_size(report)
    report.write()
