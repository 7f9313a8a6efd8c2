import numpy as np
import pytest
from black_boxes import limiter, opaque, point, trace_species, triangulation
from joblib import parallel_config
from scipy import ndimage, optimize, sparse

import stencilcolor as sc
from stencilcolor.detection import sampling

SHUFFLE = np.random.default_rng(0).permutation(200)
LINE = sc.star(1).pattern(200)


def sample(f, x, **options):
    return sc.detect_pattern(f, x, method="sample", **options)


def same(found, expected):
    return np.array_equal(found.toarray(), sparse.csr_array(expected).toarray() != 0)


@pytest.mark.parametrize("seed", range(30))
def test_random_patterns_come_back(seed):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(1, 400, 2)
    matrix = sparse.random_array(
        (height, width), density=min(rng.uniform(0.3, 8) / width, 1), rng=rng
    ).tocsr()
    x = rng.choice([0, 1e-9, 1, 1e6]) * rng.normal(size=width)
    assert same(sample(lambda u: matrix @ u**3, x), matrix)


def test_a_scrambled_mesh_takes_few_calls():
    links, calls = triangulation(2000), []
    found = sample(lambda u: calls.append(1) or links @ np.sin(u), point(2000))
    assert (found != links).nnz == 0
    assert len(calls) <= 4 * np.diff(links.indptr).max() * np.log2(2000)


def test_auto_traces_what_it_can_and_samples_the_rest():
    _, known = sc.detect_pattern(np.diff, np.ones(9), method="auto", constants=True)
    assert known.nnz == 16
    pattern, known = sc.detect_pattern(ndimage.laplace, np.ones(200), method="auto", constants=True)
    assert same(pattern, LINE)
    assert known.nnz == 0


@pytest.mark.parametrize("f", [ndimage.laplace, lambda u: u if u[0] > 0 else -u, lambda u: 1j * u])
def test_the_tracer_names_the_way_out(f):
    with pytest.raises(sc.InputError, match='method="sample"'):
        sc.detect_pattern(f, np.ones(9))


def test_code_that_unwraps_numbers_until_they_are_plain_is_sampled():
    def plain(number, depth=0):
        if depth > 50:
            pytest.fail("In C, this would have overflowed the stack.")
        return plain(number.item(), depth + 1) if hasattr(number, "item") else number

    assert same(sc.detect_pattern(lambda u: [plain(one) for one in u], np.ones(9), method="auto"), np.eye(9))


def test_a_limiter_in_any_numbering():
    star = sc.star(1, 2).pattern(200, periodic=True)
    assert same(sample(limiter, np.ones(200)), star)
    found = sample(lambda u: limiter(u[SHUFFLE])[np.argsort(SHUFFLE)], np.ones(200))
    assert same(found[SHUFFLE][:, SHUFFLE], star)


def test_a_limiter_on_a_flat_grid_ends_with_each_line():
    def f(y):
        return sum(limiter(y.reshape(100, 30), axis) for axis in (0, 1))

    assert (sample(f, np.ones(3000)) != sc.star(2, 2).pattern((100, 30), periodic=True)).nnz == 0


def test_a_lone_narrow_branch_at_x():
    def f(u):
        result = u**2
        result[5] += u[150] if 0.299 < u[5] < 0.301 else 0
        return result

    assert sample(f, np.full(200, 0.3))[5, 150] == 1


def fractions(u):
    if u.min() < 0 or u.max() > 1:
        raise ValueError("no fraction")
    return LINE @ u**2


def test_a_function_that_rejects_most_states():
    assert same(sample(fractions, SHUFFLE % 2), LINE)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("bounds", [(0.1, 0.1001), optimize.Bounds(0.1, np.inf), (None, np.full(200, 0.1))])
@pytest.mark.parametrize("method", ["sample", "trace"])
def test_no_call_leaves_the_bounds(bounds, dtype, method):
    seen = []

    def f(u):
        if type(u) is np.ndarray:
            seen.extend([u.min(), u.max()])
        return LINE @ (u - 0.1)

    assert same(sc.detect_pattern(f, np.full(200, 0.1, dtype), method=method, bounds=bounds), LINE)
    lower, upper = (bounds.lb, bounds.ub) if isinstance(bounds, optimize.Bounds) else bounds
    assert lower is None or min(seen) >= dtype(np.min(lower))
    assert max(seen) <= dtype(np.max(upper))


NOISE = np.random.default_rng(0)


@pytest.mark.parametrize(
    "f",
    [
        lambda u: np.diff(np.cumsum(LINE @ u), prepend=0),
        lambda u: np.fft.ifft(np.fft.fft(LINE @ u)).real,
        lambda u: np.fft.ifft(np.fft.fft((LINE @ u).astype(np.float32))).real.astype(float),
        lambda u: LINE @ u + 1e-7 * NOISE.normal(size=200),
        lambda u: np.fft.ifft(np.fft.fft(LINE @ u)).real * np.logspace(-20, 20, 200),
    ],
)
def test_noise_is_no_dependence(f):
    assert same(sample(f, point(200)), LINE)


def test_small_true_entries_stay():
    assert same(sample(lambda u: u + 1e-13 * u[SHUFFLE], point(200)), np.eye(200) + np.eye(200)[SHUFFLE])
    x = np.stack([np.linspace(1, 2, 30), np.full(30, 1e-20)], axis=-1)
    expected = sparse.kron(sc.star(1).pattern(30), np.eye(2)) + sparse.kron(np.eye(30), np.ones((2, 2)))
    assert same(sample(trace_species, x), expected)
    assert len(sc.detect_stencil(trace_species, x, 2).stencil.couplings) == 8


@pytest.mark.parametrize("size", [300, 64 * 1024])
def test_a_dense_row_is_named_and_costs_few_calls(size):
    calls = []

    def f(u):
        calls.append(1)
        return np.append(np.diff(u), u[: size // 2].sum())

    with pytest.warns(RuntimeWarning, match=f"Row {size - 1} reads much of x"):
        found = sample(f, np.ones(size))
    assert found.nnz == 2 * (size - 1) + size // 2
    assert len(calls) < 600


def test_workers_find_the_same():
    with parallel_config("threading"):
        assert same(sample(opaque(lambda u: LINE @ u**2), point(200), n_jobs=2), LINE)


def test_a_long_run_shows_its_progress(monkeypatch, capsys):
    sample(np.sin, np.ones(200))
    assert not capsys.readouterr().err
    monkeypatch.setattr(sampling, "_QUIET_SECONDS", 0.0)
    sample(np.sin, np.ones(200))
    assert "blocks of 8 inputs" in capsys.readouterr().err


BUFFER = np.zeros(50)


@pytest.mark.parametrize(
    ("f", "size", "options", "message"),
    [
        (lambda u: u - u.mean(), 100_000, {}, "Rows 0, 1, 2, 3, 4 and 99,995 others"),
        (lambda u: np.add(BUFFER, u, out=BUFFER), 50, {}, "drift"),
        (lambda u: np.where(u == 1, u, np.nan), 9, {}, "inside its domain"),
        (np.sin, 9, {"bounds": (2, 3)}, "outside its bounds"),
        (np.sin, 9, {"bounds": (3, 2)}, "no lower bound above"),
        (np.sin, 9, {"bounds": (np.zeros(4), None)}, "shape"),
        (np.sin, 9, {"bounds": 1}, "must be .lower, upper."),
        (np.sum, 9, {"hessian": True}, "sample its gradient"),
        (np.sin, 9, {"n_jobs": 0}, "n_jobs"),
        (np.sin, 9, {"argnum": 1}, "args has 0"),
        (np.sin, 9, {"vary_args": "yes"}, "True or False"),
    ],
)
def test_refusals(f, size, options, message):
    with pytest.raises(sc.InputError, match=message):
        sample(f, np.ones(size), **options)
