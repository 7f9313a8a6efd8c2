"""Sparse Jacobians against SciPy's differences, the bare function calls, and asdex."""

import os
import subprocess
import sys
from collections.abc import Callable
from importlib.util import find_spec
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize._numdiff import approx_derivative, group_columns

import stencilcolor as sc
from benchmarks.harness import (
    AS_INSTALLED,
    ROOT,
    Report,
    best_time,
    duration,
    peak_memory,
    target,
    timed,
    times,
)

OVERHEAD_TARGET = 1.7
MEMORY_TARGET = 2
FACTORIZATION_TARGET = 1.5


def bratu(u: Any) -> Any:
    """The five-point Laplacian less an exponential source, with zeros around the edge."""
    result = 4 * u - 6 / (len(u) + 1) ** 2 * np.exp(u)
    result[1:] -= u[:-1]
    result[:-1] -= u[1:]
    result[:, 1:] -= u[:, :-1]
    result[:, :-1] -= u[:, 1:]
    return result


def cubic_reaction(u: Any) -> Any:
    """The seven-point Laplacian plus a cube."""
    result = u * (6 + u * u)
    for axis in range(3):
        here, there = np.moveaxis(result, axis, 0), np.moveaxis(u, axis, 0)
        here[1:] -= there[:-1]
        here[:-1] -= there[1:]
    return result


class Problem(NamedTuple):
    name: str
    f: Callable[[Any], Any]
    shape: tuple[int, ...]

    def point(self) -> Any:
        return np.random.default_rng(0).random(self.shape)

    def pattern(self) -> Any:
        return sc.star(len(self.shape)).pattern(self.shape)

    def coloring(self) -> Any:
        return sc.color_grid(sc.star(len(self.shape)), self.shape)

    def first_of_ours(self, x: Any) -> Any:
        return sc.Jacobian(self.f, self.coloring())(x)

    def by_scipy(self, x: Any, sparsity: Any) -> Any:
        return approx_derivative(
            lambda v: self.f(v.reshape(self.shape)).ravel(), x.ravel(), "2-point", sparsity=sparsity
        )


PROBLEMS = [Problem("Bratu, 512²", bratu, (512, 512)), Problem("7-point, 64³", cubic_reaction, (64, 64, 64))]


def side_by_side(*calls: Callable[[], Any], rounds: int = 7) -> list[float]:
    """The best time of each call. They take turns, so that a noisy spell slows them all."""
    timings = [[best_time(call, repeats=1) for call in calls] for _ in range(rounds)]
    return [min(column) for column in zip(*timings, strict=True)]


def repeated(problem: Problem) -> list[Any]:
    x, pattern, coloring = problem.point(), problem.pattern(), problem.coloring()
    groups = group_columns(pattern)
    jacobian = sc.Jacobian(problem.f, coloring)
    result, sparsity = jacobian(x), (pattern.tocsc(), groups)
    assert abs(result - problem.by_scipy(x, sparsity)).max() < 1e-5
    near = x + 1e-6
    theirs, ours, in_place, bare = side_by_side(
        lambda: problem.by_scipy(x, sparsity),
        lambda: jacobian(near),
        lambda: jacobian(near, out=result),
        lambda: [problem.f(x) is None for _ in range(coloring.num_colors + 1)],
        rounds=15,
    )
    target(f"{problem.name}: at most {OVERHEAD_TARGET} times the bare calls", ours / bare <= OVERHEAD_TARGET)
    checked = sc.Jacobian(problem.f, coloring)
    points = cycle([x, x + 0.5])
    moved = best_time(lambda: checked(next(points)))
    return [
        problem.name,
        f"{coloring.num_colors} and {groups.max() + 1}",
        *map(duration, (ours, theirs)),
        times(theirs / ours),
        *map(duration, (in_place, moved, bare)),
        times(ours / bare),
    ]


def first(problem: Problem) -> list[Any]:
    x, pattern = problem.point(), problem.pattern()
    ours, theirs = side_by_side(
        lambda: problem.first_of_ours(x), lambda: problem.by_scipy(x, pattern), rounds=2
    )
    place = PROBLEMS.index(problem)
    fresh = [min(in_new_process(place, side) for _ in range(2)) for side in ("ours", "theirs")]
    return [
        problem.name,
        *map(duration, (ours, theirs)),
        times(theirs / ours),
        *map(duration, fresh),
        times(fresh[1] / fresh[0]),
    ]


def in_new_process(place: int, side: str) -> float:
    """Seconds for the first Jacobian of a process, once the modules are imported."""
    code = f"from benchmarks.jacobians import print_first_time; print_first_time({place}, {side!r})"
    run = subprocess.run(
        [sys.executable, "-c", code],
        cwd=ROOT,
        env=os.environ | AS_INSTALLED,
        capture_output=True,
        text=True,
        check=True,
    )
    return float(run.stdout)


def print_first_time(place: int, side: str) -> None:
    problem = PROBLEMS[place]
    x = problem.point()
    if side == "ours":
        print(timed(lambda: problem.first_of_ours(x))[1])
    else:
        pattern = problem.pattern()
        print(timed(lambda: problem.by_scipy(x, pattern))[1])


def memory(problem: Problem) -> list[Any]:
    x, pattern = problem.point(), problem.pattern()
    jacobian, sparsity = sc.Jacobian(problem.f, problem.coloring()), (pattern.tocsc(), group_columns(pattern))
    result = jacobian(x)
    size = result.data.nbytes + result.indices.nbytes + result.indptr.nbytes
    calls = (lambda: jacobian(x), lambda: problem.first_of_ours(x), lambda: problem.by_scipy(x, sparsity))
    again, at_first, theirs = (peak_memory(call) / size for call in calls)
    target(
        f"{problem.name}: at most {MEMORY_TARGET} times the result's memory",
        max(again, at_first) <= MEMORY_TARGET,
    )
    return [
        problem.name,
        f"{size / 1e6:.1f} MB",
        times(again),
        times(at_first),
        times(theirs),
    ]


def brusselator(side: int) -> list[Any]:
    shape, rate = (side, side, 2), 0.002 * side**2

    def rates(t: float, y: Any) -> Any:
        w = y.reshape(shape)
        u, v = w[..., 0], w[..., 1]
        spread = sum(np.roll(w, step, axis) for step in (1, -1) for axis in (0, 1)) - 4 * w
        return (rate * spread + np.stack([1 + u * u * v - 4.4 * u, 3.4 * u - u * u * v], axis=-1)).ravel()

    center, star = [(0, 0)], sc.star(2)
    stencil = sc.Stencil.coupled({("u", "u"): star, ("u", "v"): center, ("v", "u"): center, ("v", "v"): star})
    wave = np.sin(2 * np.pi * np.arange(side) / side)
    start = np.stack(np.broadcast_arrays(1 + wave[:, None] / 2, 3 + wave), axis=-1).ravel()

    def with_ours() -> Any:
        return solve_ivp(rates, (0, 10), start, "BDF", jac=sc.Jacobian(rates, coloring, argnum=1))

    pattern = stencil.pattern(shape[:2], periodic=True)
    coloring, coloring_time = timed(lambda: sc.color_grid(stencil, shape[:2], periodic=True))
    ours, our_time = timed(with_ours)
    theirs, their_time = timed(lambda: solve_ivp(rates, (0, 10), start, "BDF", jac_sparsity=pattern))
    assert ours.success
    assert np.allclose(ours.y[:, -1], theirs.y[:, -1], atol=0.05)
    groups = group_columns(pattern).max() + 1
    return [
        f"{side}² × 2",
        f"{coloring.num_colors} and {groups}",
        f"{ours.njev} and {theirs.njev}",
        f"{ours.nlu} and {theirs.nlu}",
        *map(duration, (our_time, their_time)),
        times(their_time / our_time),
        duration(coloring_time),
        times(their_time / (our_time + coloring_time)),
    ]


def kinetics(solver: str) -> list[Any]:
    speed, calls = np.linspace(1, 2, 20), 0

    def rates(t: float, y: Any) -> Any:
        a, b, c = y.reshape(20, 3).T
        slow, back, fast = 0.04 * speed * a, 1e4 * b * c, 3e7 * b * b
        return np.stack([back - slow, slow - back - fast, fast], 1).ravel()

    def counted(t: float, y: Any) -> Any:
        nonlocal calls
        calls += 1
        return rates(t, y)

    def run(**options: Any) -> tuple[int, int]:
        start, atol, before = np.tile([1.0, 0, 0], 20), np.tile([1e-8, 1e-14, 1e-6], 20), calls
        solution = solve_ivp(counted, (0, 1e11), start, solver, rtol=1e-4, atol=atol, **options)
        assert solution.success
        return solution.nlu, calls - before

    pattern = np.kron(np.eye(20), np.ones((3, 3)))
    exact = run(jac=sc.Jacobian(rates, pattern, "complex", argnum=1))
    ours, theirs = run(jac=sc.Jacobian(counted, pattern, argnum=1)), run(jac_sparsity=pattern)
    is_met = ours[0] <= FACTORIZATION_TARGET * exact[0]
    target(f"{solver}: at most {FACTORIZATION_TARGET} times the exact Jacobian's factorizations", is_met)
    return [solver, exact[0], ours[0], theirs[0], f"{ours[1]:,}", f"{theirs[1]:,}"]


def with_jax(shape: tuple[int, ...]) -> list[Any]:
    name = f"{2 * len(shape) + 1}-point, {'x'.join(map(str, shape))}"
    if not find_spec("jax"):
        return [name, *[None] * 7]
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def f(flat: Any) -> Any:
        u = flat.reshape(shape)
        padded, inner = jnp.pad(u, 1), [slice(1, -1)] * len(shape)
        around = sum(
            padded[(*inner[:axis], part, *inner[axis + 1 :])]
            for axis in range(len(shape))
            for part in (slice(2, None), slice(-2))
        )
        return (2 * len(shape) * u - around - jnp.exp(u) / 8).ravel()

    def our_first() -> Any:
        jacobian = sc.Jacobian(f, sc.color_grid(sc.star(len(shape)), shape), "jax")
        jacobian(x)
        return jacobian

    x = np.random.default_rng(0).random(shape).ravel()
    jacobian, our_first_time = timed(our_first)
    if not find_spec("asdex"):
        ours = best_time(lambda: jacobian(x))
        return [
            name,
            jacobian.coloring.num_colors,
            None,
            duration(our_first_time),
            None,
            duration(ours),
            None,
            None,
        ]
    import asdex

    def their_first() -> Any:
        colored = asdex.jacobian_coloring_from_sparsity(
            asdex.SparsityPattern.from_coo(*places, pattern.shape)
        )
        compiled = jax.jit(asdex.jacobian_from_coloring(f, colored))
        return colored, compiled, jax.block_until_ready(compiled(on_device))

    pattern, on_device = sc.star(len(shape)).pattern(shape), jnp.asarray(x)
    places = pattern.nonzero()
    (colored, compiled, result), their_first_time = timed(their_first)
    assert np.allclose(jacobian(x)[tuple(np.asarray(result.indices).T)], result.data)
    ours, theirs = side_by_side(lambda: jacobian(x), lambda: jax.block_until_ready(compiled(on_device)))
    return [
        name,
        jacobian.coloring.num_colors,
        colored.num_colors,
        *map(duration, (our_first_time, their_first_time, ours, theirs)),
        times(theirs / ours),
    ]


def main() -> None:
    report = Report("jacobians", "Jacobians", packages=["jax", "asdex"])
    report.text(
        "Bratu is the five-point Laplacian with an exponential source, and 7-point is the Laplacian in 3D "
        "with a cubic reaction. Both are written in NumPy."
    )
    report.section(
        "A repeated Jacobian",
        "Forward differences, against SciPy's `approx_derivative` with its groups ready. The bare calls are "
        "our colors + 1 evaluations of the function alone. Steps and guard are the defaults, so a call "
        "after a real move includes a check.",
    )
    header = ["Problem", "Colors, ours and SciPy's", "Ours", "SciPy", "Speed-up"]
    report.table(
        [*header, "Ours with `out=`", "After a real move", "Bare calls", "Ours over bare"],
        map(repeated, PROBLEMS),
    )

    report.section(
        "The first Jacobian",
        "Ours includes coloring, building the pattern, planning and the guard. SciPy is given the pattern, "
        "and groups its columns. Our first use in a process also "
        "imports its modules, and starts numba if the work is large, as the last three columns show.",
    )
    header = ["Problem", "Ours", "SciPy", "Speed-up"]
    report.table([*header, "Ours, new process", "SciPy, new process", "Speed-up"], map(first, PROBLEMS))

    report.section(
        "Peak memory",
        "In multiples of the result's three arrays, with the function's own temporaries.",
    )
    header = ["Problem", "Result", "Repeated", "First, with coloring", "SciPy, repeated"]
    report.table(header, map(memory, PROBLEMS))

    report.section(
        "A whole run of `solve_ivp`",
        "A periodic Brusselator up to t = 10 with BDF: `jac=` with our `Jacobian`, against "
        "`jac_sparsity=`. Pairs are ours and SciPy's. Both spend most of the run on LU factorizations.",
    )
    header = ["Grid", "Colors", "Jacobians", "Factorizations", "Ours", "SciPy", "Speed-up"]
    report.table([*header, "Our coloring", "Speed-up with it"], map(brusselator, (32, 64)))

    report.section(
        "Stiff kinetics",
        "Twenty of Robertson's systems up to t = 1e11, where one species falls to 1e-13. The exact Jacobian "
        "comes from the complex step. We and SciPy get the pattern and choose our own steps.",
    )
    header = ["Solver", "Factorizations, exact", "Ours", "SciPy", "Calls, ours", "SciPy"]
    report.table(header, map(kinetics, ("BDF", "Radau")))

    report.section(
        "JAX",
        "Double precision on the CPU. asdex is given the pattern and runs under `jax.jit`; it returns a JAX "
        "matrix, and we a SciPy one. The first call includes coloring and compiling.",
    )
    header = ["Problem", "Our colors", "asdex's", "Our first", "asdex's first", "Ours", "asdex", "Speed-up"]
    report.table(header, map(with_jax, (problem.shape for problem in PROBLEMS)))
    report.write()
