from itertools import permutations

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from ortools.sat.python import cp_model

import stencilcolor as sc
from support import dense_roles, is_valid, random_stencil, reference

PATIENT = 60.0
"""A limit that no loaded machine reaches. The cases themselves need a second at most."""

SETTLED = [
    c for c in reference("stencils.json") + reference("irregular.json") if c["at_least"] == c["at_most"]
]
TABLE_3_7 = [("4pt", None), ("5pt", None), ("6pt", None), ("9pt-star", None)] + [
    (name, required) for name in ("5pt", "6pt", "9pt-star") for required in ("1pt", "3pt")
]


def tiled(tile, shape):
    return tile.array[np.ix_(*(np.arange(side) % p for side, p in zip(shape, tile.period, strict=True)))]


def assert_sound(tile):
    assert sc.verify(tile).bound == "confirmed"
    assert tile.array.shape[: tile.stencil.dims] == tile.period
    if tile.formula:
        names = dict(zip("ijkl", np.indices(tile.array.shape)[: tile.stencil.dims], strict=False))
        assert np.all(eval(tile.formula, names | {"f": np.arange(len(tile.stencil.fields))}) == tile.array)
    shape = (max(3, int((400 / len(tile.stencil.fields)) ** (1 / tile.stencil.dims))),) * tile.stencil.dims
    roles = dense_roles(tile.stencil, shape)
    assert is_valid(roles, np.where((roles == 1).any(axis=0), tiled(tile, shape).ravel(), -1))


@pytest.mark.parametrize("case", SETTLED, ids=lambda case: case["name"])
def test_settled_stencils_are_reached_and_proven(case):
    stencil = sc.Stencil(case["offsets"], case.get("required"))
    tile = sc.find_tile(stencil, time_limit=PATIENT)
    assert (tile.num_colors, tile.optimal, tile.cut_short) == (case["at_most"], True, False)
    assert_sound(tile)
    best_formula = case.get("best_formula", case["at_most"])
    assert (tile.formula is not None) == (best_formula == tile.num_colors)
    if best_formula > tile.num_colors:
        formula = sc.find_tile(stencil, method="lattice", time_limit=0.1)
        assert (formula.num_colors, formula.optimal) == (best_formula, False)


def test_the_3d_diamond_is_settled():
    tile = sc.find_tile(sc.load_stencil("3d-25pt-diamond"), time_limit=PATIENT)
    assert (tile.num_colors, sc.verify(tile).optimal) == (27, True)


@pytest.mark.parametrize(("radius", "fewest"), [(3, 21), (4, 31)])
def test_wide_3d_stars_are_settled(radius, fewest):
    tile = sc.find_tile(sc.star(3, radius), time_limit=PATIENT)
    assert (tile.num_colors, sc.verify(tile, time_limit=120).optimal) == (fewest, True)


@pytest.mark.parametrize("radius", [3, 4])
def test_the_proof_for_wide_3d_stars_in_a_model_of_its_own(radius):
    """With n = radius + 1, an n x n square is a clique, and so is a line of 2n - 1.

    So a color has at most n points in an n x n x (n + 1) box, and n(n + 1) colors would have just n each.
    """
    n = radius + 1

    def one_color(shape):
        model = cp_model.CpModel()
        chosen = np.array([model.new_bool_var("") for _ in range(np.prod(shape))]).reshape(shape)
        for clique in {*permutations((n, n, 1)), *permutations((2 * n - 1, 1, 1))}:
            for members in sliding_window_view(chosen, np.minimum(clique, shape)).reshape(
                -1, np.minimum(clique, shape).prod()
            ):
                model.add_at_most_one(members.tolist())
        return model, chosen

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    model, chosen = one_color((n, n, n + 1))
    model.add(chosen.sum() > n)
    assert solver.solve(model) == cp_model.INFEASIBLE
    model, chosen = one_color((2 * n,) * 3)
    model.add(chosen[n, n, n] == 1)
    for box in set(permutations((n, n, n + 1))):
        for members in sliding_window_view(chosen, box).reshape(-1, np.prod(box)):
            model.add(sum(members) == n)
    assert solver.solve(model) == cp_model.INFEASIBLE


@pytest.mark.parametrize("case", reference("systems.json"), ids=lambda case: case["name"])
def test_systems_are_reached_and_proven(case):
    reads = {(c["equation"], c["field"]): c["offsets"] for c in case["couplings"]}
    stencil = sc.load_stencil(case["name"])
    assert stencil == sc.Stencil.coupled(reads, case["fields"])
    tile = sc.find_tile(stencil, time_limit=PATIENT)
    assert (tile.num_colors, tile.optimal) == (case["at_most"], True)
    assert_sound(tile)


def test_nearly_all_random_stencils_are_proven():
    rng = np.random.default_rng(2)
    around = [(i, j) for i in range(-2, 3) for j in range(-2, 3) if i or j]
    proven = 0
    for number in range(300):
        offsets = [(0, 0), *(around[n] for n in rng.choice(24, rng.integers(2, 8), replace=False))]
        required = offsets[: rng.integers(1, len(offsets))] if number % 3 == 0 else None
        tile = sc.find_tile(sc.Stencil(offsets, required))
        proven += (
            sc.verify(tile).optimal
            if number % 4 == 0
            else sc.verify(tile, time_limit=0).valid and tile.optimal
        )
    assert proven >= 294


@pytest.mark.parametrize("method", ["auto", "lattice", "search", "extract"])
@pytest.mark.parametrize("seed", range(12))
def test_every_method_is_sound_on_any_stencil(method, seed):
    stencil = random_stencil(np.random.default_rng(seed), 1 + seed % 4, 1 + seed % 3, radius=1, most=3)
    tile = sc.find_tile(stencil, method=method, time_limit=0.2)
    assert_sound(tile)
    assert method in ("auto", tile.method) or tile.method.startswith("fallback") or not tile.num_colors


@pytest.mark.parametrize(("name", "required"), TABLE_3_7)
def test_extraction_finds_the_published_tiles(name, required):
    stencil = sc.load_stencil(name, required)
    tile = sc.find_tile(stencil, method="extract", time_limit=PATIENT)
    assert (tile.method, tile.optimal, tile.num_colors) == ("extract", True, sc.find_tile(stencil).num_colors)
    assert_sound(tile)


def test_extract_tile_returns_the_smallest_block_or_none():
    star = sc.star(2)
    i, j = np.indices((9, 9))
    tile = sc.extract_tile(star, 10 * ((i + 2 * j) % 5))
    assert (tile.period, tile.num_colors, tile.optimal) == ((5, 5), 5, True)
    assert_sound(tile)
    assert sc.extract_tile(star, 3 * (i % 3) + j % 3).period == (3, 3)
    assert not sc.extract_tile(star, 3 * (i % 3) + j % 3).optimal
    assert sc.extract_tile(star, np.arange(81).reshape(9, 9)) is None
    assert sc.extract_tile(star, (i + j) % 2) is None
    assert sc.extract_tile(star, i[:2, :2]) is None
    assert sc.extract_tile(sc.star(3), sc.color_grid(sc.star(3), (10, 10, 10))).period == (7, 7, 7)
    with pytest.raises(sc.InputError, match="needs 2 axes"):
        sc.extract_tile(star, np.arange(9))


def test_without_time_a_valid_tile_still_comes_back():
    tile = sc.find_tile(sc.star(3, 4), time_limit=0)
    assert tile.cut_short
    assert not tile.optimal
    assert sc.verify(tile).bound == "confirmed"


def test_a_tile_too_large_to_list_still_serves_windows():
    stencil = sc.diamond(4, 3)
    coloring = sc.color_grid(stencil, (10**9,) * 4, time_limit=0.3)
    assert sc.verify(coloring, time_limit=0).valid
    corner = coloring[-7:, -7:, -7:, -7:]
    assert len({corner[tuple(np.add(offset, 3))] for offset in stencil.offsets}) == len(stencil.offsets)


def test_workers_give_the_same_tile():
    stencil = sc.load_stencil("3d-stokes-mac")
    one, two = (sc.find_tile(stencil, method="search", time_limit=PATIENT, n_jobs=n) for n in (1, 2))
    assert np.array_equal(one.array, two.array)
