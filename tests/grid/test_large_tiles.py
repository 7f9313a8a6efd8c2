"""The searches that map a grid onto a group: translates of a class, shifted colors and runs of fields."""

from itertools import product
from math import prod

import numpy as np
import pytest

import stencilcolor as sc
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.groups import Group, count_images, lattice_of, random_maps
from stencilcolor.grid.geometry.sublattices import periods_of
from stencilcolor.grid.upper.products import product_of_palettes
from stencilcolor.grid.upper.rotations import FieldRuns
from stencilcolor.grid.upper.shifts import Shifts
from stencilcolor.grid.upper.split_fields import split_fields
from stencilcolor.grid.upper.translates import Translates
from support import random_stencil


def translates(conflicts, periods, incumbent):
    return Translates(conflicts, periods, None, incumbent)


class Palettes:
    exhausted = False
    construct = staticmethod(product_of_palettes)

    def __init__(self, conflicts, periods, incumbent):
        self.rule, self.incumbent = self.construct(conflicts, periods, incumbent.num_colors), incumbent

    def improve(self, *_):
        if self.rule:
            self.incumbent.offer(self.rule, int(self.rule.cells.max()) + 1, "product")


class Split(Palettes):
    construct = staticmethod(split_fields)


def search(stage, stencil, shape, periodic, below, work):
    """The verified count that a stage reaches alone, or None."""
    grid, incumbent = Grid.of(stencil, shape, periodic), Incumbent(Bound(1), below)
    conflicts = Conflicts(stencil)
    if not conflicts.fields or (found := stage(conflicts, periods_of(grid), incumbent)).exhausted:
        return None
    found.improve(Budget(np.inf), work, 3)
    if incumbent.best is None:
        return None
    facts = {"num_colors": incumbent.num_colors, "bound": incumbent.bound, "method": incumbent.method}
    return sc.verify(sc.GridColoring(stencil=stencil, grid=grid, rule=incumbent.best, **facts)).num_colors


@pytest.mark.parametrize(
    ("moduli", "leaders", "periods"),
    [((12,), (1,), (8, 12)), ((8, 6), (2, 0), (6, 0, 16)), ((4, 4, 2), (0, 3, 1), (4, 2, 6, 8))],
)
def test_maps_agree_with_plain_arithmetic(moduli, leaders, periods):
    rng = np.random.default_rng(0)
    maps, steps = random_maps(moduli, leaders, periods, 20, rng), rng.integers(-3, 4, (6, len(periods)))
    for weights, count in zip(maps, count_images(Group.of(moduli), maps, steps), strict=True):
        matrix = np.array(np.unravel_index(weights, moduli)).T
        basis, cells = lattice_of(moduli, weights)
        assert not (np.vstack([basis, np.diag(periods)]) @ matrix % moduli).any()
        assert basis.diagonal().prod() == prod(moduli)
        box = np.array(list(product(*map(range, basis.diagonal()))))
        assert np.array_equal(np.transpose(np.unravel_index(cells, moduli)), box @ matrix % moduli)
        pairs = {frozenset(tuple(sign * step @ matrix % moduli) for sign in (1, -1)) for step in steps}
        assert count == (len(pairs) if (steps @ matrix % moduli).any(axis=1).all() else -1)


@pytest.mark.parametrize("stage", [translates, Shifts, FieldRuns, Palettes, Split])
def test_random_stencils_get_valid_rules(stage):
    found = 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        dims = int(rng.integers(1, 4))
        stencil = random_stencil(rng, dims, int(rng.integers(1 if stage is translates else 2, 4)), most=3)
        shape = rng.choice([30, 48, 64, 101, 10**18 - 11], dims)
        periodic = rng.random(dims) < 0.5
        periodic[0] |= stage is translates
        shape[~periodic] = 10**6
        found += search(stage, stencil, shape, periodic, 40, 2e6) is not None
    assert found >= 12


@pytest.mark.parametrize(
    ("name", "side", "most"), [("3d-25pt-star", 32, 40), ("3d-19pt-star", 32, 29), ("17pt-star", 128, 29)]
)
def test_translates_color_wide_stencils_on_powers_of_two(name, side, most):
    """No rotation and no tile of up to 128 points does with fewer than 62, 32 and 31."""
    stencil = sc.load_stencil(name)
    assert search(translates, stencil, (side,) * stencil.dims, True, 64, 5e7) <= most


def test_translates_serve_fields_that_are_all_coupled():
    stencil = sc.Stencil.coupled({(e, f): sc.star(3, 4) for e in "uv" for f in "uv"})
    assert search(translates, stencil, (32, 32, 32), True, 128, 2e7) <= 2 * 42


def test_shifts_color_a_flow_in_primitive_variables():
    lines = dict(zip("uvw", ([-step, 0 * step, step] for step in np.eye(3, dtype=int)), strict=True))
    reads = {(e, f): [(0, 0, 0)] for e in "uvw" for f in "ruvw"} | {(f, f): sc.star(3) for f in "ruvwp"}
    for name, line in lines.items():
        reads |= {("r", name): line, ("p", name): line, (name, "p"): line}
    assert search(Shifts, sc.Stencil.coupled(reads), (64, 64, 64), False, 24, 5e7) <= 22


@pytest.mark.parametrize(("shape", "periodic"), [((10**6,) * 3, False), ((28, 14, 42), True)])
def test_staggered_stokes_splits_off_its_pressure_at_once(shape, periodic):
    coloring = sc.color_grid(sc.load_stencil("3d-stokes-mac"), shape, periodic, time_limit=0)
    assert (coloring.num_colors, coloring.method) == (9, "split")
    assert sc.verify(coloring).optimal
