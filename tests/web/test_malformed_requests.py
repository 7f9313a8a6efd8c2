"""A damaged request gets an answer or an `InputError`, and nothing else."""

import copy
import json
import random
from contextlib import suppress

import pytest

import stencilcolor as sc
from stencilcolor.web.designer.drawing import parse_drawing, stencil_message
from stencilcolor.web.designer.python_call import python_call
from stencilcolor.web.lessons.matrices import EXAMPLES
from stencilcolor.web.lessons.requests import LESSONS, parse_round
from stencilcolor.web.messages import MAX_BODY_BYTES, parse_message

ODD_VALUES = [
    *(None, True, -1, 0, 1, 3, 2.5, 10**400, 1e308, float("nan"), float("inf")),
    *(
        "",
        "x",
        "%",
        "\ud800",
        "\0",
        "known",
        "1e99x1",
        "x" * 2000,
        [],
        [[]],
        [0],
        [0, 0, 0],
        {},
        {"vertex": 0},
    ),
]
STENCIL = stencil_message(sc.Stencil(sc.star(2), required=[(0, 0)], known={(0, 1): 2}))
MARKET = "%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n1 1 1.5\n2 1 2\n3 3 1\n"


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def damaged(message, rng):
    message = copy.deepcopy(message)
    holder, key = rng.choice(list(places(message)))
    if rng.random() < 0.15:
        del holder[key]
    elif isinstance(text := holder[key], str) and text and rng.random() < 0.7:
        place = rng.randrange(len(text))
        holder[key] = (
            text[:place] + rng.choice(["", "9", "-", "\n", " ", "é", "99999999"]) + text[place + 1 :]
        )
    else:
        holder[key] = rng.choice(ODD_VALUES)
    return parse_message(json.dumps(message).encode())


@pytest.mark.parametrize(
    "body",
    [b"", b"[]", b"{", b"\xff\xfe\0", b"[" * 100_000, b"9" * 5000, b"{}" + b" " * MAX_BODY_BYTES],
    ids=lambda body: repr(body[:4]),
)
def test_a_body_that_is_no_small_object_is_refused(body):
    with pytest.raises(sc.InputError, match="request"):
        parse_message(body)


def test_damaged_drawings():
    rng, accepted = random.Random(0), 0
    for _ in range(1500):
        with suppress(sc.InputError):
            drawing = parse_drawing(damaged(STENCIL | {"shape": "9x9", "periodic": [True, False]}, rng))
            compile(python_call(*drawing), "call", "exec")
            accepted += 1
    assert 0 < accepted < 1000


@pytest.mark.parametrize("name", LESSONS)
def test_damaged_rounds(name):
    rng, accepted = random.Random(name), 0
    for matrix in [EXAMPLES["grid3"], MARKET] * 150:
        board = {"matrix": matrix, "processes": 2, "required": [[0, 0]]}
        if name == "painting":
            board = {"stencil": STENCIL, "shape": [4, 4]}
        message = {
            "lesson": name,
            "board": board,
            "moves": [{"vertex": 0, "color": 1}, {"vertex": 2, "color": 0}],
        }
        with suppress(sc.InputError):
            lesson, moves = parse_round(damaged(message, rng))
            json.dumps(lesson.play(moves), allow_nan=False)
            accepted += 1
    assert 0 < accepted < 250
