"""`help` is enough to use every public name, and its examples run."""

import doctest
import inspect
import re
from functools import cached_property

import pytest

import stencilcolor as sc

METHODS = [
    "Coloring.decompress",
    "Coloring.seed",
    "GridColoring.to_array",
    "Hessian.times",
    "Jacobian.__call__",
    "Jacobian.dense",
    "Jacobian.operator",
    "Jacobian.with_value",
    "Preconditioner.factors",
    "Preconditioner.matrix",
    "Preconditioner.refresh",
    "Stencil.coupled",
    "Stencil.from_mask",
    "Stencil.pattern",
    "Stencil.transposed",
]
"""The methods that are meant for users. Other members need only say what they are."""
BUILT_BY_USERS = ["Hessian", "Jacobian", "Stencil"]
CLASSES = [name for name in sc.__all__ if inspect.isclass(getattr(sc, name))]
CALLED = [name for name in sc.__all__ if name not in CLASSES] + BUILT_BY_USERS + METHODS


def named(name):
    owner, _, member = name.partition(".")
    return getattr(getattr(sc, owner), member) if member else getattr(sc, owner)


def sections(name):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(named(name)), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def parameters(name):
    return [one for one in inspect.signature(named(name)).parameters.values() if one.name != "self"]


def members(name):
    """The methods and properties that the package defines for a class, its constructor aside."""
    for owner in named(name).__mro__:
        if owner.__module__.startswith("stencilcolor"):
            for word, member in vars(owner).items():
                is_member = inspect.isroutine(member) or isinstance(member, property | cached_property)
                if is_member and (word == "__call__" or not word.startswith("_")):
                    yield word


@pytest.mark.parametrize("name", CALLED)
def test_every_parameter_is_described_and_has_a_real_type(name):
    lines = re.findall(
        r"^([\w*][\w*, ]*?)(?: :.*)?\n    \S", sections(name).get("Parameters", ""), re.MULTILINE
    )
    described = {word.lstrip("*") for line in lines for word in line.split(", ")}
    assert described == {one.name for one in parameters(name)}
    fixed = [one for one in parameters(name) if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    assert [one.name for one in fixed if str(one.annotation).removeprefix("typing.") == "Any"] == []


@pytest.mark.parametrize("name", CALLED)
def test_results_and_errors_are_described(name):
    if name not in CLASSES and inspect.signature(named(name)).return_annotation not in (None, "None"):
        assert "Returns" in sections(name)
    if parameters(name):
        assert "Raises" in sections(name)


@pytest.mark.parametrize("name", CLASSES)
def test_every_member_says_what_it_is(name):
    assert [word for word in members(name) if not inspect.getdoc(named(f"{name}.{word}"))] == []


def examples_in(name):
    return doctest.DocTestParser().get_doctest(inspect.getdoc(named(name)) or "", {}, name, None, None)


MEMBERS = [f"{name}.{word}" for name in CLASSES for word in members(name) if word in vars(named(name))]


@pytest.mark.parametrize(
    "name", (sorted({*sc.__all__, *METHODS, *(name for name in MEMBERS if examples_in(name).examples)}))
)
def test_the_example_runs_on_its_own(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(examples_in(name), out=report.append)
    assert outcome.attempted, "It has no example."
    assert not outcome.failed, "".join(report)
