from dataclasses import replace

import numpy as np
import pytest
from recovery_support import (
    fewest_symmetric,
    fewest_two_sided,
    problem,
    random_roles,
    serves_symmetric,
    serves_two_sides,
)

import stencilcolor as sc
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.results import matrix_bounds as kinds
from stencilcolor.core.results.coloring import MatrixColoring
from stencilcolor.core.results.grid_bounds import Bound, PointClique
from support import fewest_colors

PATH = np.eye(4) + np.eye(4, k=1) + np.eye(4, k=-1)


def passes(*arguments, **options):
    try:
        return sc.verify(*arguments, **options).valid
    except sc.InvalidColoring:
        return False


def wasteful(values, options, bound, partition, recovery="direct"):
    """A color for every column, with `bound` as its claim."""
    colors = np.arange(values.shape[1])
    facts = {"bound": bound, "method": "", "partition": partition, "recovery": recovery}
    return MatrixColoring.of(Entries.of(values, **options), colors, **facts)


def test_random_colors_are_judged_like_the_plain_reference():
    rng = np.random.default_rng(0)
    verdicts = set()
    for _ in range(150):
        roles = random_roles(rng, (5, 5), symmetric=True)
        values, options = problem(roles, rng, symmetric=True)
        columns, rows, none = *rng.choice([-1, 0, 3, 4, 9], (2, 5)), [-1] * 5
        expected = {
            ("column", "direct"): serves_two_sides(roles, columns, none),
            ("row", "direct"): serves_two_sides(roles, none, columns),
            ("both", "direct"): serves_two_sides(roles, columns, rows),
            ("symmetric", "direct"): serves_symmetric(roles, columns, "direct"),
            ("symmetric", "substitution"): serves_symmetric(roles, columns, "substitution"),
        }
        for (partition, recovery), valid in expected.items():
            more = {"row_colors": rows} if partition == "both" else {}
            assert passes(columns, values, partition=partition, recovery=recovery, **options, **more) == valid
        verdicts |= expected.items()
    assert len(verdicts) == 10


@pytest.mark.parametrize("seed", range(15))
def test_no_evidence_confirms_a_false_bound(seed):
    rng = np.random.default_rng(seed)
    roles = random_roles(rng, (5, 5), symmetric=True)
    values, options = problem(roles, rng, symmetric=True)
    every = tuple(range(5))
    for partition, recovery, fewest, exact in [
        ("column", "direct", fewest_colors(roles), None),
        ("both", "direct", fewest_two_sided(roles), kinds.BlockCore(0, every, every)),
        *(
            ("symmetric", r, fewest_symmetric(roles, r), kinds.SymmetricCore(0, every))
            for r in ("direct", "substitution")
        ),
    ]:
        if exact:
            true = wasteful(values, options, replace(exact, value=fewest), partition, recovery)
            assert sc.verify(true).bound == "confirmed"
        some, others = (tuple(rng.permutation(5)[: fewest + 1].tolist()) for _ in range(2))
        for bound in [
            Bound(0),
            PointClique(0, ()),
            kinds.Clique(0, some),
            kinds.Core(0, every, some),
            kinds.Transversal(0, tuple(zip(some, others, strict=True))),
            kinds.Transversal(0, tuple(zip(every, every, strict=True)), some),
            kinds.DenseBlock(0, some, others),
            kinds.BlockCore(0, every, every),
            kinds.DenseSubmatrix(0, every),
            kinds.SymmetricCore(0, every),
        ]:
            assert not passes(
                wasteful(values, options, replace(bound, value=fewest + 1), partition, recovery)
            )


@pytest.mark.parametrize(
    "columns", [(0, 1, 1), (0, 1, -2), (0, 1, 4), (0, 1, 2.0), (0, 1, (2,)), 3, (0, 1, 10**30)]
)
def test_damaged_evidence_is_rejected(columns):
    assert not passes(wasteful(PATH, {}, kinds.Clique(3, columns), "column"))


def test_false_claims_about_the_colors_are_rejected():
    coloring = sc.color_matrix(PATH)
    assert sc.verify(coloring).optimal
    for change in [
        {"num_colors": 2},
        {"num_colors": 4},
        {"bound": kinds.Clique(4, (0, 1, 2, 3))},
        {"columns": np.array([0, 1, 3, 0]), "num_colors": 4},
        {"columns": np.array([0, 1, 2])},
        {"rows": np.zeros(4, dtype=int), "num_colors": 4},
        {"recovery": "substitution"},
        {"partition": "row"},
    ]:
        assert not passes(replace(coloring, **change))


def test_a_proof_without_time_stays_unchecked():
    coloring = wasteful(PATH, {}, kinds.SymmetricCore(3, (0, 1, 2, 3)), "symmetric")
    assert sc.verify(coloring, time_limit=0).bound == "unchecked"
    assert sc.verify(coloring).bound == "confirmed"


def test_the_error_names_the_row_and_two_columns():
    with pytest.raises(sc.InvalidColoring, match="in row 1, columns 0 and 2 share a color"):
        sc.verify([0, 1, 0, 2], PATH)
    with pytest.raises(sc.InvalidColoring, match="column 3 has no color"):
        sc.verify([0, 1, 2, -1], PATH)


@pytest.mark.parametrize("colors", [[7, 10**12, 3, 7], [0.0, 1.0, 2.0, 0.0], np.uint8([[0, 1], [2, 0]])])
def test_colors_come_in_many_forms(colors):
    report = sc.verify(colors, PATH)
    assert (report.num_colors, report.optimal) == (3, False)


def test_a_coloring_is_checked_against_another_pattern():
    for partition in ("column", "row", "both", "symmetric"):
        coloring = sc.color_matrix(PATH, partition=partition)
        assert passes(coloring, np.eye(4))
        assert not passes(coloring, np.ones((4, 4)))


@pytest.mark.parametrize(
    ("colors", "options", "message"),
    [
        ([0, 1, 2], {}, "4 columns, but there are colors for 3"),
        ([0, 1, 2, 0.5], {}, "whole numbers"),
        ([0, 1, 2, np.nan], {}, "whole numbers"),
        ("abca", {}, "whole numbers"),
        ([0, 1, [2, 0]], {}, "ragged"),
        ([0, 1, 2, -2], {}, "0 or more"),
        ([0, 1, 2, 0], {"partition": "both"}, "needs row_colors"),
        ([0, 1, 2, 0], {"partition": "column", "row_colors": [0] * 4}, "one set of colors"),
        ([0, 1, 2, 0], {"recovery": "substitution"}, "needs partition"),
    ],
)
def test_bad_colors_are_refused(colors, options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.verify(colors, PATH, **options)
