"""The rules of the lessons, against Rostami's values, brute force and the checker."""

import itertools
import json
from collections import Counter

import numpy as np
import pytest

import stencilcolor as sc
from stencilcolor.core.search.budget import Budget
from stencilcolor.web.api import QUESTIONS
from stencilcolor.web.designer.drawing import stencil_message
from stencilcolor.web.lessons.matrices import EXAMPLES, parse_matrix
from stencilcolor.web.lessons.requests import parse_round


def ask(question, lesson, board, moves=()):
    """A move is a vertex, a pair of a vertex and a color, or as the server gives it."""
    board = {"matrix": EXAMPLES.get(board, board)} if isinstance(board, str) else board
    moves = [
        move
        if isinstance(move, dict)
        else dict(zip(("vertex", "color"), np.ravel(move).tolist(), strict=False))
        for move in moves
    ]
    answer = QUESTIONS[question]({"lesson": lesson, "board": board, "moves": moves}, Budget(float("inf")))
    return answer if isinstance(answer, bytes) else json.loads(json.dumps(answer))


def score(state):
    assert state["isFinished"]
    return next(iter(state["measures"].values()))


def marks(present):
    return "\n".join("".join(".x"[entry] for entry in row) for row in present.tolist())


def random_graph(rng, size):
    upper = np.triu(rng.random((size, size)) < 0.3)
    return upper | upper.T | np.eye(size, dtype=bool)


def tile(name, *shape):
    return {"stencil": stencil_message(sc.load_stencil(name)), "shape": list(shape)}


def test_340_of_the_720_orders_of_the_band_take_three_colors():
    scores = Counter(
        score(ask("play", "columns", "band", order)) for order in itertools.permutations(range(6))
    )
    assert scores == {3: 340, 4: 380}


def test_the_two_published_orders():
    state = ask("play", "columns", "band", [1, 5, 2, 4, 0, 3])
    assert [color + 1 for color in state["colors"]] == [3, 1, 2, 4, 3, 1]
    assert state["product"][:2] == [[2, 3, 1, 0], [4, 5, 0, 6]]
    assert ask("play", "columns", "band", [1, 0, 2, 3, 4, 5])["colors"] == [1, 0, 2, 1, 0, 2]


def test_each_order_takes_as_many_colors_as_the_method_of_its_name():
    orders = ask("best", "columns", "crown")["orders"]
    assert score(ask("play", "columns", "crown", orders.pop("a best answer"))) == 2
    assert len(orders) == 6
    for name, moves in orders.items():
        expected = sc.color_matrix(parse_matrix(EXAMPLES["crown"]).present, method=name).num_colors
        assert score(ask("play", "columns", "crown", moves)) == expected


@pytest.mark.parametrize(
    ("moves", "expected"), [([6, *range(6)], 3), (range(6), 6), ([*range(1, 6), *range(6, 12)], 11)]
)
def test_the_arrow_from_two_sides(moves, expected):
    assert score(ask("play", "two-sided", "arrow", moves)) == expected


def test_an_overridden_color_shows_what_it_loses_until_the_other_side_mends_it():
    lost = [
        entry for entry in ask("play", "two-sided", "arrow", [(1, 0), (2, 0)])["entries"] if entry["isLost"]
    ]
    assert [(entry["row"], entry["column"]) for entry in lost] == [(0, 1), (0, 2)]
    assert not any(
        entry["isLost"] for entry in ask("play", "two-sided", "arrow", [(1, 0), (2, 0), 6])["entries"]
    )


def test_the_checker_accepts_random_two_sided_games_and_their_free_entries():
    rng = np.random.default_rng(0)
    for _ in range(40):
        present = (rng.random((5, 7)) < 0.4) | np.eye(5, 7, dtype=bool)
        required = (present & (rng.random((5, 7)) < 0.5)) | np.eye(5, 7, dtype=bool)
        board = {"matrix": marks(present), "required": np.argwhere(required).tolist()}
        order = rng.permutation(12)
        state = next(s for n in range(13) if (s := ask("play", "partial", board, order[:n]))["isFinished"])
        shown = np.zeros_like(present)
        shown[present] = [entry["byColumn"] or entry["byRow"] for entry in state["entries"]]
        assert shown[required].all()
        report = sc.verify(state["colors"][:7], present, required=shown, row_colors=state["colors"][7:])
        assert report.num_colors == score(state)


@pytest.mark.parametrize("side", [3, 4, 5])
def test_the_separator_of_a_grid_is_its_side(side):
    best = ask("best", "dissection", f"grid{side}")
    assert (best["score"], best["bound"]) == (side, side)
    assert score(ask("play", "dissection", f"grid{side}", best["orders"]["a best answer"])) == side


def test_dissection_nests_and_orders_the_separators_last():
    state = ask("play", "dissection", "grid3", [1, 4, 7, 3, 5])
    assert state["order"] == [0, 6, 3, 2, 8, 5, 1, 4, 7]
    assert list(state["measures"].values())[:4] == [3, 5, 1, 1]
    matrix = (9 * np.eye(9) - parse_matrix(EXAMPLES["grid3"]).present)[np.ix_(state["order"], state["order"])]
    assert len(state["fill"]) == np.count_nonzero(np.linalg.cholesky(matrix)) - np.count_nonzero(
        np.tril(matrix)
    )


def test_uneven_parts_take_more_separator_unless_the_learner_splits_them():
    column = [1, 5, 9, 13]
    assert not ask("play", "dissection", "grid4", column)["isFinished"]
    assert score(ask("play", "dissection", "grid4", [*column, 2, 6, 10])) == 7
    split = ask("play", "dissection", "grid4", [*column, (4, 1)])
    assert (split["isFinished"], split["measures"]["First separator"], len(split["blocks"])) == (False, 4, 5)


@pytest.mark.parametrize("seed", range(4))
def test_separators_and_cuts_agree_with_brute_force(seed):
    graph = random_graph(np.random.default_rng(seed), 7)
    labels = np.array(list(itertools.product(range(3), repeat=7)))
    sizes = np.stack([(labels == label).sum(axis=1) for label in range(3)], axis=1)
    first, second = (labels[:, ends] for ends in np.nonzero(np.triu(graph, 1)))
    splits = (
        ~(first + second == 1).any(axis=1) & (np.ptp(sizes[:, :2], axis=1) <= 1) & sizes[:, :2].all(axis=1)
    )
    best = ask("best", "dissection", marks(graph))
    assert best["score"] == best["bound"] == sizes[splits, 2].min()
    best = ask("best", "product", {"matrix": marks(graph), "processes": 3})
    assert best["score"] == best["bound"] == (first != second).sum(axis=1)[np.ptp(sizes, axis=1) <= 1].min()


def test_the_cuts_of_the_grid():
    two, four = (ask("best", "product", {"matrix": EXAMPLES["grid4"], "processes": p}) for p in (2, 4))
    assert (two["score"], two["bound"], four["score"], four["bound"]) == (4, 4, 8, 8)
    assert two["note"] == "The best known volume is 8."


def test_a_search_without_time_still_answers_and_claims_no_proof():
    for name in "dissection", "product":
        lesson, _ = parse_round({"lesson": name, "board": {"matrix": EXAMPLES["grid5"]}})
        answer, reason, _ = lesson.solve(Budget(0))
        assert 0 == answer.bound < answer.score == score(lesson.play(answer.moves))
        assert "without a proof" in reason


def test_a_star_sends_one_entry_more_than_it_cuts_edges():
    state = ask("play", "product", "star", [(vertex, int(vertex > 0)) for vertex in range(8)])
    assert list(state["measures"].values()) == [7, 8, 0.75, round(14 / 11 - 1, 2)]
    assert (state["isFinished"], state["processes"][1]["receives"]) == (False, [0])


def test_painting_shows_conflicts_across_the_edge_and_is_scored_against_the_best_tile():
    assert ask("play", "painting", tile("5pt", 5, 5), [(0, 0), (3, 0), (7, 0)])["clashes"] == [[0, 3], [3, 7]]
    best = ask("best", "painting", tile("5pt", 6, 6))
    assert (best["score"], best["note"]) == (5, "A 6x6 tile needs 6 colors. One of 5x5 reaches 5.")


@pytest.mark.parametrize(
    ("lesson", "board", "start", "expected", "words"),
    [
        ("columns", "crown", [], 2, "still reach 2"),
        ("columns", "band", [5, 2], 3, "still reach 3"),
        ("columns", "band", [0, 4], 4, "3 is out of reach"),
        ("two-sided", "bordered", [], 5, "still reach 5"),
        ("two-sided", "arrow", [3], 3, "still reach 3"),
        ("two-sided", "arrow", [1, 2, 3], 5, "3 is out of reach"),
        ("partial", "grid3", [4], 2, "still reach 2"),
        ("dissection", "grid3", [2], 3, "still reach 3"),
        ("product", "grid4", [(0, 1)], 4, "still reach 4"),
        ("painting", tile("5pt", 5, 5), [(3, 4), (4, 0)], 5, "still reach 5"),
    ],
)
def test_following_the_hints_reaches_what_they_promise(lesson, board, start, expected, words, tmp_path):
    moves = list(start)
    assert words in ask("hint", lesson, board, moves)["text"]
    while move := ask("hint", lesson, board, moves)["move"]:
        moves.append(move)
    assert score(ask("play", lesson, board, moves)) == expected
    if lesson not in ("dissection", "product"):
        (tmp_path / "round.json").write_bytes(ask("export", lesson, board, moves))
        report = sc.verify(sc.load(tmp_path / "round.json"))
        assert (report.num_colors, report.optimal) == (expected, "still" in words)


@pytest.mark.parametrize(
    "text",
    [
        "1 0 2\n0 3 0",
        "\ufeffx.x\r\n\r\n.x.\r\n",
        "[[1, 0, 2.0],\n [0, 3e0, 0]]",
        "[1 0 2; 0 3 0]",
        "1,0;0;2,0\r0;3,0;0",
        "1,,2\n,3,",
        "1,0,2,\n0,3,0,\n,,,",
        "1\t\t2\n\t3\t\n",
        "1,0 0 2\n0 3,0 0",
        "%%MatrixMarket matrix coordinate real general\n2 3 3\n1 1 1\n1 3 0\n2 2 3",
    ],
)
def test_matrices_as_people_type_them(text):
    assert parse_matrix(text).values.tolist() == [[1, 0, 2], [0, 3, 0]]


@pytest.mark.parametrize(
    ("lesson", "board", "moves", "words"),
    [
        ("columns", "x x\nx", [], "Row 2 has 1 place"),
        ("columns", "1 nan", [], "Cannot read 'nan' in row 1"),
        ("columns", "0 0", [], "no entries"),
        ("columns", "x" * 41, [], "too large to draw"),
        ("columns", "x.", [1], "Column 2 is empty"),
        ("columns", "band", [0, 0], "has its color"),
        ("columns", "band", [(1, 0), (3, 0)], "Columns 2 and 4 share row 2"),
        ("partial", {"matrix": "x.", "required": [[0, 1]]}, [], r"no entry at \(1, 2\)"),
        ("dissection", "band", [], r"add one at \(2, 1\)"),
        ("dissection", "xx\nxx", [], "no separator"),
        ("product", "crown", [], "square"),
        ("product", "star", [(0, 2)], "one of the 2 processes"),
        ("painting", tile("9pt-star", 4, 9), [], "at least 5x5"),
        ("painting", tile("3d-7pt", 5, 5), [], "2D stencil"),
    ],
)
def test_refusals_name_their_cause(lesson, board, moves, words):
    with pytest.raises(sc.InputError, match=words):
        ask("play", lesson, board, moves)


def test_a_hint_asks_for_required_entries_while_there_are_none():
    assert "No entry is required" in ask("hint", "partial", {"matrix": "xx", "required": []})["text"]
