"""`Jacobian(f)` with no pattern given: what finding one costs, and what whole solver runs gain."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage, sparse, spatial
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import stencilcolor as sc
from benchmarks.harness import Report, duration, peak_memory, target, timed, times

MESH_SIZES = (2_000, 20_000, 200_000)
GRID_SIDE = 512
RUN_SIDE = 40
"""Without a pattern, SciPy factors dense matrices, which sets the size."""
FIT_SIDE = 30


class Counted:
    def __init__(self, f: Callable[..., Any]) -> None:
        self.f, self.calls = f, 0

    def __call__(self, *args: Any) -> Any:
        self.calls += 1
        return self.f(*args)


def triangulation(size: int) -> Any:
    corners = spatial.Delaunay(np.random.default_rng(0).random((size, 2))).simplices
    rows, columns = np.repeat(corners, 3, axis=1).ravel(), np.tile(corners, 3).ravel()
    return sparse.csr_array((np.ones(rows.size), (rows, columns))).sign()


def sample_mesh(size: int) -> list[object]:
    links, x = triangulation(size), np.linspace(0, 1, size)
    f = Counted(lambda u: links @ np.sin(u))
    found, seconds = timed(lambda: sc.detect_pattern(f, x, method="sample"))
    assert (found != links).nnz == 0
    calls, longest = f.calls, int(np.diff(links.indptr).max())
    memory = peak_memory(lambda: sc.detect_pattern(f, x, method="sample"))
    unit = longest * np.log2(size)
    target(f"a mesh of {size:,} in at most {4 * unit:,.0f} calls", calls <= 4 * unit)
    return [
        f"{size:,}",
        longest,
        calls,
        f"{calls / unit:.2f}",
        duration(seconds),
        f"{memory / links.nnz:.0f}",
    ]


def meshes(report: Report) -> None:
    sc.detect_pattern(np.sin, np.ones(200), method="sample")  # loads the kernels
    rows = [sample_mesh(size) for size in MESH_SIZES]
    report.section(
        "Sampling a mesh",
        '`detect_pattern(f, x, method="sample")` on a triangulation of n points in random order, with all '
        "its states. Each pattern is exact. Differences without a pattern take n calls.",
    )
    report.table(["n", "Longest row, k", "Calls", "Over k log₂ n", "Time", "Peak bytes an entry"], rows)


def first_jacobian(shape: tuple[int, ...], most_calls: int) -> list[object]:
    f = Counted(lambda u: ndimage.laplace(u.reshape(GRID_SIDE, -1)).reshape(u.shape) + np.exp(u))
    jacobian, x = sc.Jacobian(f), np.zeros(shape)
    first = timed(lambda: jacobian(x))[1]
    calls = f.calls
    later = timed(lambda: jacobian(x))[1]
    target(f"the first Jacobian at {shape} in at most {most_calls} calls", calls <= most_calls)
    colors = jacobian.coloring.num_colors
    return [f"`{shape}`", colors, calls, duration(first), f.calls - calls, duration(later)]


def first_jacobians(report: Report) -> None:
    for shape in (40, 40), (1600,):  # loads the kernels
        sc.Jacobian(lambda u: ndimage.laplace(u.reshape(40, 40)).reshape(u.shape))(np.zeros(shape))
    rows = [first_jacobian((GRID_SIDE, GRID_SIDE), 150), first_jacobian((GRID_SIDE**2,), 400)]
    report.section(
        "The first Jacobian of a black box",
        f"`Jacobian(f)(x)` for a five-point code in `scipy.ndimage` on {GRID_SIDE}², detection included.",
    )
    report.table(["Shape of x", "Colors", "First: calls", "Time", "Second: calls", "Time"], rows)


def five_points(side: int) -> Any:
    """Three lines that a user of SciPy writes."""
    line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    identity = sparse.eye_array(side)
    return sparse.kron(line, identity) + sparse.kron(identity, line)


def brusselator(t: float, y: Any) -> Any:
    u, v = y.reshape(2, RUN_SIDE, RUN_SIDE)
    reaction, diffusion = u * u * v, 0.1 * RUN_SIDE**2
    rates = (
        1 + reaction - 4.4 * u + diffusion * ndimage.laplace(u),
        3.4 * u - reaction + diffusion * ndimage.laplace(v),
    )
    return np.ravel(rates)


def integrate(f: Counted, way: str) -> Any:
    start = np.random.default_rng(0).uniform(0.5, 3, 2 * RUN_SIDE**2)
    options = {}
    if way == "ours":
        options["jac"] = sc.Jacobian(f, argnum=1)
    elif way == "pattern":
        grid, point = five_points(RUN_SIDE), sparse.eye_array(RUN_SIDE**2)
        options["jac_sparsity"] = sparse.block_array([[grid, point], [point, grid]])
    return solve_ivp(f, (0, 10), start, "BDF", rtol=1e-5, **options).y[:, -1]


def diffusion(y: Any) -> Any:
    u = y.reshape(FIT_SIDE, FIT_SIDE)
    return (ndimage.laplace(u + u**3, mode="constant") - np.sinh(u) + 2).ravel()


def fit(f: Counted, way: str) -> Any:
    options = {}
    if way == "ours":
        options["jac"] = sc.Jacobian(f)
    elif way == "pattern":
        options["jac_sparsity"] = five_points(FIT_SIDE)
    return least_squares(f, np.ones(FIT_SIDE**2), **options).x


def whole_runs(report: Report) -> None:
    runs = [
        (f"`solve_ivp`, BDF: Brusselator, 2 fields on {RUN_SIDE}²", integrate, brusselator, 5),
        (f"`least_squares`: nonlinear diffusion on {FIT_SIDE}²", fit, diffusion, 3),
    ]
    rows = []
    for name, run, function, lines in runs:
        expected = run(Counted(function), "ours")  # loads the kernels
        ways = [
            ("ours", "`jac=sc.Jacobian(f)`", 0),
            ("pattern", "SciPy, true pattern", lines),
            ("", "SciPy alone", 0),
        ]
        ours = 0.0
        for way, label, extra in ways:
            f = Counted(function)
            result, seconds = timed(lambda: run(f, way))  # noqa: B023
            assert np.allclose(result, expected, rtol=1e-2, atol=1e-3)
            ours = ours or seconds
            rows.append([name, label, extra, f"{f.calls:,}", duration(seconds), times(seconds / ours)])
    report.section(
        "Whole runs",
        "Both functions call compiled code, so our calls include sampling. Lines are those that build the "
        "pattern, beside the call of the solver. Compiling and loading our kernels is not timed.",
    )
    report.table(["Run", "Jacobian", "Further lines", "Calls", "Time", "Over ours"], rows)


def main() -> None:
    report = Report("discovery", "Jacobians without a pattern")
    for part in (meshes, first_jacobians, whole_runs):
        part(report)
    report.write()
