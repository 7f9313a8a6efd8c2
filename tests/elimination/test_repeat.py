"""The Jacobian of many steps."""

import tracemalloc

import numpy as np
import pytest

import stencilcolor as sc


def advance(u, dt=0.2):
    flux = np.diff(u, prepend=0, append=1) * (1 + 0.1 * np.sin(np.append(u, 1)))
    return u + dt * np.diff(flux)


def by_complex_step(x, count, *args):
    columns = []
    for step in 1e-40j * np.eye(len(x)):
        u = x + step
        for _ in range(count):
            u = advance(u, *args)
        columns.append(u.imag / 1e-40)
    return np.transpose(columns)


@pytest.mark.parametrize(("size", "count"), [(6, 1), (6, 2), (6, 11), (6, 101), (150, 3), (40, 30)])
def test_steps_agree_with_the_complex_step_for_any_workers(size, count):
    x, results = np.random.default_rng(0).random(size), []
    for n_jobs in 1, 2, 3:
        jacobian = sc.Jacobian(advance, method="elimination", repeat=count, n_jobs=n_jobs)
        jacobian(x[::-1], 0.3)
        results.append(jacobian(x, 0.1))
        assert np.array_equal(results[0].data, results[-1].data)
    expected = by_complex_step(x, count, 0.1)
    assert abs(results[0].toarray() - expected).max() <= 1e-12 * abs(expected).max()
    assert results[0].nnz == np.count_nonzero(expected)


def test_entries_that_are_zero_here_keep_their_place():
    jacobian = sc.Jacobian(lambda u: np.roll(u, 1) ** 2, method="elimination", repeat=3)
    assert jacobian(np.zeros(50)).nnz == 50
    assert np.array_equal(jacobian(np.ones(50)).toarray(), 8 * np.roll(np.eye(50), 3, axis=0))


def test_memory_does_not_grow_with_the_steps():
    peaks = []
    for count in 200, 200, 2000:
        jacobian = sc.Jacobian(advance, method="elimination", repeat=count)
        tracemalloc.start()
        jacobian(np.ones(30))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_overflow_names_its_step(n_jobs):
    with pytest.raises(sc.InputError, match="step 11 is not finite"):
        sc.Jacobian(lambda u: u * u, method="elimination", repeat=99, n_jobs=n_jobs)(np.full(2, 2.0))


def test_a_step_must_return_a_state():
    with pytest.raises(sc.InputError, match="turns 3 numbers into 2"):
        sc.Jacobian(np.diff, method="elimination", repeat=2)(np.ones(3))


def test_a_product_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr("stencilcolor.core.limits.memory_size", lambda: 10**8)
    with pytest.raises(sc.InputError, match="widens the pattern"):
        sc.Jacobian(advance, method="elimination", repeat=10**6)(np.ones(20_000))


def test_a_step_may_work_in_an_argument_but_hand_nothing_on():
    def scratch(u, work):
        work[:] = 2 * u
        return work.copy()

    def leapfrog(u, earlier):
        later = 2 * u - earlier
        earlier[:] = u
        return later

    assert sc.Jacobian(scratch, method="elimination", repeat=3)(np.ones(1), np.zeros(1)).toarray() == 8
    with pytest.raises(sc.InputError, match="part of the state"):
        sc.Jacobian(leapfrog, method="elimination", repeat=3)(np.ones(1), np.zeros(1))
