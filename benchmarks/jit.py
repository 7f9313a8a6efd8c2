"""`stencilcolor.jax` beside asdex, both under `jax.jit`."""

from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

import stencilcolor as sc
from benchmarks.harness import Report, duration, target, timed, times
from stencilcolor.core.errors import shape_text

ROUNDS = 15


class Case(NamedTuple):
    model: str
    stencil: str
    shape: tuple[int, ...]
    least_speedup: float = 1.0


CASES = [
    Case("Bratu", "5pt", (512, 512)),
    Case("Bratu", "3d-7pt", (64, 64, 64)),
    Case("Nonlinear diffusion", "5pt", (512, 512)),
    Case("Nonlinear diffusion", "3d-7pt", (64, 64, 64), 2.0),
    Case("Nonlinear diffusion", "9pt-star", (512, 512), 2.0),
    Case("Nonlinear diffusion", "3d-7pt", (61, 63, 67)),
    Case("Nonlinear diffusion", "9pt-star", (499, 523)),
]


def residual_of(case: Case) -> Any:
    import jax.numpy as jnp

    stencil = sc.load_stencil(case.stencil)
    reach = max(stencil.reach)

    def residual(flat: Any) -> Any:
        u = flat.reshape(case.shape)
        padded = jnp.pad(u, reach)
        around = [
            padded[tuple(slice(reach + d, reach + d + n) for d, n in zip(offset, case.shape, strict=True))]
            for offset in stencil.offsets
            if any(offset)
        ]
        if case.model == "Bratu":
            return (len(around) * u - sum(around) - jnp.exp(u) / 8).ravel()
        return sum((1 + ((u + v) / 2) ** 2) * (u - v) for v in around).ravel()

    return residual


def row(case: Case) -> list[Any]:
    import asdex
    import jax

    import stencilcolor.jax as scj

    f, stencil = residual_of(case), sc.load_stencil(case.stencil)
    x = jax.numpy.asarray(np.random.default_rng(0).random(case.shape).ravel())
    pattern = stencil.pattern(case.shape)
    places = pattern.nonzero()

    def ours() -> Any:
        coloring = sc.color_grid(stencil, case.shape)
        compiled = jax.jit(scj.jacobian(f, coloring))
        return coloring.num_colors, compiled, jax.block_until_ready(compiled(x))

    def theirs() -> Any:
        colored = asdex.jacobian_coloring_from_sparsity(
            asdex.SparsityPattern.from_coo(*places, pattern.shape)
        )
        compiled = jax.jit(asdex.jacobian_from_coloring(f, colored))
        return colored.num_colors, compiled, jax.block_until_ready(compiled(x))

    runs, first = zip(timed(ours), timed(theirs), strict=True)
    colors, compiled, matrices = zip(*runs, strict=True)
    assert np.allclose(matrices[0] @ x, matrices[1] @ x)
    rounds = [[timed(lambda g=g: jax.block_until_ready(g(x)))[1] for g in compiled] for _ in range(ROUNDS)]
    best = np.min(rounds, axis=0)
    speedup = best[1] / best[0]
    name = f"{case.model}, `{case.stencil}`, {shape_text(case.shape)}"
    if case.least_speedup:
        target(f"{name}: {case.least_speedup:g} times as fast as asdex", speedup >= case.least_speedup)
    return [name, *colors, *map(duration, (*first, *best)), times(speedup)]


def main() -> None:
    report = Report("jit", "Jacobians under jax.jit", ["jax", "asdex"])
    if not find_spec("jax") or not find_spec("asdex"):
        report.text("JAX or asdex is missing.")
    else:
        import jax

        jax.config.update("jax_enable_x64", True)
        row(Case("Bratu", "5pt", (9, 9), 0))  # loads the kernels of both
        report.text(
            "Double precision on the CPU. Both return a `BCOO` from a compiled function. We are given the "
            "stencil, and asdex the pattern. The first call includes coloring and compiling, and ours the "
            f"guard. Later calls are the best of {ROUNDS}, taken in turns. Sides that are powers of two make "
            "arrays collide in the processor's cache, so the last rows avoid them."
        )
        header = [
            "Problem",
            "Our colors",
            "asdex's",
            "Our first call",
            "asdex's",
            "Our later calls",
            "asdex's",
        ]
        report.table([*header, "Speed-up"], map(row, CASES))
    report.write()
