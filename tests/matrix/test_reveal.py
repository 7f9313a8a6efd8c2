import numpy as np
import pytest
from scipy import io, sparse

import stencilcolor as sc
from stencilcolor.core.decompression.direct import readable_by_column
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.reveal.greedy import PAIRINGS, Pairing
from stencilcolor.matrix.reveal import count_potential, paired, reveal_matrix
from support import ABSENT, IGNORED, KNOWN, REQUIRED, ROOT, colorings, is_valid, reference


def random_roles(rng, shape, density=0.35):
    roles = rng.choice([IGNORED, REQUIRED, KNOWN], shape, p=[0.65, 0.3, 0.05])
    return np.where(rng.random(shape) < density, roles, ABSENT)


def color(roles, **options):
    return sc.color_matrix(roles >= 0, roles == REQUIRED, 1.0 * (roles == KNOWN), time_limit=60, **options)


def alone(roles, colors):
    colors, present = np.asarray(colors), (roles == IGNORED) | (roles == REQUIRED)
    return present & (present @ (colors[:, None] == colors).astype(int) == 1) & (colors >= 0)


def potential(roles, coloring):
    revealed = alone(roles, coloring.column_colors) | alone(roles.T, coloring.row_colors).T
    return (revealed & (roles == IGNORED)).sum()


@pytest.mark.parametrize("partition", ["column", "row", "both"])
def test_recoloring_is_valid_keeps_the_count_and_the_bound_and_never_loses(partition):
    rng = np.random.default_rng(0)
    gained = 0
    for _ in range(15):
        roles = random_roles(rng, rng.integers(1, 14, 2))
        given = color(roles, partition=partition)
        same, more = (reveal_matrix(given, r, Budget(60)) for r in (True, given.num_colors + 2))
        assert same.num_colors == given.num_colors
        assert more.num_colors <= given.num_colors + 2
        for result in (same, more):
            sc.verify(result, time_limit=0)
            assert (result.bound, result.partition) == (given.bound, partition)
            assert (
                potential(roles, result) == result.statistics["potential_entries"] >= potential(roles, given)
            )
            assert partition != "column" or is_valid(roles, result.column_colors)
        gained += potential(roles, same) - potential(roles, given)
    assert gained > 0


def test_small_patterns_reach_the_maximum_of_brute_force():
    rng = np.random.default_rng(1)
    for trial in range(25):
        roles = random_roles(rng, (9, 7), 0.4)
        most = color(roles).num_colors + trial % 2
        best = max((alone(roles, colors) & (roles == IGNORED)).sum() for colors in colorings(roles, most))
        assert potential(roles, color(roles, reveal=most)) == best


def test_a_generous_allowance_spends_only_what_the_whole_matrix_needs():
    matrix = sc.star(2).pattern((12, 12))
    coloring = sc.color_matrix(matrix, blocks=1, reveal=10**12)
    assert sc.verify(coloring, pattern=matrix).num_colors == 5
    assert (coloring.lower_bound, coloring.optimal) == (2, False)


@pytest.mark.parametrize("partition", ["column", "both"])
def test_threads_do_not_change_the_colors(partition):
    roles = random_roles(np.random.default_rng(2), (25, 25), 0.25)
    given = color(roles, partition=partition)
    one, two = (reveal_matrix(given, given.num_colors + 1, Budget(60, n_jobs)) for n_jobs in (1, 2))
    assert np.array_equal(one.column_colors, two.column_colors)
    assert np.array_equal(one.row_colors, two.row_colors)


def test_without_time_the_given_colors_come_back():
    given = color(random_roles(np.random.default_rng(3), (30, 30)), method="natural")
    result = reveal_matrix(given, True, Budget(0))
    assert result.cut_short
    assert np.array_equal(result.column_colors, given.column_colors)


@pytest.mark.parametrize("pairing", PAIRINGS)
def test_the_heuristics_are_valid_for_one_side_and_for_two(pairing):
    rng = np.random.default_rng(4)
    trap = np.where(np.eye(4), REQUIRED, ABSENT)  # on which the published ones are invalid
    trap[0, 3] = IGNORED
    for roles in [trap, *(random_roles(rng, (14, 16)) for _ in range(20))]:
        entries = color(roles, method="natural").entries
        everything = np.ones(len(entries.roles), dtype=bool)
        assert is_valid(roles, paired(entries, everything, pairing, 30, Budget(60)).columns)
        columns, rows = paired(entries, rng.random(len(everything)) < 0.5, pairing, 30, Budget(60))
        assert (alone(roles, columns) | alone(roles.T, rows).T)[roles == REQUIRED].all()


def test_the_balance_is_0_for_plain_greedy_and_partners_reveal_more():
    greedy = sc.color_matrix(sc.star(3).pattern((7, 7, 7)), blocks=7, method="natural")
    entries, served = greedy.entries, readable_by_column(greedy.entries, greedy.column_colors)
    plain, partnered = (paired(entries, served, Pairing(balance), 30, Budget(60)) for balance in (0, 1))
    assert np.array_equal(plain.columns, greedy.column_colors)
    assert count_potential(entries, partnered) > 1.2 * count_potential(entries, plain)
    assert paired(entries, served, Pairing(0), greedy.num_colors - 1, Budget(60)) is None


def test_a_published_matrix_gains_at_an_equal_count():
    row = next(row for row in reference("ilu.csv") if row["matrix"] == "685_bus")
    path = ROOT.parent / "shared" / "matrices" / "685_bus.mtx.gz"
    if not path.exists():
        pytest.skip("The SuiteSparse matrices are not here.")
    greedy = sc.color_matrix(sparse.csr_array(io.mmread(path)), blocks=int(row["block"]), method="natural")
    gained = reveal_matrix(greedy, True, Budget(60)).statistics["potential_entries"]
    assert gained >= 1.4 * count_potential(greedy.entries, (greedy.column_colors, greedy.row_colors))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reveal": 2}, "reveal=2 is too few: the required entries took 3 colors"),
        ({"reveal": -1}, "at least 0"),
        ({"reveal": 3.5}, "whole number"),
        ({"reveal": "yes"}, "True, False or a number"),
        ({"reveal": True, "partition": "symmetric"}, "does not apply"),
    ],
)
def test_bad_values_of_reveal(options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.color_matrix(np.ones((3, 3)), **options)
