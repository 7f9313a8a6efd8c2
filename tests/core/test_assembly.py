import numpy as np
import pytest

import stencilcolor as sc
from stencilcolor.core.problem.assembly import assemble
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.pattern import pattern_of
from support import ABSENT, dense_roles, random_stencil


def as_dense(entries):
    roles = np.full(entries.shape, ABSENT)
    roles[entries.rows(), entries.indices] = entries.roles
    return roles


@pytest.mark.parametrize("seed", range(60))
def test_matches_loops_over_the_points(seed):
    rng = np.random.default_rng(seed)
    dims = int(rng.integers(1, 4))
    stencil = random_stencil(rng, dims, int(rng.integers(1, 4)))
    case = (
        rng.integers(1, 5, dims).tolist(),
        (rng.random(dims) < 0.5).tolist(),
        ["interleaved", "blocked"][seed % 2],
    )
    entries = assemble(stencil, Grid.of(stencil, *case))
    expected = dense_roles(stencil, *case)
    assert np.array_equal(as_dense(entries), expected)
    assert np.array_equal(as_dense(entries.transposed()), expected.T)
    assert np.array_equal(dense_roles(stencil.transposed(), *case), expected.T)
    assert np.all(np.diff(entries.rows().astype(int) * entries.shape[1] + entries.indices) > 0)
    assert np.array_equal(pattern_of(entries).column_rows, entries.transposed().indices)


def test_known_entries_that_wrap_onto_each_other_add_up():
    stencil = sc.Stencil([-1, 0, 1], known={-1: 2.0, 1: 3.0})
    assert assemble(stencil, Grid.of(stencil, 2, True)).known().toarray().tolist() == [[0, 5], [5, 0]]
    assert assemble(stencil, Grid.of(stencil, 1, True)).known().nnz == 0
    entries = assemble(stencil, Grid.of(stencil, 4, True))
    assert entries.known().toarray()[0].tolist() == [0, 3, 0, 2]
    assert np.array_equal(entries.transposed().known().toarray(), entries.known().toarray().T)


def test_a_required_entry_must_be_in_the_pattern():
    with pytest.raises(sc.InputError, match=r"required entry \(0, 1\) is not in the pattern"):
        Entries.of(np.eye(2), required=np.ones((2, 2)))


def test_a_pattern_too_large_is_refused():
    with pytest.raises(sc.InputError, match="smaller grid"):
        sc.star(2).pattern((10**6, 10**6))
