"""Realistic cases that are hard to close, with default settings, and long searches on the widest gaps."""

import os
from typing import NamedTuple

import numpy as np

import stencilcolor as sc
from benchmarks.harness import RESULTS, Report, geometric_mean, target

LONG_LIMIT = float(os.environ.get("STENCILCOLOR_LONG_LIMIT", 30))
WIDEST = 6
TARGET = 1.15

TORI = (
    *("13pt-diamond", "17pt-star", "21pt", "25pt-box"),
    *("3d-13pt", "3d-19pt", "3d-27pt", "3d-19pt-star", "3d-25pt-diamond", "3d-25pt-star"),
)
HESSIANS = ("7pt-hex", "3d-7pt", "9pt-box", "9pt-star", "13pt-diamond", "3d-27pt")
IRREGULAR = (
    "222 032 243 414 403 343 013 112",
    "222 030 224 343 212 220 314 143 401",
    "222 101 022 223 003 430 412 144 210 303 343",
    "222 344 000 330 212 114 333 403 104 301 441 023",
    "222 431 130 003 002 314 240 001 441 423 143 323 102 204",
    "222 333 003 233 103 343 211 441 224 241 104 134 322 213 442",
    "222 122 434 002 203 413 433 242 313 022 043 311 333 421 030 341 132",
    "222 430 333 332 230 440 444 204 412 432 321 044 123 121 301 423 224 414",
)
"""Random stencils within a 5x5x5 box. Each digit is a coordinate plus 2."""


class Case(NamedTuple):
    name: str
    stencil: sc.Stencil
    shape: tuple[int, ...]
    periodic: bool = False
    partition: str = "column"

    def color(self, **options) -> sc.GridColoring:
        return sc.color_grid(self.stencil, self.shape, self.periodic, partition=self.partition, **options)


def conserved_flow(velocities: str, mass: sc.Stencil, others: sc.Stencil) -> sc.Stencil:
    fields = [*"r", *velocities, *"E"]
    reads = {(e, f): mass if e == "r" else others for e in fields for f in fields if (e, f) != ("r", "E")}
    return sc.Stencil.coupled(reads, fields=fields)


def primitive_flow(velocities: str, radius: int) -> sc.Stencil:
    dims, fields = len(velocities), [*"r", *velocities, *"p"]
    reads = {(e, f): [(0,) * dims] for e in velocities for f in ("r", *velocities)}
    reads |= {(f, f): sc.star(dims, radius) for f in fields}
    for name, step in zip(velocities, np.eye(dims, dtype=int), strict=True):
        line = [n * step for n in range(-radius, radius + 1)]
        reads |= {("r", name): line, ("p", name): line, (name, "p"): line}
    return sc.Stencil.coupled(reads, fields=fields)


def cases() -> list[Case]:
    found = []
    for name in TORI:
        stencil = sc.load_stencil(name)
        found += [Case(name, stencil, (side,) * stencil.dims, True) for side in (32, 64, 128)]
    for number, points in enumerate(IRREGULAR):
        offsets = [[int(digit) - 2 for digit in point] for point in points.split()]
        found.append(Case(f"irregular-{number}", sc.Stencil(offsets), (64, 64, 64)))
    found += [
        Case("2d-conserved-flow", conserved_flow("uv", sc.star(2, 2), sc.star(2, 2)), (256, 256)),
        Case("2d-primitive-flow", primitive_flow("uv", 2), (256, 256)),
        Case(
            "3d-conserved-flow", conserved_flow("uvw", sc.star(3), sc.load_stencil("3d-19pt")), (64, 64, 64)
        ),
        Case("3d-primitive-flow", primitive_flow("uvw", 1), (64, 64, 64)),
    ]
    for distance in (2, 4):
        stencil = sc.Stencil(sc.diamond(4, distance), required=[(0, 0, 0, 0)])
        found.append(Case(f"4d-probing-{distance}", stencil, (16, 16, 16, 32), True))
    for name in HESSIANS:
        stencil = sc.load_stencil(name)
        shape = (256, 256) if stencil.dims == 2 else (64, 64, 64)
        found.append(Case(f"{name}-symmetric", stencil, shape, partition="symmetric"))
    return found


def counts(coloring: sc.GridColoring) -> str:
    text = (
        f"**{coloring.num_colors}**"
        if coloring.optimal
        else f"{coloring.lower_bound} to {coloring.num_colors}"
    )
    return f"{text}, cut short" if coloring.cut_short else text


def saved(result: sc.GridColoring | sc.Tile, name: str) -> str:
    """A link to the result, which carries its coloring and the evidence for its bound."""
    (RESULTS / name).parent.mkdir(parents=True, exist_ok=True)
    sc.save(result, RESULTS / name)
    return f"[{sc.verify(sc.load(RESULTS / name), time_limit=120).bound}]({name})"


def main() -> None:
    report = Report("open_cases", "Hard cases: periodic powers of two, flows, probing and Hessians")
    all_cases, first = cases(), []
    for case in all_cases:
        first.append(case.color())
        print(case.name, case.shape, counts(first[-1]), flush=True)
    gaps = [coloring.num_colors / coloring.lower_bound for coloring in first]
    widest = np.argsort(gaps, kind="stable")[::-1][:WIDEST]

    rows = []
    for number, (case, coloring) in enumerate(zip(all_cases, first, strict=True)):
        is_long = number in widest or (case.name == "3d-25pt-diamond" and case.shape[0] == 32)
        longer = case.color(time_limit=LONG_LIMIT) if is_long else None
        best = longer or coloring
        sc.verify(coloring, time_limit=0)
        name = f"open_cases/{case.name}-{'x'.join(map(str, case.shape))}.json"
        file = saved(best, name) if best.optimal or longer else ""
        rows.append(
            [case.name, best.grid, counts(coloring), best.method, counts(longer) if longer else "", file]
        )

    report.text(
        "A single count is proven minimal, and a range runs from the proven bound to the colors used. "
        f"The {WIDEST} widest gaps and the hardest torus of 3d-25pt-diamond also get "
        f"`time_limit={LONG_LIMIT:g}`. Those results and all proven ones are saved, and the last column has "
        "what `stencilcolor verify` says of the bound in the file. The stencils are in "
        "[benchmarks/open_cases.py](../benchmarks/open_cases.py)."
    )
    report.table(["Stencil", "Grid", "Default", "Best method", "Long search", "Saved bound"], rows)
    report.text(
        f"With default settings, {sum(coloring.optimal for coloring in first)} of the {len(first)} cases are "
        f"proven, and the geometric mean of colors over bound is {geometric_mean(gaps):.3f}."
    )
    tile = sc.find_tile(sc.load_stencil("3d-25pt-diamond"), time_limit=LONG_LIMIT)
    link = saved(tile, "tiles/3d-25pt-diamond.json")
    report.text(f"On an open grid, the long search gives 3d-25pt-diamond {tile.verdict} ({link}).")
    met = geometric_mean(gaps) <= TARGET and not any(coloring.cut_short for coloring in first)
    target(f"a mean of at most {TARGET}, with no run cut short", met)
    report.write()
