"""A kernel gives the same whether it runs compiled or not, and small work never starts numba."""

import os
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import scipy.sparse

import stencilcolor as sc
from stencilcolor.core import kernels
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.pattern import pattern_of
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.workers import share_out
from stencilcolor.graph.conflict_graph import conflict_graph
from stencilcolor.graph.greedy.orders import ORDERS
from stencilcolor.graph.local.conflict_optimizer import ConflictOptimizer
from stencilcolor.graph.local.tabu import Tabu
from support import random_stencil

LINES = 60_000
"""Of uncompiled work in one call. Longer calls are not compared."""
CALLS = 8
"""Of one kernel that are compared in one test."""
SCRATCH = {"sort_blocks": 5}
"""Arguments whose contents mean nothing afterwards."""


def leaves(value):
    return [leaf for part in value for leaf in leaves(part)] if isinstance(value, tuple) else [value]


@pytest.fixture
def compared(monkeypatch):
    """Runs each call both ways, and lists the kernels whose results and arrays it has found equal."""
    names = []

    def call(kernel, *arguments):
        name = kernel.__name__
        if kernels._THREAD.credit:
            return kernel._uncompiled(*arguments)
        if names.count(name) >= CALLS:
            return kernel.compiled(*arguments)
        arrays = [array for array in kernels._arrays(arguments) if array.flags.writeable]
        before = [array.copy() for array in arrays]
        try:
            returned = kernel._attempt(arguments, {}, arrays, kernels._Credit(LINES))
        except kernels._Exhausted:
            return kernel.compiled(*arguments)
        expected = [np.copy(value) for value in (*arrays, *leaves(returned))]
        for array, saved in zip(arrays, before, strict=True):
            array[...] = saved
        result = kernel.compiled(*arguments)
        for one, other in zip(expected, (*arrays, *leaves(result)), strict=True):
            if name == "_compare" and other is not None:  # it adds in another order
                np.testing.assert_allclose(one, other, rtol=1e-4, atol=1e-4 if one.itemsize == 4 else 1e-12)
            elif name not in SCRATCH or other is not arguments[SCRATCH[name]]:
                np.testing.assert_array_equal(one, other, err_msg=name)
        names.append(name)
        return result

    monkeypatch.setattr(kernels._Kernel, "__call__", call)
    return names


def checked(coloring):
    assert sc.verify(coloring).valid
    return coloring


def matrix(seed, size=24, density=0.15):
    return scipy.sparse.csr_array(np.random.default_rng(seed).random((size, size)) < density, dtype=float)


@pytest.mark.parametrize("method", [*ORDERS, "auto"])
def test_columns(compared, method):
    for seed in range(3):
        checked(sc.color_matrix(matrix(seed), method=method))
    assert "_transpose" in compared


def test_more_colors_than_a_word_has_bits(compared):
    assert checked(sc.color_matrix(np.ones((1, 70)), method="natural")).num_colors == 70
    assert "_first_fit" in compared


def test_dsatur_counts_more_neighbors_than_a_byte_holds(compared):
    arrow = np.eye(300)
    arrow[:, 0] = 1
    assert checked(sc.color_matrix(arrow, method="dsatur")).num_colors == 2
    assert "_saturate" in compared


@pytest.mark.parametrize("search", [ConflictOptimizer, Tabu])
def test_local_searches_draw_the_same_numbers(compared, search):
    graph = conflict_graph(pattern_of(Entries.of(matrix(0))), np.arange(24, dtype=np.int32))
    for seed in range(3):
        assert search(graph, 3, np.arange(24, dtype=np.int32) % 4, seed).find(Budget(100), 5000) is None
    assert "_move" in compared


@pytest.mark.parametrize(
    "options",
    [
        {"partition": "symmetric"},
        {"partition": "symmetric", "recovery": "substitution"},
        {"partition": "both"},
    ],
)
def test_other_partitions(compared, options):
    pattern = matrix(1, 12) + matrix(1, 12).T + scipy.sparse.eye_array(12)
    coloring = checked(sc.color_matrix(pattern, time_limit=0.2, **options))
    rows = coloring.seed("row") @ pattern if options["partition"] == "both" else None
    assert (coloring.decompress(pattern @ coloring.seed(), rows) != pattern).nnz == 0
    assert len(set(compared)) > 2


@pytest.mark.parametrize("seed", range(30))
def test_assembling(compared, seed):
    rng = np.random.default_rng(seed)
    dims = int(rng.integers(1, 4))
    stencil = random_stencil(rng, dims, int(rng.integers(1, 4)))
    shape = rng.integers(1, 6 if seed % 5 else 30, dims).tolist()
    mask = (rng.random(shape) < 0.7) | (np.indices(shape).sum(axis=0) == 0) if seed % 3 == 0 else None
    stencil.pattern(shape, (rng.random(dims) < 0.5).tolist(), ["interleaved", "blocked"][seed % 2], mask=mask)
    assert "_fill_rows" in compared


@pytest.mark.parametrize("periodic", [False, True])
def test_grids(compared, periodic):
    checked(sc.color_grid(sc.star(2, 2), (23, 31), periodic, time_limit=0.2)).to_array()
    assert "_list_bases" in compared


@pytest.mark.parametrize("known", [None, {(0, 1): -1.0}])
def test_jacobians(compared, known):
    def bratu(u):
        p = np.pad(u, 1)
        return 4 * u - p[2:, 1:-1] - p[:-2, 1:-1] - p[1:-1, 2:] - p[1:-1, :-2] - np.exp(u)

    jacobian = sc.Jacobian(bratu, sc.color_grid(sc.Stencil(sc.star(2).offsets, known=known), (70, 90)))
    for x in np.random.default_rng(0).normal(size=(2, 70, 90)):
        np.testing.assert_allclose(jacobian(x).diagonal(), 4 - np.exp(x).ravel(), atol=1e-4)
    assert {"_keep_color", "_fill_steps", "_compare", "_count_moves"} <= set(compared)
    assert "_fill_known" in compared if known else "sort_blocks" in compared


def count_up(counts, passes):
    for number in range(passes):
        counts[number % len(counts)] += 1
    return counts[0] * counts[0]


@pytest.fixture
def fresh(monkeypatch, tmp_path):
    """A kernel that has never run, with 1000 lines before numba starts and 1000 before it compiles."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("stencilcolor.core.kernel_cache._Files.has_code", lambda _: False)
    monkeypatch.setattr(kernels, "_ALWAYS_COMPILE", False)
    monkeypatch.setattr(kernels, "_BEFORE_NUMBA", kernels._Credit(1000))
    monkeypatch.setattr(kernels, "_LINES_TO_COMPILE", 1000)
    monkeypatch.setattr(kernels.atexit, "register", lambda _: None)
    return kernels.kernel(count_up)


def test_a_call_that_proves_long_is_undone_and_compiled(fresh):
    counts = np.zeros(2, dtype=np.int32)
    assert (fresh(counts, 10), "compiled" in vars(fresh)) == (25, False)
    assert (fresh(counts, 10_000), counts.tolist()) == (5005**2, [5005, 5005])
    assert fresh.compiled.signatures


def test_an_overflow_is_left_to_the_machine_code(fresh):
    counts = np.full(1, 2**20, dtype=np.int32)
    assert (fresh(counts, 1), counts.tolist()) == ((2**20 + 1) ** 2, [2**20 + 1])


def test_small_calls_add_up(fresh):
    for _ in range(40):
        fresh(np.zeros(2, dtype=np.int32), 10)
    assert fresh.compiled.signatures


def test_no_undo_reaches_the_writes_of_another_thread(fresh, monkeypatch):
    counts, both = np.zeros(2, dtype=np.int32), threading.Barrier(2, timeout=60)
    monkeypatch.setattr(fresh, "_attempt", lambda *_: pytest.fail("This call might be undone."))

    def task(_):
        both.wait()
        if threading.current_thread() is threading.main_thread():
            fresh(counts, 10)

    share_out(task, range(2), 2)
    assert counts.tolist() == [5, 5]
    assert kernels._THREAD.is_alone


def test_the_timeout_of_a_signal_handler_gets_through(fresh):
    def interrupted(counts, passes):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        kernels.kernel_or(interrupted)(count_up)(np.zeros(2, dtype=np.int32), 10)


def test_no_budget_pays_for_an_uncompiled_call(monkeypatch):
    monkeypatch.setattr(kernels, "_ALWAYS_COMPILE", False)
    monkeypatch.setattr(kernels, "_BEFORE_NUMBA", kernels._Credit(1000))
    slow, budget = kernels.kernel_or(lambda: time.sleep(0.2))(count_up), Budget(0.1)
    slow()
    assert not budget.expired()


PROGRAM = """
import sys, tracemalloc, numpy as np, stencilcolor as sc
from stencilcolor.cli import app
def f(u):
    return np.roll(u, 1, 0) * u + np.roll(u, -1, 0) + np.roll(u, 1, 1) + np.roll(u, -1, 1)
sc.Jacobian(f, sc.color_grid(sc.star(2), (10, 10), True))(np.ones((10, 10)))
x, coloring = np.ones((300, 300)), sc.color_grid(sc.star(2), (300, 300), True)
tracemalloc.start()
J = sc.Jacobian(f, coloring)(x)
assert tracemalloc.get_traced_memory()[1] < 2 * (J.data.nbytes + J.indices.nbytes + J.indptr.nbytes)
tracemalloc.stop()
print(hash(tuple(J.data)), sc.color_grid(sc.star(2, 2), (99, 99)).formula)
print(sc.color_matrix(np.random.default_rng(0).random((30, 30)) < 0.1).column_colors)
print("numba" in sys.modules)
"""


def test_small_work_does_not_import_numba():
    def run(**variables):
        return subprocess.check_output([sys.executable, "-c", PROGRAM], env=os.environ | variables).split()

    *compiled, with_numba = run(STENCILCOLOR_COMPILE="always")
    assert with_numba == b"True"
    assert run(STENCILCOLOR_COMPILE="") == run(NUMBA_DISABLE_JIT="1") == [*compiled, b"False"]
