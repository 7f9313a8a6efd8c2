"""The released arguments, options and attributes remain."""

import inspect
import json
from inspect import Parameter
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
import typer

import stencilcolor as sc
from stencilcolor.cli.app import app, main

RELEASED = json.loads((Path(__file__).parent / "interface.json").read_text())


def broken_promises(released, function):
    """The ways in which a call that suited the `released` arguments could fail on `function`."""
    now = {name: one for name, one in inspect.signature(function).parameters.items() if name != "self"}
    kinds = {one.kind for one in now.values()}
    places = [name for name, one in now.items() if one.kind == Parameter.POSITIONAL_OR_KEYWORD]
    words, is_positional = released.split(), True
    for place, word in enumerate(words):
        name = word.removesuffix("=")
        if word.startswith("*"):
            is_positional = False
            kind = Parameter.VAR_KEYWORD if word.startswith("**") else Parameter.VAR_POSITIONAL
            if word != "*" and kind not in kinds:
                yield f"{word} is gone"
        elif name not in now or now[name].kind == Parameter.POSITIONAL_ONLY:
            yield f"{name} is gone"
        elif is_positional and places[place : place + 1] != [name]:
            yield f"{name} has moved"
    for name, one in now.items():
        is_variadic = one.kind in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
        if one.default is Parameter.empty and not is_variadic and name not in words:
            yield f"{name} needs a default"


@pytest.mark.parametrize(("name", "released"), RELEASED["arguments"].items())
def test_released_calls_still_fit(name, released):
    assert list(broken_promises(released, attrgetter(name)(sc))) == []


@pytest.mark.parametrize(
    ("function", "faults"),
    [
        (lambda a=0, b=1, new=2, *, c=3, newer=4: None, []),
        (lambda a, new=2, b=1, *, c=3: None, ["b has moved"]),
        (lambda a, *, b=1, c=3: None, ["b has moved"]),
        (lambda a, b, *, c=3: None, ["b needs a default"]),
        (lambda a, b=1, *, d: None, ["c is gone", "d needs a default"]),
    ],
)
def test_the_comparison_tells_additions_from_breaks(function, faults):
    assert list(broken_promises("a b= * c=", function)) == faults


@pytest.mark.parametrize(("name", "released"), RELEASED["commands"].items())
def test_released_commands_keep_their_options(name, released):
    program = typer.main.get_command(app)
    now = {}
    for one in (program.commands[name] if name else program).params:
        if one.param_type_name == "argument":
            now["ARGUMENT"] = one
        else:
            now |= {word if one.is_flag else f"{word}=": one for word in one.opts}
    assert set(released.split()) <= set(now)
    needed = {one.name for one in now.values() if one.required}
    assert needed <= {now[word].name for word in ("ARGUMENT", "--shape=") if word in released.split()}


@pytest.mark.parametrize(("words", "code"), [("-h", 0), ("list --json", 0), ("tile no-such-stencil", 2)])
def test_released_exit_codes(words, code):
    with pytest.raises(SystemExit) as stop:
        main(words.split())
    assert stop.value.code == code


def line():
    return sc.color_grid(sc.star(1), 9)


RESULT = "num_colors lower_bound reason optimal method statistics cut_short partition recovery"
COLORING = f"{RESULT} column_colors row_colors seed decompress"
ATTRIBUTES = {
    "Stencil": (lambda: sc.star(2), "dims fields offsets required name description"),
    "Tile": (lambda: sc.find_tile(sc.star(2)), f"{RESULT} array period formula stencil"),
    "GridColoring": (line, f"{COLORING} to_array shape formula stencil __getitem__ __array__"),
    "MatrixColoring": (lambda: sc.color_matrix(np.eye(3), method="natural"), COLORING),
    "Report": (lambda: sc.verify(line()), "valid num_colors lower_bound bound optimal"),
    "DetectedStencil": (
        lambda: sc.detect_stencil(np.sin, np.ones(9)),
        "stencil periodic shape layout interior evaluations",
    ),
    "Jacobian": (lambda: sc.Jacobian(np.sin, line()), "coloring method known"),
    "Hessian": (lambda: sc.Hessian(np.sin, line()), "coloring method known"),
    "Preconditioner": (
        lambda: sc.preconditioner(np.eye(9), line()),
        "num_colors kept_entries extra_entries stored_entries fill replaced_pivots "
        "coloring level entries block_size shape dtype matvec rmatvec",
    ),
}


@pytest.mark.parametrize("kind", ATTRIBUTES)
def test_results_keep_their_attributes(kind):
    build, names = ATTRIBUTES[kind]
    result = build()
    assert isinstance(result, getattr(sc, kind))
    assert [name for name in names.split() if not hasattr(result, name)] == []


@pytest.mark.parametrize("error", [sc.InputError, sc.InvalidColoring])
def test_errors_are_value_errors(error):
    assert issubclass(error, ValueError)
