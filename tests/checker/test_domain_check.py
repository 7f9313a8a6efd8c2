from dataclasses import replace

import numpy as np
import pytest
from domain_support import kept_roles, lake, random_domain, staggered_stokes

import stencilcolor as sc
from stencilcolor.checker.grid.couplings import seeded_boxes, seeded_places
from stencilcolor.core.problem.domain import grid_and_domain
from stencilcolor.core.problem.mask import Mask
from stencilcolor.core.results.domain_bounds import FullBox, PointCore
from stencilcolor.core.results.grid_bounds import PointClique
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice
from support import REQUIRED, is_valid, random_stencil


@pytest.mark.parametrize(("radius", "partition"), [(1, "column"), (2, "column"), (1, "symmetric")])
def test_evidence_of_the_box_or_of_another_domain_is_refused(radius, partition):
    stencil, wet = sc.star(2, radius), lake(30)
    roomy = sc.color_grid(stencil, wet.shape, mask=wet, partition=partition, time_limit=30)
    box = sc.color_grid(stencil, wet.shape, partition=partition, time_limit=30)
    stripes = sc.color_grid(stencil, wet.shape, mask=np.indices(wet.shape)[0] % 3 == 0).domain
    assert sc.verify(roomy).optimal
    for false in replace(box, domain=stripes), replace(roomy, domain=stripes):
        with pytest.raises(sc.InvalidColoring, match="bound"):
            sc.verify(false)


def test_a_clique_needs_the_rows_that_join_it():
    stencil, arms = sc.Stencil([-1, 1]), np.array([True, False, True, True, True, True])
    coloring = sc.color_grid(stencil, 6, mask=arms)
    assert sc.verify(replace(coloring, bound=PointClique(2, ((2, 0), (4, 0))))).optimal
    for bound in PointClique(2, ((0, 0), (2, 0))), PointCore(2, ((0, 0), (2, 0), (3, 0))):
        with pytest.raises(sc.InvalidColoring, match="does not follow"):
            sc.verify(replace(coloring, bound=bound))


def test_a_box_must_lie_within_every_field():
    stencil, shapes = staggered_stokes(6, 6)
    coloring = sc.color_grid(stencil, shapes)
    inner = sc.color_grid(stencil, (6, 6)).bound
    assert sc.verify(replace(coloring, bound=FullBox(7, (0, 0), (6, 6), inner))).optimal
    with pytest.raises(sc.InvalidColoring, match="leaves the domain"):
        sc.verify(replace(coloring, bound=FullBox(7, (1, 0), (6, 6), inner)))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_changed_table_passes_only_if_it_is_valid_on_the_domain(lazy):
    rng = np.random.default_rng(0)
    if lazy:
        stencil = sc.Stencil.coupled({(e, f): sc.star(2) for e in "ab" for f in "ab"})
        coloring = sc.color_grid(stencil, {"a": (70, 2), "b": (45, 1)})
        table = sc.color_grid(stencil, {"a": (10**6, 2), "b": (10**6, 1)}, time_limit=30).rule.table
    else:
        stencil, mask = sc.star(2), abs(np.subtract(*np.indices((8, 8)))) < 2
        coloring = sc.color_grid(stencil, (8, 8), mask=mask)
        table = coloring.window([range(8), range(8)])
    inside, verdicts = coloring.domain.to_array(), set()
    roles = kept_roles(stencil, coloring.grid, inside)
    for _ in range(40):
        changed = table.copy()
        changed.flat[rng.integers(table.size)] = rng.integers(coloring.num_colors)
        claim = replace(coloring, rule=Blocks.repeating(changed, coloring.grid.shape))
        verdicts.add(valid := is_valid(roles, claim.to_array()[inside]))
        if valid:
            assert sc.verify(claim)
        else:
            with pytest.raises(sc.InvalidColoring):
                sc.verify(claim)
    assert verdicts == {False, True}


def test_the_checker_finds_the_seeded_columns_of_the_dense_matrix():
    kinds = set()
    for seed in range(100):
        rng = np.random.default_rng(seed)
        stencil = random_stencil(rng, fields=2)
        arguments, inside = random_domain(rng, stencil, 20)
        grid, domain = grid_and_domain(stencil, **arguments)
        if domain is None:
            continue
        kinds.add(domain.mask is None)
        if domain.mask is None:
            seeded = np.zeros((*grid.shape, 2), dtype=bool)
            for field, boxes in enumerate(seeded_boxes(stencil, grid, domain.shapes)):
                for box in boxes:
                    seeded[..., field][np.ix_(*box)] = True
        else:
            seeded = seeded_places(stencil, grid, domain.mask.flags)
        seeded = np.moveaxis(seeded, -1, grid.field_axis)
        assert not seeded[~inside].any()
        assert np.array_equal(seeded[inside], (kept_roles(stencil, grid, inside) == REQUIRED).any(axis=0))
    assert kinds == {False, True}


def test_a_column_that_the_arrays_leave_out_is_missed():
    wet = lake(12)
    coloring = sc.color_grid(sc.star(2), wet.shape, mask=wet)
    fewer = wet.copy()
    fewer[tuple(np.argwhere(wet)[30])] = False
    vars(coloring)["seeded"] = Mask(fewer[..., None])
    assert coloring.column_colors[30] == -1
    with pytest.raises(sc.InvalidColoring, match="in no seed"):
        sc.verify(coloring)


def test_colors_that_a_narrow_type_would_merge_are_refused():
    coloring = sc.color_grid(sc.star(2), (12, 12), mask=lake(12))
    rule = Lattice(coloring.rule.basis, 256 * coloring.rule.cells.astype(int))
    with pytest.raises(sc.InvalidColoring, match="without gaps"):
        sc.verify(replace(coloring, rule=rule, num_colors=1, bound=PointClique(1, ((6, 2, 0),))))
