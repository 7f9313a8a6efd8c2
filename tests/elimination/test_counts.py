"""Multiplications and fill, against Varnik's counts and a plain elimination on sets."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import stencilcolor as sc
from stencilcolor.elimination import orders, plan
from stencilcolor.elimination.folding import count
from stencilcolor.elimination.graph import linearize
from stencilcolor.elimination.orders import ORDERS, Order, order_of
from stencilcolor.tracing.recording import Recording
from stencilcolor.tracing.run import trace

LIMIT = 10**6


def graph_of(f, shape):
    x = np.ones(shape)
    return linearize(*trace(f, x, (), False, Recording), x.size)


def cost(graph, name):
    return count(graph, order_of(graph, name, LIMIT), LIMIT)


def example(x):
    t = x[0] * x[1] - x[1]
    return np.sin(t), np.exp(t)


def twice(x):
    one, other = example(example(x))
    return one + other


def running_product(x):
    product = x[0]
    for factor in x[1:]:
        product = product * factor
    return product


def bratu(inner):
    """Listing 2.1, with a node for each operation and two for the copies of each result."""
    x, h = np.pad(inner, 1), 1 / (len(inner) + 1)
    down = (x[2:, 1:-1] - 2 * inner + x[:-2, 1:-1]) / (h * h)
    across = (x[1:-1, 2:] - 2 * inner + x[1:-1, :-2]) / (h * h)
    return np.positive(+(0.0 - down - across - 6.0 * np.exp(inner)))


@pytest.mark.parametrize(
    ("f", "shape", "forward", "reverse", "markowitz"),
    [
        (example, 2, (6, 5), (8, 6), (6, 5)),
        (twice, 2, (22, 15), (12, 8), (12, 8)),
        (running_product, 100, (4949, 4949), (196, 196), (196, 196)),
        (bratu, (50, 50), (93_800, 88_800), (49_800, 44_800), (49_800, 44_800)),
        (bratu, (98, 98), (362_600, 343_392), (191_688, 172_480), None),
    ],
)
def test_published_counts(f, shape, forward, reverse, markowitz):
    graph = graph_of(f, shape)
    assert (cost(graph, "forward"), cost(graph, "reverse")) == (forward, reverse)
    assert markowitz is None or cost(graph, "markowitz") == markowitz
    jacobian = sc.Jacobian(f, method="elimination")
    jacobian(np.ones(shape))
    report = jacobian.elimination
    assert (report.multiplications, report.fill) == min(forward, reverse)
    assert f"{report.order} order, {report.multiplications:,} multiplications" in repr(jacobian)


def tangle(seed):
    def f(x):
        random, nodes = np.random.default_rng(seed), list(x)
        for _ in range(25):
            a, b = (nodes[place] for place in random.integers(max(len(nodes) - 7, 0), len(nodes), 2))
            nodes.append([np.sin(a), a * b, a - 0.5 * b, a + b + 1][random.integers(4)])
        return nodes[-3:] + nodes[10:11]

    return f


def on_sets(graph, order):
    """Also says whether each node was the cheapest of those left."""
    size = len(graph.start) - 1
    edges = {(p, v) for v in range(size) for p in graph.parents[graph.start[v] : graph.start[v + 1]].tolist()}

    def links(node):
        return {(p, c) for p, v in edges if v == node for w, c in edges if w == node}

    multiplications, fill, is_greedy = 0, 0, True
    for done, node in enumerate(order):
        new = links(node)
        is_greedy &= all(len(new) <= len(links(other)) for other in order[done:])
        multiplications, fill = multiplications + len(new), fill + len(new - edges)
        edges = {edge for edge in edges | new if node not in edge}
    return (multiplications, fill), is_greedy


@pytest.mark.parametrize("seed", range(15))
def test_every_order_has_the_plain_count_and_the_same_matrix(seed, monkeypatch):
    f, x = tangle(seed), np.random.default_rng(seed).normal(size=4)
    expected = np.transpose([np.imag(f(x + step)) / 1e-40 for step in 1e-40j * np.eye(4)])
    graph = graph_of(f, 4)
    assert orders.cheapest_order(graph).limit == min(cost(graph, name)[0] for name in ORDERS)
    for name in (*ORDERS, "random"):
        nodes = order_of(graph, name if name in ORDERS else "forward", LIMIT)
        if name == "random":
            np.random.default_rng(seed).shuffle(nodes)
        counted, (plain, is_greedy) = count(graph, nodes, LIMIT), on_sets(graph, nodes.tolist())
        assert counted == plain
        assert is_greedy or name != "markowitz"
        order = Order(name, nodes, counted.multiplications)
        monkeypatch.setattr(plan, "candidates", lambda _, order=order: [order])
        found = sc.Jacobian(f, method="elimination")(x)
        assert csr_array((found.data, found.indices, found.indptr)).has_canonical_format
        assert abs(found.toarray() - expected).max() <= 1e-13 * abs(expected).max()


def test_a_gradient_through_time_steps_takes_linear_work():
    def misfit(u):
        for _ in range(100):
            u = u + 0.2 * np.diff(u, 2, prepend=0, append=0) - 0.01 * u * u
        return u @ u

    jacobian = sc.Jacobian(misfit, method="elimination")
    jacobian(np.ones(300))
    assert jacobian.elimination.order == "reverse"
    assert jacobian.elimination.multiplications < 15 * 100 * 300


@pytest.mark.parametrize("has_sum", [False, True])
def test_the_first_rows_choose_the_order_only_if_the_others_are_like_them(has_sum, monkeypatch):
    def f(u):
        flux = np.diff(u, prepend=0, append=0)
        rows = np.diff(np.sin(2 * np.sin(flux) + 1))
        if not has_sum:
            return rows
        total = u[0]
        for value in u[1:]:
            total = total * total + np.sin(total) + value
        return np.append(rows, total)

    counted, sampled = (sc.Jacobian(f, method="elimination") for _ in range(2))
    monkeypatch.setattr(orders, "_MARKOWITZ_EDGES", 0)
    expected = counted(np.zeros(320))
    monkeypatch.setattr(orders, "_SAMPLED_EDGES", 0)
    assert (sampled(np.zeros(320)) != expected).nnz == 0
    assert sampled.elimination == counted.elimination
    assert (sampled.elimination.order == "reverse") == has_sum


def test_a_plan_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr("stencilcolor.core.limits.memory_size", lambda: 10**8)
    with pytest.raises(sc.InputError, match=r"plan of elimination would take.*dense"):
        sc.Jacobian(lambda u: u / u.sum(), method="elimination")(np.ones(5000))
