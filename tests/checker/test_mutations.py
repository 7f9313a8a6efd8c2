"""A changed file is refused, or else all that a user can get from it is valid and its bound is true."""

import copy
import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import stencilcolor as sc
from stencilcolor.core.results.coloring import MatrixColoring
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.tile import Tile
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.files.export.code import source_code
from stencilcolor.files.results.json_format import parse_result, result_text
from support import IGNORED, KNOWN, REQUIRED, dense_roles, fewest_colors, is_valid

LOPSIDED = sc.Stencil([(0, 1), (1, 0), (1, 1)])
IDLE_FIELD = sc.Stencil.coupled(
    {("u", "u"): [(-1,), (0,), (1,)], ("v", "v"): [(0,)]}, ["u", "v"], {("u", "u"): [(-1,), (0,), (1,)]}
)


def as_blocks(coloring):
    table = coloring.window(list(map(range, coloring.grid.shape)))
    return replace(coloring, rule=Blocks.repeating(table, coloring.grid.shape))


CASES = {
    "tile": lambda: sc.find_tile(sc.star(2)),
    "lattice": lambda: sc.color_grid(sc.star(2), (6, 6)),
    "idle field": lambda: sc.color_grid(IDLE_FIELD, (9,)),
    "rows": lambda: sc.color_grid(LOPSIDED, (5, 6), partition="row"),
    "blocks": lambda: as_blocks(sc.color_grid(LOPSIDED, (4, 4))),
    "rotation": lambda: sc.color_grid(sc.star(2), (31, 29), True, time_limit=60),
    "tree": lambda: sc.color_grid(sc.star(2), (9, 9), method="separator", time_limit=60),
    "symmetric": lambda: sc.color_grid(sc.star(1, 2), (9,), partition="symmetric"),
    "substitution": lambda: sc.color_grid(sc.star(2), (6, 6), partition="symmetric", recovery="substitution"),
    "matrix": lambda: sc.color_matrix(LOPSIDED.pattern((3, 4))),
    "matrix rows": lambda: sc.color_matrix(LOPSIDED.pattern((3, 4)), partition="row"),
    "matrix symmetric": lambda: sc.color_matrix(sc.star(1).pattern((7,)), partition="symmetric"),
    "matrix both": lambda: sc.color_matrix(LOPSIDED.pattern((3, 3)), partition="both"),
}


def claim(record, count):
    record |= {"num_colors": count, "lower_bound": min(count, 1), "evidence": {"kind": "trivial"}}


def drop_formula(record):
    if "digits" in record.get("rule", ()):
        record["rule"]["digits"] = record["formula"] = None


def lists_of_numbers(value):
    if isinstance(value, list) and value and all(type(item) is int for item in value):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from lists_of_numbers(item)


def mutate(record, rng):
    kind = rng.integers(8)
    if kind == 0:
        claim(record, int(rng.choice([0, 1, record["num_colors"] - 1, record["num_colors"] + 1, 300])))
    elif kind == 1:
        record["lower_bound"] += int(rng.choice([-1, 1]))
    elif kind == 2:
        record["partition"] = str(rng.choice(["column", "row", "symmetric", "both"]))
        record["recovery"] = str(rng.choice(["direct", "direct", "substitution"]))
    else:
        colors = [record.get(key) for key in ("rule", "array", "column_colors", "row_colors")]
        problem = [record.get(key) for key in ("shape", "evidence", "indices")]
        lists = list(lists_of_numbers(colors if kind > 3 else colors + problem))
        numbers = lists[rng.integers(len(lists))]
        if kind == 4:
            numbers[:] = [x * 256 if x > 0 else x for x in numbers]
        else:
            numbers[rng.integers(len(numbers))] += int(rng.choice([-1, 1, 2, 256, 2**16, 2**23]))


def is_recoverable(roles, columns, rows, partition, recovery):
    """Solves the sums of the products that have one unknown, once or until nothing changes."""
    sums = {}
    for i, j in np.argwhere((roles == REQUIRED) | (roles == IGNORED)).tolist():
        unknown = (min(i, j), max(i, j)) if partition == "symmetric" else (i, j)
        if columns[j] >= 0:
            sums.setdefault(("row", i, columns[j]), set()).add(unknown)
        if rows[i] >= 0:
            sums.setdefault(("column", j, rows[i]), set()).add(unknown)
    solved = set()
    while new := {min(terms - solved) for terms in sums.values() if len(terms - solved) == 1}:
        solved |= new
        if recovery == "direct":
            break
    if partition == "symmetric":
        solved |= {(j, i) for i, j in solved}
    return solved >= set(map(tuple, np.argwhere(roles == REQUIRED).tolist()))


def assert_every_view_shows(result, colors):
    """`colors` has the fields last. The formula and the code are read at some 100 points."""
    scope = {}
    exec(source_code(result, ".py", "color_at"), scope)
    for place in list(np.ndindex(colors.shape))[:: colors.size // 100 + 1]:
        assert scope["color_at"](*(place if colors.shape[-1] > 1 else place[:-1])) == colors[place]
        if result.formula and colors[place] >= 0:
            assert (
                eval(result.formula, dict(zip("ijkl", place[:-1], strict=False), f=place[-1]))
                == colors[place]
            )


def assert_true(result, fewest):
    """`fewest` holds the known minima, by partition, recovery and pattern."""
    if isinstance(result, Tile):
        colors = np.tile(result.array, (3, 3))[:8, :8]
        assert_every_view_shows(result, colors[..., None])
        roles, columns, rows = dense_roles(result.stencil, colors.shape), colors.ravel(), np.full(64, -1)
    elif isinstance(result, MatrixColoring):
        roles = np.full(result.entries.shape, -1)
        roles[result.entries.rows(), result.entries.indices] = result.entries.roles
        columns, rows = result.column_colors, result.row_colors
    else:
        grid, colors = result.grid, result.to_array()
        assert_every_view_shows(result, colors.reshape(*grid.shape, -1))
        assert np.array_equal(result[1::2], colors[1::2])
        roles = dense_roles(result.stencil, grid.shape, grid.periodic)
        columns, rows = result.column_colors, result.row_colors
        assert np.array_equal(rows if result.partition == "row" else columns, colors.ravel())
        if result.partition != "symmetric":
            assert is_valid(roles.T if result.partition == "row" else roles, colors)
    assert not (roles == KNOWN).any()
    assert is_recoverable(roles, columns.tolist(), rows.tolist(), result.partition, result.recovery)
    used = [np.unique(side[side >= 0]).tolist() for side in (columns, rows)]
    assert used == [list(range(len(side))) for side in used]
    assert sum(map(len, used)) == result.num_colors >= result.lower_bound

    key = result.partition, result.recovery, roles.tobytes()
    if key not in fewest and result.lower_bound > 1:
        if result.partition in ("column", "row"):
            fewest[key] = fewest_colors(roles.T if result.partition == "row" else roles)
        else:
            pattern = roles == REQUIRED
            fewest[key] = sc.color_matrix(pattern, partition=key[0], recovery=key[1]).num_colors
    assert result.lower_bound <= fewest.get(key, 1)


@pytest.mark.parametrize("name", CASES)
def test_a_changed_file_is_refused_or_true(name):
    original = CASES[name]()
    if name == "rotation":
        original = replace(original, bound=Bound(1))  # its proof is too slow to repeat
    saved, fewest, verdicts = json.loads(result_text(original)), {}, Counter()
    if name in ("lattice", "blocks", "rotation", "tree"):
        assert saved["rule"]["kind"] == name
    for seed in range(120):
        rng, record = np.random.default_rng(seed), copy.deepcopy(saved) | {"optimal": False}
        if rng.random() < 0.6:
            drop_formula(record)
        for _ in range(rng.integers(1, 3) if seed else 0):
            mutate(record, rng)
        try:
            result = parse_result(json.dumps(record))
            report = sc.verify(result)
        except (sc.InputError, sc.InvalidColoring):
            verdicts["refused"] += 1
            continue
        verdicts["accepted"] += 1
        assert report.bound == "confirmed"
        if max(record.get("shape", [0])) < 100:
            assert_true(result, fewest)
    assert verdicts["accepted"]
    assert verdicts["refused"] > 40


@pytest.mark.parametrize("shape", [(6, 6), (10**6, 10**6), (3, 10**6)])
@pytest.mark.parametrize("count", [1, 5])
def test_colors_that_an_array_would_narrow_are_refused(shape, count):
    record = json.loads(result_text(sc.color_grid(sc.star(2), (20, 20)))) | {"shape": shape, "optimal": False}
    record["rule"]["cells"] = [256 * color + color % count for color in record["rule"]["cells"]]
    drop_formula(record)
    claim(record, count)
    with pytest.raises(sc.InvalidColoring, match="claims"):
        sc.verify(parse_result(json.dumps(record)))


def test_a_color_that_only_an_idle_field_has_does_not_count():
    coloring = CASES["idle field"]()
    cells = coloring.rule.cells.copy()
    cells[..., 1] = 3
    with pytest.raises(sc.InvalidColoring, match="claims 4 colors"):
        sc.verify(replace(coloring, rule=replace(coloring.rule, cells=cells, formula=None), num_colors=4))


def test_a_rotation_that_exported_code_would_read_otherwise_is_refused():
    coloring = CASES["rotation"]()
    turns = (coloring.rule.turns[0] + 31 * 2**54, coloring.rule.turns[1])
    for change, cause in ({"turns": turns}, "reduced"), ({"phases": (2**23,)}, "mark 0"):
        with pytest.raises(sc.InvalidColoring, match=cause):
            sc.verify(replace(coloring, rule=replace(coloring.rule, **change)))


def test_a_key_cannot_hide_behind_its_capitals():
    record = json.loads(result_text(CASES["tile"]()))
    record |= {"array": [[0] * 5] * 5, "ARRAY": record["array"]}
    with pytest.raises(sc.InputError, match="twice"):
        parse_result(json.dumps(record))


@pytest.mark.parametrize(
    "change", [{"partition": "both"}, {"recovery": "substitution"}, {"bound": Bound(-1)}]
)
def test_claims_that_mean_nothing_are_refused(change):
    with pytest.raises(sc.InvalidColoring):
        sc.verify(replace(CASES["lattice"](), **change))
