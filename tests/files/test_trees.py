import json
from dataclasses import replace

import numpy as np
import pytest
from separator_support import published, random_problem, solve

import stencilcolor as sc
from stencilcolor.files.results.trees import decode_tree, encode_tree
from support import dense_roles, is_valid


def test_round_trip_through_json():
    for seed in range(30):
        coloring = solve(*random_problem(seed, 500))
        data = json.loads(json.dumps(encode_tree(coloring.rule)))
        loaded = replace(coloring, rule=decode_tree(data, coloring.stencil, coloring.grid))
        assert np.array_equal(loaded.to_array(), coloring.to_array())


def test_a_huge_grid_saves_and_loads(tmp_path):
    coloring = solve(published("9pt-star"), (10**9, 10**9))
    sc.save(coloring, tmp_path / "result.json")
    loaded = sc.load(tmp_path / "result.json")
    assert (tmp_path / "result.json").stat().st_size < 500_000
    assert np.array_equal(loaded[-20:, 500:520], coloring[-20:, 500:520])
    assert loaded.statistics == coloring.statistics
    assert sc.verify(loaded).optimal


def places(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def test_damage_is_refused_or_harmless():
    stencil, shape = published("5pt"), (13, 15)
    coloring, roles = solve(stencil, shape), dense_roles(stencil, shape)
    text = json.dumps(encode_tree(coloring.rule))
    junk = [None, True, "x", 1.5, -2, -1, 0, 1, 3, 126, 10**30, [], [[]], {}]
    rng = np.random.default_rng(0)
    refused = 0
    for number in range(len(list(places(json.loads(text))))):
        for choice in rng.choice(len(junk) + 1, 4, replace=False):
            data = json.loads(text)
            holder, key = list(places(data))[number]
            if choice == len(junk):
                del holder[key]
            else:
                holder[key] = junk[choice]
            try:
                loaded = replace(coloring, rule=decode_tree(data, stencil, coloring.grid))
                colors = loaded.to_array()
                sc.verify(loaded)
            except (sc.InputError, sc.InvalidColoring):
                refused += 1
            else:
                assert is_valid(roles, colors)
    assert refused > 500


@pytest.mark.parametrize("data", [None, [], {}, {"overlap": [2, 2], "leaves": [], "levels": []}])
def test_no_tree_at_all(data):
    with pytest.raises(sc.InputError, match="damaged"):
        decode_tree(data, sc.star(2), solve(sc.star(2), (5, 5)).grid)
