import numpy as np
import pytest
from domain_support import kept_roles, lake, random_domain, staggered_stokes, wet_cells
from recovery_support import fewest_symmetric, serves_symmetric

import stencilcolor as sc
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.domain import grid_and_domain
from stencilcolor.core.search.budget import Budget
from stencilcolor.grid.domains.solve import DomainSolver
from support import ABSENT, IGNORED, KNOWN, REQUIRED, fewest_colors, is_valid, random_stencil


def with_known(stencil, rng):
    couplings = [
        c._replace(role=Role.KNOWN, value=2.0) if rng.random() < 0.15 else c for c in stencil.couplings
    ]
    return sc.Stencil.from_couplings(couplings, stencil.fields)


def symmetrized(stencil):
    """Each entry keeps its role, and its mirror image is added, as ignored if it is new."""
    mirrors = {c[:3]: c._replace(role=Role.IGNORED) for c in stencil.transposed().couplings}
    return sc.Stencil.from_couplings(
        (mirrors | {c[:3]: c for c in stencil.couplings}).values(), stencil.fields
    )


def assert_fills_the_domain(coloring, inside):
    colors = coloring.to_array()
    flat = coloring.row_colors if coloring.partition == "row" else coloring.column_colors
    assert (colors[~inside] == -1).all()
    assert np.array_equal(colors[inside], flat)
    assert np.unique(flat[flat >= 0]).tolist() == list(range(coloring.num_colors))
    assert np.array_equal(coloring[..., ::-2], colors[..., ::-2])
    assert sc.verify(coloring).bound == "confirmed"
    return flat


def check_one_side(seed):
    rng = np.random.default_rng(seed)
    fields = int(rng.choice([1, 1, 2, 3]))
    stencil = random_stencil(rng, int(rng.integers(1, 4)), fields, int(rng.integers(1, 3)), 6 - fields)
    stencil = with_known(stencil, rng) if seed % 3 == 0 else stencil
    arguments, inside = random_domain(rng, stencil, 30)
    partition = "row" if seed % 2 else "column"
    coloring = sc.color_grid(stencil, **arguments, partition=partition, time_limit=0.4)
    roles = kept_roles(stencil, coloring.grid, inside)
    assert np.array_equal(stencil.pattern(**arguments).toarray() != 0, roles != ABSENT)
    by_column = roles.T if partition == "row" else roles
    assert is_valid(by_column, assert_fills_the_domain(coloring, inside))
    assert coloring.lower_bound <= fewest_colors(by_column) <= coloring.num_colors

    known = coloring.entries.known().toarray()
    assert np.array_equal(known != 0, roles == KNOWN)
    values = np.where(roles == KNOWN, known, rng.uniform(1, 2, roles.shape) * (roles != ABSENT))
    products = coloring.seed("row") @ values if partition == "row" else values @ coloring.seed()
    np.testing.assert_allclose(coloring.decompress(products).toarray(), values * (roles != IGNORED))
    return coloring


def check_symmetric(seed):
    rng = np.random.default_rng(seed)
    fields = int(rng.choice([1, 1, 2]))
    stencil = symmetrized(random_stencil(rng, int(rng.integers(1, 3)), fields, 1 + seed % 2, 4 - fields))
    arguments, inside = random_domain(rng, stencil, 5 if seed % 4 else 40)
    recovery = "substitution" if seed % 3 else "direct"
    coloring = sc.color_grid(stencil, **arguments, partition="symmetric", recovery=recovery, time_limit=0.4)
    roles = kept_roles(stencil, coloring.grid, inside)
    assert serves_symmetric(roles, assert_fills_the_domain(coloring, inside), recovery)
    if len(roles) <= 7:
        assert coloring.lower_bound <= fewest_symmetric(roles, recovery) <= coloring.num_colors
    return coloring


def test_random_domains_get_valid_colors_and_the_minimum_of_brute_force():
    assert sum(check_one_side(seed).optimal for seed in range(60)) >= 58


def test_random_symmetric_domains_get_valid_colors_and_the_minimum_of_brute_force():
    assert sum(check_symmetric(seed).optimal for seed in range(24)) >= 20


def test_wet_cells_get_the_colors_of_their_box():
    stencil, wet = wet_cells()
    coloring = sc.color_grid(stencil, wet.shape, mask=wet)
    assert (coloring.num_colors, sc.verify(coloring).optimal) == (13, True)
    assert sc.verify(coloring.to_array()[wet], stencil.pattern(wet.shape, mask=wet)).num_colors == 13


def test_staggered_stokes_gets_the_colors_of_its_box():
    stencil, shapes = staggered_stokes(16, 16, 16)
    coloring = sc.color_grid(stencil, shapes, time_limit=30)
    assert (coloring.num_colors, sc.verify(coloring).optimal) == (9, True)
    assert {name: coloring[name].shape for name in shapes} == shapes
    flat = np.concatenate([coloring[name].ravel() for name in shapes])
    assert np.array_equal(flat, coloring.column_colors)
    assert sc.verify(flat, stencil.pattern(shapes)).num_colors == 9


def test_fields_with_their_own_shapes_stay_lazy():
    stencil, shapes = staggered_stokes(10**12, 10**12)
    coloring = sc.color_grid(stencil, shapes, time_limit=30)
    assert (coloring.num_colors, sc.verify(coloring).optimal) == (7, True)
    corner = coloring[:, -2:, -2:]
    assert (corner >= 0).tolist() == [[[1, 0], [1, 0]], [[1, 1], [0, 0]], [[1, 0], [0, 0]]]
    assert coloring["u", -1, -1] == corner[0, 1, 0]
    with pytest.raises(IndexError, match="Unknown field 'w'"):
        coloring["w"]


@pytest.mark.parametrize("options", [{}, {"partition": "row"}, {"periodic": (True, False)}])
def test_a_long_strip_whose_fields_differ_in_width_gets_its_own_minimum(options):
    stencil = sc.Stencil.coupled({(e, f): sc.star(2) for e in "ab" for f in "ab"})
    short, long = ({"a": (length, 2), "b": (length, 1)} for length in (7, 7 * 10**9))
    assert fewest_colors(np.where(stencil.pattern(short).toarray(), REQUIRED, ABSENT)) == 7
    coloring = sc.color_grid(stencil, long, **options, time_limit=30)
    assert (coloring.num_colors, sc.verify(coloring).optimal) == (7, True)


def thin_domains():
    i, j = np.indices((150, 150))
    yield sc.star(2, 2), abs(i - j) < 2, False, 6
    yield sc.star(2), i == 70, False, 3
    yield sc.star(2), (i + j) % 2 == 0, False, 1
    yield sc.star(3), np.indices((70, 9, 70))[1] == 4, False, 5
    yield sc.star(2), np.indices((200, 203))[1] != 100, True, 5  # the torus needs 6
    yield sc.star(2), (abs(i - 120) < 5)[:, :143] | (i + j < 100)[:, :143], (False, True), 6  # a ring needs 6
    yield sc.star(2), (abs(i - 120) < 5)[:, :143] | (i + j < 100)[:, :143], True, 6
    yield sc.star(2), abs(i - 50 - 30 * np.sin(j * np.pi / 21))[:, :42] < 14, (False, True), 6
    yield sc.star(2, 2), np.random.default_rng(0).random((150, 150)) < 0.8, False, 10


@pytest.mark.parametrize(("stencil", "mask", "periodic", "count"), list(thin_domains()))
def test_a_domain_without_room_for_the_boxs_evidence_gets_its_own_minimum(stencil, mask, periodic, count):
    coloring = sc.color_grid(stencil, mask.shape, periodic, mask=mask, time_limit=30)
    assert (coloring.num_colors, sc.verify(coloring).optimal) == (count, True)
    assert sc.verify(coloring.column_colors, stencil.pattern(mask.shape, periodic, mask=mask))


@pytest.mark.parametrize("method", ["auto", "lattice", "search", "extract", "separator"])
@pytest.mark.parametrize("time_limit", [0, 2])
def test_every_method_serves_a_domain_even_without_time(method, time_limit):
    for mask, most in (lake(14), 5), (np.eye(14, dtype=bool), 1):
        coloring = sc.color_grid(sc.star(2), (14, 14), mask=mask, method=method, time_limit=time_limit)
        assert_fills_the_domain(coloring, mask)
        assert coloring.lower_bound == most


@pytest.mark.parametrize("mask", [lake(16), abs(np.subtract(*np.indices((16, 16)))) < 2, lake(180)])
@pytest.mark.parametrize("reveal", [True, 4])
def test_reveal_keeps_its_count_and_loses_no_entry(mask, reveal):
    def revealed(coloring):
        return np.count_nonzero(stencil.pattern(mask.shape, mask=mask) @ coloring.seed() == 1)

    stencil = sc.Stencil(sc.star(2), required=[(0, 0)])
    plain, recolored = (sc.color_grid(stencil, mask.shape, mask=mask, reveal=r) for r in (False, reveal))
    assert_fills_the_domain(recolored, mask)
    if reveal is True:
        assert (recolored.num_colors, revealed(recolored) >= revealed(plain)) == (plain.num_colors, True)
    else:
        assert (recolored.num_colors <= 4, revealed(recolored) > revealed(plain)) == (True, True)


def test_a_mask_is_copied_and_a_full_one_is_the_box():
    mask = lake(12)
    coloring = sc.color_grid(sc.star(2), mask.shape, mask=mask)
    mask[:] = True
    assert np.array_equal(coloring.to_array() >= 0, lake(12))
    assert sc.color_grid(sc.star(2), mask.shape, mask=mask).domain is None


def test_masks_by_field_are_the_mask_of_the_box():
    stencil, shapes = staggered_stokes(4, 5)
    rng = np.random.default_rng(0)
    masks = {name: rng.random(shape) < 0.8 for name, shape in shapes.items()}
    padded = [np.pad(m, [(0, 5 - m.shape[0]), (0, 6 - m.shape[1])]) for m in masks.values()]
    expected = stencil.pattern((5, 6), layout="blocked", mask=np.array(padded))
    assert (stencil.pattern(shapes, mask=masks) != expected).nnz == 0


STOKES, SHAPES = staggered_stokes(4, 5)
WET = np.ones((4, 5), dtype=bool)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"mask": WET.T}, r"shape \(5, 4\), but the grid needs \(4, 5\), or \(4, 5, 3\).*transposed"),
        ({"mask": WET.ravel()}, "shape"),
        ({"mask": True}, "shape"),
        ({"mask": WET.astype(float)}, "booleans.*float64"),
        ({"mask": WET.astype(int)}, "booleans"),
        ({"mask": "coast.png"}, "booleans"),
        ({"mask": [[True], [True, False]]}, "ragged"),
        ({"mask": np.ma.masked_array(WET)}, "masked array"),
        ({"mask": ~WET}, "keeps no unknown"),
        ({"mask": {"u": WET}}, "'v' has no mask"),
        ({"shape": SHAPES, "mask": dict.fromkeys("uvp", WET)}, "mask of 'u'.*5x5"),
        ({"shape": SHAPES, "periodic": (False, True)}, "periodic axis 1.*'v' has 6 points and 'u' has 5"),
        ({"shape": SHAPES, "layout": "interleaved"}, "blocked"),
        ({"shape": {"u": (4, 5)}}, "'v' has no shape"),
        ({"shape": SHAPES | {"q": (4, 5)}}, "Unknown field 'q'"),
        ({"shape": SHAPES | {"p": (4, 5, 6)}}, "field 'p'.*3 sides"),
        ({"shape": SHAPES | {"p": (4, 0)}}, "field 'p'"),
    ],
)
def test_bad_domains_are_refused(arguments, words):
    for function in sc.color_grid, sc.Stencil.pattern:
        with pytest.raises(sc.InputError, match=words):
            function(STOKES, **({"shape": (4, 5)} | arguments))


@pytest.mark.parametrize(("cells", "seconds"), [((4, 4, 4), 2.5), ((16, 16, 16), 5), ((99, 99, 99), 5)])
def test_a_domain_that_is_much_like_its_box_gives_the_box_all_the_time(cells, seconds):
    stencil, shapes = staggered_stokes(*cells)
    domain = grid_and_domain(stencil, shapes)[1]
    solver = DomainSolver(stencil, domain, lambda _, __, budget: budget.seconds, "direct", True, Budget(5))
    assert solver.color_box() == seconds
