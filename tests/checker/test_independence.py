"""The checker reads a stencil with code of its own, which must agree with the dense matrix."""

import ast
import doctest
from itertools import product

import numpy as np
import pytest

import stencilcolor as sc
from stencilcolor.checker import report, verify
from stencilcolor.checker.grid.couplings import is_covered, reads_by_equation, seeded_boxes, symmetric_closure
from stencilcolor.checker.grid.rules import lattice_colors
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.rules.lattice import Lattice
from support import IGNORED, REQUIRED, ROOT, dense_roles, random_stencil


def test_the_checker_borrows_no_helper_of_the_solvers():
    theirs = {"merged_couplings", "unseeded_boxes", "with_mirrors_required", "requires_only_diagonal"}
    theirs |= {"seed_alike", "seeded_mask", "missing_boxes"}
    paths = list((ROOT / "src" / "stencilcolor" / "checker").rglob("*.py"))
    assert paths
    for path in paths:
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        names = {node.name for node in nodes if isinstance(node, ast.alias)}
        names |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        assert not names & theirs, path


@pytest.mark.parametrize("module", [report, verify])
def test_the_examples_run(module):
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed


def test_reads_seeded_columns_and_their_colors_match_the_dense_matrix():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        stencil = random_stencil(rng, fields=2)
        grid = Grid.of(stencil, rng.integers(1, 6, 2), rng.random(2) < 0.4)
        roles = dense_roles(stencil, grid.shape, grid.periodic)
        seeded = np.zeros((*grid.shape, 2), dtype=bool)
        for field, boxes in enumerate(seeded_boxes(stencil, grid)):
            for box in boxes:
                seeded[..., field][np.ix_(*box)] = True
            assert is_covered(tuple(map(range, grid.shape)), boxes) == seeded[..., field].all()
        assert np.array_equal(seeded.ravel(), (roles == REQUIRED).any(axis=0))

        found = [
            required
            for reads in reads_by_equation(stencil, grid)
            for (offset, _, required), point in product(reads, np.ndindex(grid.shape))
            if all(
                w or 0 <= x + s < n
                for x, s, n, w in zip(point, offset, grid.shape, grid.periodic, strict=True)
            )
        ]
        assert (found.count(True), found.count(False)) == (
            (roles == REQUIRED).sum(),
            (roles == IGNORED).sum(),
        )

        rule = Lattice(np.array([[2, rng.integers(7)], [0, 7]]), np.arange(28).reshape(2, 7, 2))
        colors = rule.window(list(map(range, grid.shape)))[seeded]
        assert set(lattice_colors(rule, stencil, grid)) == set(colors)


def test_the_closure_requires_mirror_images_and_refuses_a_lopsided_stencil():
    stencil = sc.Stencil.coupled({("u", "u"): [(-2,), (-1,), (0,), (1,), (2,)]}, ["u"], {("u", "u"): [(1,)]})
    roles = dense_roles(stencil, (7,))
    assert np.array_equal(dense_roles(symmetric_closure(stencil), (7,)), np.maximum(roles, roles.T))
    with pytest.raises(sc.InvalidColoring, match="not symmetric"):
        symmetric_closure(sc.Stencil([(0,), (1,)]))
