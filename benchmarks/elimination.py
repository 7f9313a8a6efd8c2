"""Exact Jacobians by elimination, beside the bare function, colored differences, JAX and CasADi."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import stencilcolor as sc
from benchmarks.harness import Report, best_time, duration, peak_memory, target, timed, times
from benchmarks.jacobians import bratu

SETUP_TARGET = 800
BORDERED_TARGET = 500
GROWTH_TARGET = 2
"""How much faster than the entries the time and the memory may grow, which allows for the caches."""


def padded_bratu(u: Any, pad: Any, exp: Any) -> Any:
    """`bratu` without updates in place, for the peers."""
    p = pad(u)
    return (
        4 * u - 6 / (u.shape[0] + 1) ** 2 * exp(u) - p[:-2, 1:-1] - p[2:, 1:-1] - p[1:-1, :-2] - p[1:-1, 2:]
    )


def padded_diffusion(u: Any, pad: Any, exp: Any) -> Any:
    """The divergence of (1 + u²) times the gradient, with the coefficient averaged onto the faces."""
    p = pad(u)
    k = 1 + p * p
    down = 0.5 * (k[1:, 1:-1] + k[:-1, 1:-1]) * (p[1:, 1:-1] - p[:-1, 1:-1])
    across = 0.5 * (k[1:-1, 1:] + k[1:-1, :-1]) * (p[1:-1, 1:] - p[1:-1, :-1])
    return down[1:, :] - down[:-1, :] + across[:, 1:] - across[:, :-1]


def diffusion(u: Any) -> Any:
    return padded_diffusion(u, lambda v: np.pad(v, 1), np.exp)


class Problem(NamedTuple):
    name: str
    f: Callable[[Any], Any]
    for_peers: Callable[..., Any]
    most_evaluations: int
    """Evaluations of the function that a repeated Jacobian may cost."""


PROBLEMS = [
    Problem("Bratu", bratu, padded_bratu, 5),
    Problem("Nonlinear diffusion", diffusion, padded_diffusion, 20),
]


def point(side: int) -> Any:
    return np.random.default_rng(0).random((side, side))


def by_elimination(problem: Problem, side: int) -> Any:
    return sc.Jacobian(problem.f, method="elimination")


def by_differences(problem: Problem, side: int) -> Any:
    return sc.Jacobian(problem.f, sc.color_grid(sc.star(2), (side, side)))


def by_jax(problem: Problem, side: int) -> Any:
    import jax.numpy as jnp

    coloring = sc.color_grid(sc.star(2), (side, side))
    return sc.Jacobian(lambda u: problem.for_peers(u, lambda v: jnp.pad(v, 1), jnp.exp), coloring, "jax")


def by_casadi(problem: Problem, side: int) -> Any:
    """The call returns CasADi's own matrix, so no conversion is timed."""
    import casadi

    def pad(v: Any) -> Any:
        tall = casadi.vertcat(casadi.DM.zeros(1, side), v, casadi.DM.zeros(1, side))
        return casadi.horzcat(casadi.DM.zeros(side + 2, 1), tall, casadi.DM.zeros(side + 2, 1))

    u = casadi.MX.sym("u", side, side)
    function = casadi.Function("J", [u], [casadi.jacobian(problem.for_peers(u, pad, casadi.exp), u)])
    return lambda x: function(x.T)  # it numbers by columns, and both problems are symmetric in their axes


METHODS = {
    "Elimination": by_elimination,
    "Forward differences, 5 colors": by_differences,
    "JAX, 5 colors": by_jax,
    "CasADi, MX": by_casadi,
}
PACKAGES = {by_jax: "jax", by_casadi: "casadi"}


def first_call(make: Callable[[], Any], x: Any) -> Any:
    jacobian = make()
    jacobian(x)
    return jacobian


def compared(problem: Problem, side: int) -> list[list[Any]]:
    x, rows = point(side), []
    exact = sc.Jacobian(problem.f, sc.star(2), "complex")(x)
    for name, method in METHODS.items():
        if method in PACKAGES and not find_spec(PACKAGES[method]):
            rows.append([problem.name, name, *[None] * 5])
            continue
        method(problem, 8)(point(8))  # loads the kernels
        jacobian, setup = timed(lambda method=method: first_call(lambda: method(problem, side), x))
        matrix = jacobian(x)
        matrix = matrix if sparse.issparse(matrix) else sparse.csr_array(matrix.sparse())
        again = best_time(lambda jacobian=jacobian: jacobian(x), repeats=9)
        bare = best_time(lambda: problem.f(x), repeats=30)
        error = abs(matrix - exact).max() / abs(exact).max()
        costs = [duration(again), f"{again / bare:.1f}", duration(setup), f"{setup / bare:,.0f}"]
        rows.append([problem.name, name, *costs, f"{error:.0e}"])
        if method is by_elimination:
            target(
                f"{problem.name} in {problem.most_evaluations} evaluations",
                again <= problem.most_evaluations * bare,
            )
            target(f"its setup in {SETUP_TARGET}", setup <= SETUP_TARGET * bare)
    return rows


def growth(problem: Problem, side: int) -> list[Any]:
    def costs(x: Any) -> Any:
        jacobian, setup = timed(lambda: first_call(lambda: by_elimination(problem, len(x)), x))
        entries, again = jacobian(x).nnz, best_time(lambda: jacobian(x))
        return np.array([entries, again, setup, peak_memory(lambda: by_elimination(problem, len(x))(x))])

    sides = side // 2, round(side / 2 * 10**0.5)
    small, large = (costs(point(one)) for one in sides)
    ratios = large / small
    target(f"{problem.name} grows with its entries", max(ratios) <= GROWTH_TARGET * ratios[0])
    return [problem.name, f"{sides[0]}² to {sides[1]}²", *map(times, ratios)]


def bordered(side: int) -> list[Any]:
    def f(z: Any) -> Any:
        u = z[:-1].reshape(side, side)
        result = 4 * u - z[-1] / (side + 1) ** 2 * np.exp(u)
        result[1:] -= u[:-1]
        result[:-1] -= u[1:]
        result[:, 1:] -= u[:, :-1]
        result[:, :-1] -= u[:, 1:]
        return np.append(result, np.linalg.norm(u))

    z, ours = np.append(point(side), 6.0), sc.Jacobian(f, method="elimination")
    coloring = sc.color_matrix(ours(z), method="natural")
    theirs = sc.Jacobian(f, coloring, guard=False)
    assert abs(ours(z) - theirs(z)).max() < 1e-4
    fast, slow = best_time(lambda: ours(z), repeats=20), best_time(lambda: theirs(z), repeats=2)
    target(f"{BORDERED_TARGET} times as fast with a border", slow >= BORDERED_TARGET * fast)
    return [f"{side}²", f"{coloring.num_colors:,}", duration(slow), duration(fast), times(slow / fast)]


def advance(u: Any) -> Any:
    return u + 0.2 * np.diff(u, 2, prepend=0, append=0) - 1e-3 * u * u


def repeated(size: int, count: int) -> list[Any]:
    x = np.linspace(0, 1, size)
    serial, threaded = (sc.Jacobian(advance, method="elimination", repeat=count, n_jobs=n) for n in (1, 2))
    (one, alone), (two, shared) = timed(lambda: serial(x)), timed(lambda: threaded(x))
    assert np.array_equal(one.data, two.data)
    memory = peak_memory(lambda: serial(x))
    return [size, f"{count:,}", duration(alone), duration(shared), f"{memory / 1e6:.2g} MB"]


def main(side: int = 512, border_side: int = 96, steps: int = 10_000) -> None:
    report = Report("elimination", "Exact Jacobians by elimination", ["jax", "casadi"])
    report.section(
        f"On {side}² points",
        "A repeated call returns a new matrix, and for elimination includes the check for a changed "
        "function. Setup runs to the first matrix, with stencilcolor's kernels loaded. An evaluation is one "
        "call of the NumPy function. The error is against the complex step, over the largest entry.",
    )
    report.table(
        ["Problem", "Method", "Repeated", "In evaluations", "Setup", "In evaluations", "Error"],
        [row for problem in PROBLEMS for row in compared(problem, side)],
    )
    report.section("Ten times the size", "Each figure at the larger size, over that at the smaller.")
    report.table(
        ["Problem", "Points", "Entries", "Repeated call", "Setup", "Peak memory of setup"],
        [growth(problem, side) for problem in PROBLEMS],
    )
    report.section("A dense row and column", "Bratu with its parameter as an unknown, and the norm as a row.")
    report.table(["Points", "Colors", "Differences", "Elimination", "Speedup"], [bordered(border_side)])
    report.section("Many steps", "Explicit steps of a reaction and diffusion on a line, with `repeat=`.")
    report.table(
        ["Unknowns", "Steps", "One thread", "Two threads", "Peak memory on one"],
        [repeated(100, steps // 10), repeated(100, steps), repeated(500, steps // 4)],
    )
    report.write()
