"""The designer's answers, against dense matrices and the checker."""

import json

import numpy as np
import pytest

import stencilcolor as sc
from stencilcolor.core.results.grid_bounds import Bound, WeightedPacking
from stencilcolor.core.search.budget import Budget
from stencilcolor.web.api import QUESTIONS, opening
from stencilcolor.web.designer.downloads import FORMATS
from stencilcolor.web.designer.drawing import parse_drawing, parse_stencil, stencil_message
from stencilcolor.web.designer.evidence import evidence_points
from stencilcolor.web.designer.python_call import python_call
from support import ABSENT, conflicts, dense_roles, random_stencil


def drawn(stencil, shape, periodic=False):
    return stencil_message(stencil) | {"shape": "x".join(map(str, shape)), "periodic": periodic}


def ask(question, **message):
    answer = QUESTIONS[question](json.loads(json.dumps(message)), Budget(float("inf")))
    return answer if isinstance(answer, bytes) else json.loads(json.dumps(answer))


def downloaded(drawing, file, folder):
    (folder / file).write_bytes(ask("download", drawing=drawing, format=file))
    return folder / file


def test_the_nine_point_star_takes_ten_colors_on_a_grid_of_any_size():
    answer = ask("color", drawing=drawn(sc.star(2, 2), (10**18, 10**18)), effort="full")
    assert (answer["numColors"], answer["optimal"], answer["period"]) == (10, True, [10, 10])
    assert answer["formula"] == "(i + 3*j) % 10"
    assert len(answer["evidence"]["points"]) == 16
    assert answer["greedy"]["counts"]["natural"] == 17


@pytest.mark.parametrize("seed", range(12))
def test_the_corner_shows_the_real_rows_colors_and_conflicts(seed, tmp_path):
    rng = np.random.default_rng(seed)
    dims, fields = 1 + seed % 3, 1 + (seed % 4 == 3)
    stencil = random_stencil(rng, dims, fields, radius=1 if dims == 3 else 2, most=4)
    shape = [(45,), (int(rng.choice([3, 19])), 25), (8, 2, 11)][dims - 1]
    periodic = (rng.random(dims) < 0.5).tolist()
    drawing = drawn(stencil, shape, periodic)
    corner = ask("color", drawing=drawing)["corner"]
    coloring = sc.load(downloaded(drawing, "coloring.json", tmp_path))
    assert sc.verify(coloring).valid

    roles, colors = dense_roles(stencil, shape, periodic), coloring.column_colors
    shown = (
        np.arange(len(roles)).reshape(*shape, fields)[tuple(map(slice, corner["extent"]))].ravel().tolist()
    )
    assert corner["colors"] == colors[shown].tolist()
    clash = conflicts(roles)[1][np.ix_(shown, shown)]
    assert corner["conflicts"] == [np.flatnonzero(line).tolist() for line in clash]
    for row, entries in zip(shown, corner["rows"], strict=True):
        columns = np.flatnonzero(roles[row] != ABSENT)
        assert entries == [[shown.index(c) if c in shown else -1, colors[c], roles[row, c]] for c in columns]


def test_the_evidence_of_a_clique_conflicts_pairwise_in_the_corner():
    answer = ask("color", drawing=drawn(sc.load_stencil("brusselator"), (30, 30)), effort="full")
    points = answer["evidence"]["points"]
    assert len(points) == answer["lowerBound"] == 6
    assert all(set(points) - {point} <= set(answer["corner"]["conflicts"][point]) for point in points)


def test_evidence_is_the_weighted_points_or_nothing():
    grid = parse_drawing(drawn(sc.star(2), (9, 9), True)).grid
    packing = WeightedPacking(2, (8, 1), (2, 2), ((0,),), (3, 0, 0, 1), 3)
    assert evidence_points(packing, grid) == {(8, 1, 0), (0, 2, 0)}
    assert evidence_points(Bound(1), grid) == set()


def test_a_stencil_with_nothing_required_has_no_colors():
    answer = ask("color", drawing=drawn(sc.Stencil([(0, 0), (0, 1)], required=[]), (5, 5)))
    assert (answer["numColors"], set(answer["corner"]["colors"])) == (0, {-1})


def test_the_catalog_survives_the_page():
    catalog = json.loads(json.dumps(opening()))["catalog"]
    assert len(catalog) > 30
    assert all(parse_stencil(entry) == sc.load_stencil(entry["name"]) for entry in catalog)


QUOTED = "a'\"), print(1)#"


@pytest.mark.parametrize(
    "stencil",
    [
        sc.load_stencil("5pt"),
        sc.Stencil(sc.box(2, 2), required=[(0, 0)], known={(1, 0): -0.5}, name="5pt"),
        sc.Stencil([-1, 0], required=[]),
        sc.Stencil.coupled({("b_c", QUOTED): [0, 1], (QUOTED, "b_c"): [0]}, known={(QUOTED, "b_c"): {0: 2}}),
    ],
)
def test_the_python_call_builds_what_was_drawn(stencil):
    drawing = parse_drawing(drawn(stencil, (6,) * stencil.dims, [True, False][: stencil.dims]))
    names = {}
    exec(python_call(*drawing).replace("sc.color_grid", "(lambda *a, **k: (a, k))"), names)
    (built, shape), options = names["coloring"]
    assert built == stencil
    assert (built.pattern(shape, **options) != stencil.pattern(shape, drawing.grid.periodic)).nnz == 0


def test_every_download_is_what_save_writes(tmp_path):
    stencil = sc.load_stencil("9pt-star")
    coloring = sc.color_grid(stencil, (20, 30))
    assert ask("color", drawing=drawn(stencil, (20, 30)), effort="full")["optimal"]
    for file in FORMATS.keys() - {"picture.png"}:
        expected = tmp_path / f"expected-{file}"
        sc.save(stencil if file == "stencil.toml" else coloring, expected, jacobian="jacobian" in file)
        assert ask("download", drawing=drawn(stencil, (20, 30)), format=file) == expected.read_bytes(), file


@pytest.mark.parametrize(
    ("change", "file", "words"),
    [
        ({"shape": "10x"}, "color.c", "Cannot read the shape"),
        ({"shape": "10"}, "color.c", "the stencil is 2D"),
        ({"cells": []}, "color.c", "Click a cell"),
        ({"cells": [{"offset": [0, 5]}]}, "color.c", "at most 4"),
        ({"cells": [{"offset": [0, 0]}] * 2}, "color.c", "twice"),
        ({"cells": [{"offset": [0, 0]}] * 251}, "color.c", "0 to 250"),
        ({"cells": [{"offset": [0, 0], "role": "known", "value": float("nan")}]}, "color.c", "finite"),
        ({"shape": "1e5x1e5"}, "colors.npy", "25,000,000"),
        ({}, "../color.c", "Unknown format"),
    ],
)
def test_refusals_name_their_cause(change, file, words):
    with pytest.raises(sc.InputError, match=words):
        ask("download", drawing=drawn(sc.star(2), (9, 9)) | change, format=file)
