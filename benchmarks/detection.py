"""What it costs to find a pattern from the function, in evaluations of that function."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import stencilcolor as sc
from benchmarks.harness import Report, best_time, duration, peak_memory, target, timed, times

SIDES = (162, 512, 1619)
"""Each has ten times the unknowns of the one before."""


def bratu(u: Any, xp: Any = np) -> Any:
    p = xp.pad(u, 1)
    return 4 * u - p[2:, 1:-1] - p[:-2, 1:-1] - p[1:-1, 2:] - p[1:-1, :-2] - 1e-5 * xp.exp(u)


def energy(u: Any) -> Any:
    return (np.diff(u, axis=0) ** 2).sum() / 2 + (np.diff(u, axis=1) ** 2).sum() / 2 - 1e-5 * np.exp(u).sum()


def upwind(u: Any) -> Any:
    return sum(u * np.where(u > 0, u - np.roll(u, 1, a), np.roll(u, -1, a) - u) for a in range(u.ndim))


def reaction(w: Any) -> Any:
    around = sum(np.roll(w, step, axis) for axis in (0, 1) for step in (-1, 1))
    return around - 4 * w + (w[..., 0] * w[..., 1] ** 2)[..., None]


def one_sided(u: Any) -> Any:
    return sum(np.gradient(u, edge_order=2)) + u**2


def tracing(report: Report) -> None:
    rows, costs = [], []
    for side in SIDES:
        x = np.zeros((side, side))
        trace = partial(sc.detect_pattern, bratu, x, constants=True)
        seconds, once, memory = best_time(trace), best_time(partial(bratu, x), 30), peak_memory(trace)
        costs.append((seconds, memory, seconds / once))
        rows.append(
            [f"{side}²", duration(once), duration(seconds), times(seconds / once), f"{memory / 1e6:,.0f} MB"]
        )
    report.section(
        "Tracing Bratu", "`detect_pattern(f, x, constants=True)`. Memory counts reserved room too."
    )
    report.table(["Grid", "One evaluation", "Trace", "In evaluations", "Peak memory"], rows)

    target("a trace at 512² costs at most 200 evaluations", costs[1][2] <= 200)
    growth = np.divide(costs[1:], costs[:-1])[:, :2]
    target("ten times the unknowns cost at most 15 times the time and memory", growth.max() <= 15)


def asdex_time(f: Callable[..., Any], x: Any, expected: Any) -> float | None:
    try:
        import asdex
        import jax.numpy as jnp
    except ImportError:
        return None
    runs = [timed(lambda: asdex.jacobian_sparsity(lambda u: f(u, jnp), x)) for _ in range(2)]
    assert runs[0][0].nnz == expected.nnz
    return min(seconds for _, seconds in runs)


def against_asdex(report: Report) -> None:
    rows = []
    for side in SIDES[:2]:
        x = np.zeros((side, side))
        trace = partial(sc.detect_pattern, bratu, x)
        ours, theirs = best_time(trace), asdex_time(bratu, x, trace())
        rows.append([f"{side}²", duration(ours), duration(theirs), times(theirs and theirs / ours)])
    report.section("Against asdex", "The pattern of Bratu. asdex reads the same function written in JAX.")
    report.table(["Grid", "detect_pattern", "asdex", "asdex over ours"], rows)


def hessians(report: Report) -> None:
    x, rows = np.zeros((512, 512)), []
    for name, depth in ("exact", None), ("conservative", 1):
        trace = partial(sc.detect_pattern, energy, x, hessian=True, depth=depth, constants=True)
        pattern, known = trace()
        rows.append([name, f"{pattern.nnz:,}", f"{known.nnz:,}", duration(best_time(trace, 2))])
    report.section("Hessians", "The energy whose gradient is Bratu, at 512².")
    report.table(["Pattern", "Entries", "Constant", "Time"], rows)


def stencils(report: Report) -> None:
    cases = [
        ("Bratu", bratu, [(32, 32), (1024, 1024)], None),
        ("Upwind Burgers", upwind, [(1000,), (256, 256), (64, 64, 64)], None),
        ("Two fields, periodic", reaction, [(32, 32, 2), (512, 512, 2)], 2),
        ("One-sided edges", one_sided, [(32, 32), (512, 512)], None),
    ]
    rows = []
    for name, f, shapes, fields in cases:
        for shape in shapes:
            found, seconds = timed(partial(sc.detect_stencil, f, np.zeros(shape), fields))
            grid = "x".join(map(str, found.shape))
            rows.append([name, grid, len(found.stencil.couplings), found.evaluations, duration(seconds)])
    report.section("Stencils of black boxes", "`detect_stencil` at x = 0, cross-checks included.")
    report.table(["Function", "Grid", "Offsets", "Evaluations", "Time"], rows)


def main() -> None:
    report = Report("detection", "Detecting patterns", ["asdex", "jax"])
    report.text(
        "Bratu is the five-point Laplacian with an exponential source. An evaluation is one call of the "
        "function in plain NumPy."
    )
    for part in (tracing, against_asdex, hessians, stencils):
        part(report)
    report.write()
