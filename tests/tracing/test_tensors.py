"""Derivatives of higher order, against SymPy and Varnik's examples."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
import sympy

import stencilcolor as sc


def classes(f, size, order, **options):
    """By coordinates: the constant, or None for a variable entry."""
    pattern, known = sc.detect_pattern(f, np.ones(size), derivative=order, constants=True, **options)
    places = list(zip(*(axis.tolist() for axis in pattern.coords), strict=True))
    assert pattern.shape[1:] == known.shape[1:] == (size,) * order
    assert places == sorted(set(places))
    return dict.fromkeys(places) | dict(zip(zip(*known.coords, strict=True), known.data, strict=True))


def test_varniks_examples():
    def f(x):
        return np.sin(x[0]) - x[1], x[0] + x[1] ** 2

    def monomials(x):
        return x[0] * x[1] ** 2, x[0] ** 3

    assert classes(f, 2, 1) == {(0, 0): None, (0, 1): -1, (1, 0): 1, (1, 1): None}
    assert classes(f, 2, 2) == {(0, 0, 0): None, (1, 1, 1): 2}
    assert classes(f, 2, 3) == {(0, 0, 0, 0): None}
    assert classes(monomials, 2, 3) == {(0, 0, 1, 1): 2, (1, 0, 0, 0): 6}
    assert classes(monomials, 2, 4) == {}
    assert classes(lambda x: (x[0] ** 7, 1.0, x[1]), 2, 7) == {(0,) * 8: 5040}


def program(seed, x, library):
    """With positive coefficients, so that nothing cancels."""
    random, nodes = np.random.default_rng(seed), list(x)
    for _ in range(5):
        a, b = (nodes[place] for place in random.integers(len(nodes), size=2))
        steps = (a + 2 * b, 3 * a + b + 1, a * b, a * b + a, (a + 1) ** 2, b**3, library.exp(a) + b)
        nodes.append(steps[random.integers(len(steps))])
    return nodes[-2:]


@pytest.mark.parametrize("seed", range(30))
def test_third_and_fourth_derivatives_are_classed_as_sympy_has_them(seed):
    symbols = sympy.symbols("x:3")
    derivatives = {(row,): y for row, y in enumerate(program(seed, symbols, sympy))}
    for order in range(1, 5):
        expected = {}
        for row in range(2):
            for inputs in combinations_with_replacement(range(3), order):
                found = derivatives[row, *inputs] = derivatives[row, *inputs[:-1]].diff(symbols[inputs[-1]])
                if found != 0:
                    expected[row, *inputs] = None if found.free_symbols else float(found)
        assert classes(lambda x: program(seed, x, np), 3, order) == expected


def test_each_output_has_its_own_hessian():
    def constraints(x):
        return np.diff(x) ** 2 / x[0] + x[1:] * x[:-1]

    tensor = sc.detect_pattern(constraints, np.ones(6), derivative=2).toarray()
    for row, upper in enumerate(tensor):
        hessian = sc.detect_pattern(lambda x, row=row: constraints(x)[row], np.ones(6), hessian=True)
        assert np.array_equal(upper, np.triu(hessian.toarray()))


def test_a_large_grid_and_its_arguments():
    tensor = sc.detect_pattern(lambda u: np.exp(np.diff(u)), np.ones(50_000), derivative=4)
    assert tensor.nnz == 5 * 49_999
    assert classes(lambda x, k: k * x**3, 1, 3, args=(2.0,)) == {(0, 0, 0, 0): 12}
    assert classes(lambda x, k: k * x**3, 1, 3, args=(2.0,), vary_args=True) == {(0, 0, 0, 0): None}


@pytest.mark.parametrize("f", [np.linalg.norm, lambda x: x.sum() ** 2 * x.sum() ** 2])
def test_too_many_entries_are_refused_before_they_are_built(f):
    with pytest.raises(sc.InputError, match=r"terms of order \d would take"):
        sc.detect_pattern(f, np.ones(200_000), derivative=4)


@pytest.mark.parametrize(
    "options",
    [{"derivative": 0}, {"derivative": 2.5}, {"derivative": 2, "hessian": True}, {"derivative": 99}],
)
def test_bad_orders(options):
    with pytest.raises(sc.InputError, match="derivative"):
        sc.detect_pattern(np.sum, np.ones(3), **options)
