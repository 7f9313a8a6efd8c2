"""Whole Newton solves in PETSc, with `stencilcolor.petsc` and with PETSc's own coloring."""

import json
import resource
import sys
import time
import tracemalloc
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

import stencilcolor as sc
from benchmarks.harness import Report, duration, target, times
from benchmarks.mpi import on_ranks
from stencilcolor.core.errors import shape_text

MARK = "result "
"""Sets our lines apart from those that PETSc prints."""
REPEATS = 2
MEMORY_SLACK = 1.05
"""Ghost points and MPI's buffers, which one rank has none of."""


class Case(NamedTuple):
    sides: tuple[int, ...]
    width: int
    boundary: str = "ghosted"
    least_speedup: float = 1.0


CASES = [
    Case((256, 256), 2, least_speedup=1.5),
    Case((40, 40, 40), 1),
    Case((24, 24, 24), 2, least_speedup=4.0),
    Case((32, 32), 1, "periodic"),
    Case((101, 103), 1, "periodic"),
]
MEMORY_CASES = {1: Case((384, 384), 2), 4: Case((768, 768), 2)}


def solve(case: Case, is_ours: bool) -> dict[str, float]:
    """One implicit step of nonlinear diffusion with a cubic reaction, from the DMDA on."""
    from petsc4py import PETSc

    import stencilcolor.petsc as scp

    width, calls = case.width, 0
    PETSc.COMM_WORLD.barrier()
    start = time.perf_counter()
    da = PETSc.DMDA().create(
        case.sides, boundary_type=case.boundary, stencil_type="star", stencil_width=width
    )
    local, own = da.createLocalVec(), da.getCorners()[1][::-1]
    source = 3 + np.sin(sum(np.ix_(*(np.arange(*ends) / 5 for ends in da.getRanges()[::-1]))))
    offsets = [offset for offset in sc.star(len(own), width).offsets if any(offset)]

    def residual(snes: Any, x: Any, f: Any) -> None:
        nonlocal calls
        calls += 1
        da.globalToLocal(x, local)
        padded = local.array_r.reshape([side + 2 * width for side in own])
        u = x.array_r.reshape(own)
        total = u + u * u * u - source
        for offset in offsets:
            v = padded[tuple(slice(width + d, width + d + n) for d, n in zip(offset, own, strict=True))]
            total += (1 + ((u + v) / 2) ** 2) * (u - v) / (4 * sum(offset) ** 2)
        f.array[:] = total.ravel()

    snes, x = PETSc.SNES().create(), da.createGlobalVec()
    snes.setDM(da)
    snes.setFunction(residual, da.createGlobalVec())
    if is_ours:
        scp.attach(snes)
    x.set(0.5)
    snes.solve(None, x)
    assert snes.getConvergedReason() > 0
    seconds = time.perf_counter() - start
    return {"calls": calls, "steps": snes.getIterationNumber(), "seconds": seconds, "norm": x.norm()}


def work(place: int, side: str) -> None:
    """On every rank of a job. Rank 0 prints the times, and each rank its memory."""
    from petsc4py import PETSc

    if side == "memory":
        case = MEMORY_CASES[place]
        solve(case, True)  # loads the modules and kernels, which tracing would slow down and count
        resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        tracemalloc.start()
        solve(case, True)
        sys.stdout.write(MARK + json.dumps([tracemalloc.get_traced_memory()[1], resident]) + "\n")
        return
    first, *later = (solve(CASES[place], side == "ours") for _ in range(1 + REPEATS))
    PETSc.Sys.Print(
        MARK + json.dumps(min(later, key=lambda run: run["seconds"]) | {"first": first["seconds"]})
    )


def job(ranks: int, place: int, side: str) -> list[Any] | None:
    """In processes of their own, since PETSc may crash on a periodic grid."""
    program = f"from benchmarks.petsc import work; work({place}, {side!r})"
    run = on_ranks(ranks, sys.executable, "-c", program, timeout=180, is_timed=side != "memory")
    assert side == "theirs" or not run.returncode, run.stderr
    lines = [line.partition(MARK)[2] for line in run.stdout.splitlines() if MARK in line]
    return list(map(json.loads, lines)) or None


def row(place: int, ranks: int) -> list[Any]:
    case = CASES[place]
    name = f"Width {case.width}, {'periodic ' if case.boundary == 'periodic' else ''}{shape_text(case.sides)}"
    (ours,), (theirs,) = job(ranks, place, "ours"), job(ranks, place, "theirs") or [None]
    start = [name, ranks, ours["steps"], ours["calls"]]
    if theirs is None:
        return [*start, "fails", duration(ours["seconds"]), "fails", "", duration(ours["first"])]
    assert np.isclose(ours["norm"], theirs["norm"])
    speedup = theirs["seconds"] / ours["seconds"]
    target(f"{name} on {ranks}: {case.least_speedup:g} times as fast", speedup >= case.least_speedup)
    seconds = map(duration, (ours["seconds"], theirs["seconds"]))
    return [*start, theirs["calls"], *seconds, times(speedup), duration(ours["first"])]


def memory_rows() -> list[list[Any]]:
    peaks = {ranks: np.max(job(ranks, ranks, "memory"), axis=0) for ranks in MEMORY_CASES}
    growth = peaks[4] / peaks[1]
    target("no more memory on each of four ranks than on one", growth.max() <= MEMORY_SLACK)
    return [
        [shape_text(MEMORY_CASES[ranks].sides), ranks, *(f"{size / 1e6:.0f} MB" for size in sizes)]
        for ranks, sizes in peaks.items()
    ]


def main() -> None:
    report = Report("petsc", "Newton's method in PETSc", ["petsc4py"])
    if not find_spec("petsc4py"):
        report.text("petsc4py is missing.")
        report.write()
        return
    report.section(
        "A whole solve",
        "One implicit step of nonlinear diffusion with a star stencil, written in NumPy, with PETSc's "
        "default line search, GMRES and ILU. The system is well conditioned, so Jacobians take most of the "
        "time. The gain grows with the cost of the residual, and shrinks with that of the linear solves. "
        "PETSc uses the DMDA's own coloring. Times run from creating the DMDA, with our coloring and guard, "
        f"and are the best of {REPEATS}. The first solve of a process also loads our kernels.",
    )
    header = ["Grid", "Ranks", "Newton steps", "Our residual calls", "PETSc's", "Our time", "PETSc's"]
    runs = [
        (place, ranks) for place, case in enumerate(CASES) for ranks in (1, 2) if ranks == 1 or case.width > 1
    ]
    report.table([*header, "Speed-up", "Our first solve"], [row(*run) for run in runs])
    report.section("Memory", "The peak of a whole solve with width 2, on the rank that needs the most.")
    report.table(["Grid", "Ranks", "Python and NumPy", "The whole process"], memory_rows())
    report.write()
