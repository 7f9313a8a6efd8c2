"""Preconditioners from a partial Jacobian: solver products, revealed entries, and the speed of ILU."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, spilu

import stencilcolor as sc
from benchmarks.harness import (
    MISSING,
    Report,
    best_time,
    duration,
    load_matrix,
    peak_memory,
    reference,
    target,
    timed,
    times,
)
from stencilcolor.core.decompression.direct import readable_by_column
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.reveal.greedy import PAIRINGS
from stencilcolor.matrix.reveal import Sides, count_potential, paired, reveal_matrix

ENTRIES = ("required", "cautious", "additional", "potential")
COLORINGS = {
    "greedy": 'natural-order greedy, `method="natural"`',
    "fewest": "the fewest colors, `reveal=True`",
    "equal": "up to as many colors as greedy, `reveal=<that number>`",
}
LEVEL, TOLERANCE, MOST_PRODUCTS, REPEATS, TIME_LIMIT = 2, 1e-6, 4000, 9, 10.0


class Case(NamedTuple):
    name: str
    matrix: Any
    block: int
    colorings: dict[str, Any]
    published: dict[str, Any] | None


class Cost(NamedTuple):
    """Colors plus solver products. Infinite if the solver did not converge."""

    median: float
    unperturbed: float
    stored: int


def main() -> None:
    report = Report("preconditioning", "Preconditioning")
    report.text(
        "A preconditioner costs one product with the Jacobian for each color, and the solver then takes "
        "more. [The guide](../docs/preconditioning.md) explains required, cautious, additional and "
        'potential entries. Published values are from Michael Lülfesmann, "Full and partial Jacobian '
        'computation via graph coloring" (2012).'
    )
    rows = [*reference("ilu.csv"), {"matrix": "memplus", "block": 10}]
    cases = [case for row in rows if (case := load_case(row))]
    if len(cases) < len(rows):
        report.text(f"Matrices are {MISSING} for {len(rows) - len(cases)} of {len(rows)} rows.")
    if cases:
        solver_products(report, cases)
        convergence(report, [case for case in cases if case.block == 10 and case.published][:3])
        revealed_entries(report, cases)
    speed(report)
    growth(report)
    report.write()


def load_case(row: dict[str, Any]) -> Case | None:
    matrix, block = load_matrix(row["matrix"], drop_zeros=True), int(row["block"])
    if matrix is None:
        return None
    greedy = sc.color_matrix(matrix, blocks=block, method="natural")
    colorings = {
        name: sc.color_matrix(matrix, blocks=block, reveal=reveal, time_limit=TIME_LIMIT)
        for name, reveal in (("fewest", True), ("equal", greedy.num_colors))
    }
    published = row if "ilu2_entries" in row else None
    return Case(f"{row['matrix']}, {block}", matrix, block, {"greedy": greedy, **colorings}, published)


def solve(matrix: Any, M: Any, seed: int = 0, history: list[float] | None = None) -> float:
    """The products of BiCGSTAB. A seed other than 0 moves the solution by 1e-12."""
    products = 0

    def multiply(vector: Any) -> Any:
        nonlocal products
        products += 1
        return matrix @ vector

    def record(x: Any) -> None:
        if history is not None:
            history.append(np.linalg.norm(right - matrix @ x) / np.linalg.norm(right))

    right = matrix @ (1 + 1e-12 * bool(seed) * np.random.default_rng(seed).normal(size=matrix.shape[0]))
    operator = LinearOperator(matrix.shape, multiply, dtype=float)
    with np.errstate(all="ignore"):
        x, info = bicgstab(operator, right, rtol=TOLERANCE, M=M, maxiter=MOST_PRODUCTS // 2, callback=record)
        record(x)
    return products if info == 0 else np.inf


def cost(case: Case, coloring: str | None, entries: str = "", block_size: int | None = None) -> Cost:
    M = coloring and sc.preconditioner(case.matrix, case.colorings[coloring], LEVEL, entries, block_size)
    repeats = REPEATS if case.published else 1
    counts = [solve(case.matrix, M, seed) + (M.num_colors if M else 0) for seed in range(repeats)]
    return Cost(float(np.median(counts)), counts[0], M.stored_entries if M else 0)


def total(cases: list[Case], costs: list[Cost]) -> Cost:
    return Cost(*np.sum([each for case, each in zip(cases, costs, strict=True) if case.published], axis=0))


def cell(each: Cost) -> str:
    count = f"{each.median:,.0f}" if np.isfinite(each.median) else "no convergence"
    return f"{count} ({each.stored:,.0f})" if each.stored else count


def solver_products(report: Report, cases: list[Case]) -> None:
    report.section(
        "Colors plus solver products",
        f"Diagonal blocks are required, and each row names its matrix and block size. ILU({LEVEL}), SciPy's "
        f"BiCGSTAB to {TOLERANCE:g} in at most {MOST_PRODUCTS:,} products, right-hand side `A @ ones`. "
        f"Rounding moves these counts, so each is the median of {REPEATS} solves whose solutions differ by "
        "1e-12; memplus is solved once. Stored entries are in brackets, and the sums leave out memplus.",
    )
    listed = [case for case in cases if case.published]
    costs = {
        (name, entries): [cost(case, name, entries) for case in cases]
        for name in COLORINGS
        for entries in ENTRIES
    }
    for name, title in COLORINGS.items():
        columns = [costs[name, entries] for entries in ENTRIES]
        columns.append([cost(case, name, "potential", 10 * case.block) for case in cases])
        header = ["matrix", "colors", *ENTRIES, "potential, in blocks 10 times as large"]
        rows = [
            [case.name, case.colorings[name].num_colors, *map(cell, found)]
            for case, *found in zip(cases, *columns, strict=True)
        ]
        if listed:
            colors = sum(case.colorings[name].num_colors for case in listed)
            rows.append(["**sum**", colors, *(cell(total(cases, column)) for column in columns)])
        report.text(f"Colored with {title}:")
        report.table(header, rows)

    report.text("Without a preconditioner, and the published figures, from MATLAB, with their colors added:")
    report.table(
        ["matrix", "no preconditioner", "published colors", "published, required", "published, additional"],
        [[case.name, cell(cost(case, None)), *published(case)] for case in cases],
    )
    if not listed:
        return
    baseline = total(cases, costs["greedy", "required"])
    rows = []
    for name, entries, least in (("equal", "potential", 0.25), ("fewest", "additional", 0.10)):
        ours = total(cases, costs[name, entries])
        within = all(
            case.colorings[name].num_colors <= case.colorings["greedy"].num_colors for case in listed
        )
        saved, once = 1 - ours.median / baseline.median, 1 - ours.unperturbed / baseline.unperturbed
        target(
            f"{entries} entries save {least:.0%} with no more colors", within and min(saved, once) >= least
        )
        rows.append(
            [
                f"{entries}, with {COLORINGS[name]}",
                f"{saved:.1%}",
                f"{once:.1%}",
                times(ours.stored / baseline.stored),
            ]
        )
    report.text("The share of the sum that is saved, against greedy colors with required entries:")
    report.table(["choice", "medians", "the one solve of `A @ ones`", "stored entries"], rows)


def published(case: Case) -> list[object]:
    if not case.published:
        return ["not published"] * 3
    colors, stored = int(case.published["published_colors"]), int(case.published["published_entries"])
    required, additional = (
        colors + int(case.published[f"published_products_{e}"]) for e in ("required", "additional")
    )
    return [colors, f"{required} ({stored:,})", additional]


def convergence(report: Report, cases: list[Case]) -> None:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        report.text(f"The convergence plot needs matplotlib, which is {MISSING}.")
        return
    if not cases:
        return
    curves = [
        ("no preconditioner", None, "", "#999999"),
        ("required, greedy colors", "greedy", "required", "#d55e00"),
        ("additional, reveal=True", "fewest", "additional", "#0072b2"),
        ("potential, reveal=<greedy's colors>", "equal", "potential", "#009e73"),
    ]
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    panels = figure.subplots(1, len(cases), sharey=True, squeeze=False)[0]
    for axes, case in zip(panels, cases, strict=True):
        for label, name, entries, color in curves:
            M = name and sc.preconditioner(case.matrix, case.colorings[name], LEVEL, entries)
            history = [1.0]
            solve(case.matrix, M, history=history)
            products = (M.num_colors if M else 0) + 2 * np.arange(len(history))
            axes.semilogy([0, *products], [1, *history], label=label, color=color, linewidth=1.3)
        axes.set(
            title=f"{case.name.split(',')[0]}, blocks of {case.block}", xlabel="colors plus solver products"
        )
        axes.set(xlim=(0, 280), ylim=(TOLERANCE, 30))
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("relative residual")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    report.chart(figure, "preconditioning", "Residuals of BiCGSTAB against the products spent")


def revealed_entries(report: Report, cases: list[Case]) -> None:
    report.section(
        "Revealed entries",
        "Potential entries, the required ones not counted, with the colors in brackets. The heuristics are "
        "adapted from Rostami's, and take as many colors as they need. Recoloring keeps the given count.",
    )
    pairings = [pairing for pairing in PAIRINGS if pairing.balance]
    names = [f"balance {p.balance}" + ("" if p.fewest_required else ", no tie rule") for p in pairings]
    for partition, method, title in (("column", "natural", "One side"), ("both", "auto", "Two sides")):
        rows, sums = [], np.zeros(2)
        for case in cases if partition == "column" else [case for case in cases if case.block == 10]:
            options = {"blocks": case.block, "partition": partition, "method": method}
            given = sc.color_matrix(case.matrix, time_limit=1.0, **options)
            entries = given.entries
            recolored = reveal_matrix(given, True, Budget(TIME_LIMIT))
            served = readable_by_column(entries, given.columns)
            found = [
                Sides(given.columns, given.rows),
                *(paired(entries, served, pairing, 1000, Budget(TIME_LIMIT)) for pairing in pairings),
                Sides(recolored.columns, recolored.rows),
            ]
            cells = [
                sides and f"{count_potential(entries, sides):,} ({sum(sides.counts)})" for sides in found
            ]
            rows.append([case.name, f"{np.count_nonzero(entries.roles == Role.IGNORED):,}", *cells])
            if case.published:
                sums += [count_potential(entries, found[place]) for place in (0, -1)]
        report.text(f'{title}, starting from `method="{method}"`:')
        report.table(["matrix", "not required", method, *names, "recolored"], rows)
        if sums[0]:
            gain = sums[1] / sums[0] - 1
            if partition == "column":
                target("recoloring reveals 40% more", gain >= 0.4)
            report.text(f"Without memplus, recoloring reveals {gain:.0%} more.")


def convection_diffusion(side: int) -> Any:
    second = sparse.diags_array([-1.2, 2, -0.8], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.csr_array(sparse.kronsum(second, second))


def tuned_spilu(stored_per_row: float, side: int) -> tuple[float, int]:
    """Seconds and stored entries, at the drop tolerance that stores about as much on a small grid."""

    def factor(matrix: Any, tolerance: float) -> Any:
        return spilu(matrix, drop_tol=tolerance, permc_spec="MMD_AT_PLUS_A")

    def stored(factors: Any) -> int:
        return int(factors.L.nnz + factors.U.nnz - factors.shape[0])

    small, matrix = convection_diffusion(96).tocsc(), convection_diffusion(side).tocsc()
    misses = {t: abs(stored(factor(small, t)) / 96**2 - stored_per_row) for t in np.geomspace(0.3, 0.02, 25)}
    runs = [timed(lambda: factor(matrix, min(misses, key=misses.get))) for _ in range(2)]
    return min(seconds for _, seconds in runs), stored(runs[0][0])


def speed(report: Report, side: int = 512) -> None:
    report.section(
        "Speed",
        f"Five-point convection and diffusion on {side}×{side}, every entry required. Building takes in the "
        "products, the symbolic and the numeric work, and refreshing all but the symbolic. `spilu` has "
        "its drop tolerance tuned to the same fill, in minimum-degree order. A product is with a CSR "
        "matrix that has the pattern of the factors.",
    )
    matrix, coloring = convection_diffusion(side), sc.color_grid(sc.star(2), (side, side))
    vector = np.random.default_rng(0).normal(size=side * side)
    rows = []
    for level in range(3):
        M = sc.preconditioner(matrix, coloring, level)
        build = best_time(lambda level=level: sc.preconditioner(matrix, coloring, level), 3)
        peer, stored = tuned_spilu(M.stored_entries / side**2, side)
        alike = sum(abs(factor) for factor in M.factors())
        alike.indices, alike.indptr = alike.indices.astype(np.int32), alike.indptr.astype(np.int32)
        apply, product = (best_time(lambda each=each: each @ vector, 30) for each in (M, alike))
        target(f"level {level}: built faster than spilu", build < peer)
        target(f"level {level}: applied in at most 3 products", apply <= 3 * product)
        rows.append(
            [
                level,
                f"{M.stored_entries:,}",
                duration(build),
                duration(best_time(lambda M=M: M.refresh(matrix), 3)),
                f"{duration(peer)} ({stored:,})",
                times(peer / build),
                duration(apply),
                f"{apply / product:.2f}",
            ]
        )
    header = ["level", "stored", "build", "refresh", "spilu (stored)", "speedup", "apply"]
    report.table([*header, "in products"], rows)


def growth(report: Report, sides: tuple[int, int] = (512, 1619)) -> None:
    report.section("Growth", f"From {sides[0]}² to {sides[1]}², ten times the unknowns, at level 2.")
    partial = sc.Stencil(sc.star(2), required=[(0, -1), (0, 0), (0, 1)])
    rows = []
    for name, stencil, options in (
        ("5pt", sc.star(2), {}),
        ("5pt requiring 3pt, additional", partial, {"reveal": 5}),
    ):
        small, large = (
            measure(convection_diffusion(side), sc.color_grid(stencil, (side, side), **options))
            for side in sides
        )
        rows.append([name, *map(times, large / small)])
        target(f"{name}: ten times the unknowns cost at most 15 times as much", max(large / small) <= 15)
    report.table(["stencil", "build", "apply", "peak memory"], rows)


def measure(matrix: Any, coloring: Any) -> Any:
    def build() -> Any:
        return sc.preconditioner(matrix, coloring, 2)

    M, vector = build(), np.ones(matrix.shape[0])
    return np.array([best_time(build, 2), best_time(lambda: M @ vector, 10), peak_memory(build)])
