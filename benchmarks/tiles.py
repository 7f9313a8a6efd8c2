"""The catalog's tiles with their proofs, and how often a stencil that nobody has seen is settled."""

import numpy as np

import stencilcolor as sc
from benchmarks.harness import RESULTS, Report, duration, reference, target, timed
from stencilcolor.core.errors import shape_text
from stencilcolor.files.stencils.catalog import catalog_names


def catalog(report: Report) -> None:
    cases = {case["name"]: case for case in reference("stencils.json") + reference("systems.json")}
    assert set(catalog_names()) <= set(cases)
    (RESULTS / "tiles").mkdir(parents=True, exist_ok=True)
    rows, met = [], True
    for name, case in cases.items():
        stencil = sc.load_stencil(*name.split(" requiring "))
        tile, seconds = timed(lambda: sc.find_tile(stencil))  # noqa: B023
        path = f"tiles/{name.replace(' ', '-')}.json"
        sc.save(tile, RESULTS / path)
        assert sc.verify(sc.load(RESULTS / path)).bound == "confirmed"
        met &= tile.lower_bound >= case["at_least"] and tile.num_colors <= case["at_most"]
        count = tile.num_colors if tile.optimal else f"{tile.lower_bound} to {tile.num_colors}"
        rule = f"`{tile.formula}`" if tile.formula else f"{shape_text(tile.period)} table"
        evidence = (
            f"{shape_text(getattr(tile.bound, 'shape', ()))} {tile.bound.kind.removeprefix('point-')}".strip()
        )
        rows.append([f"[{name}]({path})", count, rule, evidence, duration(seconds)])
    report.section(
        "The catalog",
        "`find_tile` with default settings. A single count is proven minimal. Each name links to the saved "
        "tile, whose proof `stencilcolor verify` rechecks.",
    )
    target("both reference bounds on every row", met)
    report.table(["Stencil", "Colors", "Rule", "Evidence", "Time"], rows)


def unseen(report: Report) -> None:
    rng = np.random.default_rng(0)
    around = [(i, j) for i in range(-2, 3) for j in range(-2, 3) if i or j]
    random = []
    for number in range(600):
        offsets = [(0, 0), *(around[n] for n in rng.choice(24, rng.integers(2, 8), replace=False))]
        random.append(
            sc.Stencil(offsets, offsets[: rng.integers(1, len(offsets))] if number % 3 == 0 else None)
        )
    irregular = [sc.Stencil(case["offsets"], case.get("required")) for case in reference("irregular.json")]
    rows = []
    for name, stencils, share in (
        ("Irregular cases of the test suite", irregular, 1),
        ("Random", random, 0.98),
    ):
        tiles, seconds = zip(*(timed(lambda s=stencil: sc.find_tile(s)) for stencil in stencils), strict=True)
        proven = sum(sc.verify(tile).optimal for tile in tiles)
        formulas = sum(tile.formula is not None for tile in tiles)
        spread = map(duration, (np.median(seconds), max(seconds)))
        rows.append([name, len(tiles), proven, formulas, *spread])
        target(f"{name}: {share:.0%} proven", proven >= share * len(tiles))
    report.section(
        "Irregular stencils",
        "A random stencil has the center and 2 to 7 more offsets within radius 2, and every third is "
        "partial. A proof counts only if `verify` confirms it.",
    )
    report.table(["Set", "Stencils", "Proven", "By formula", "Median time", "Longest"], rows)


def main() -> None:
    for name in ("21pt", "stokes-mac"):  # loads the kernels and CP-SAT
        sc.verify(sc.find_tile(sc.load_stencil(name)))
    report = Report("tiles", "Tiles")
    report.text(
        "A tile colors open grids of every size. Its rule is a formula in the coordinates i, j, k, l and "
        "the field f, or a table that repeats. The evidence is the kind of [lower "
        "bound](../docs/methods.md) that proves the count."
    )
    catalog(report)
    unseen(report)
    report.write()
