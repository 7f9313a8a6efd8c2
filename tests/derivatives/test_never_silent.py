"""Random functions with odd scales, precisions, switches and time: each Jacobian is right, or it warns."""

import warnings

import numpy as np
import pytest

import stencilcolor as sc

SIZE = 18
SHAPES = [
    np.sin,
    np.tanh,
    lambda s: s * s,
    lambda s: s / (1 + s * s),
    lambda s: np.exp(s / 2),
    lambda s: np.log(1 + s * s),
    lambda s: s + np.sin(s) / 2,
]
RING = sc.color_grid(sc.star(1), SIZE, periodic=True)
WIDE = sc.color_grid(sc.star(1, 2), SIZE, periodic=True)


class Drawn:
    """On a ring. Its reach grows from one point to two at a switch in x or as time passes."""

    def __init__(self, rng, extra):
        powers = [0, 0, -13, -6, -3, 4, 9]
        self.units = 10.0 ** np.resize(rng.choice(powers, rng.choice([1, 1, 2, 3])), SIZE)
        self.factors = [np.ones(SIZE), self.units, np.full(SIZE, 10.0 ** rng.integers(-12, 12))][
            rng.integers(3)
        ]
        self.own, self.other = (SHAPES[place] for place in rng.integers(len(SHAPES), size=2))
        self.precision = rng.choice(["double", "double", "single", "part single", "noise", "constant"])
        self.extra, self.rng = extra, np.random.default_rng(0)

    def clean(self, t, s, coupled):
        result = 3 * s + self.own(s) + self.other(np.roll(coupled, 1)) * coupled / 4 - np.roll(coupled, -1)
        if self.extra == "time":
            result = result + float(np.sin(t)) * np.roll(s, 2)
        if self.extra == "switch":
            result = result + np.where(s.real > 1.2, np.roll(s, -2), 0)
        if self.extra == "product":
            result = result + s * np.roll(s, 2)
        return result

    def __call__(self, t, x):
        s = x / self.units
        coupled = s.astype(np.float32) if "single" in self.precision else s
        result = self.clean(t, coupled if self.precision == "single" else s, coupled).astype(float)
        if self.precision == "noise":
            result += 1e-8 * self.rng.normal(size=SIZE)
        return self.factors * (result + 1e3 if self.precision == "constant" else result)

    def error(self, t, x, matrix):
        """The largest, as a share of its row."""
        points = x / self.units + 1e-30j * np.eye(SIZE)
        exact = np.array([self.clean(t, s, s).imag / 1e-30 for s in points]).T
        exact *= self.factors[:, None] / self.units
        return (abs(matrix.toarray() - exact).max(axis=1) / abs(exact).max(axis=1)).max()

    def run(self, rng):
        start = rng.choice([0.0, 1.0]) * rng.choice([1.0, rng.uniform(-1, 1)]) * np.ones(SIZE)
        yield 0.0, start * self.units
        for t in (0.0, 1.0, 2.0):
            yield t, rng.uniform(-1, 1.15 + t / 2, SIZE) * self.units


def outcomes(seed, extra, coloring, **options):
    rng = np.random.default_rng(seed)
    f = Drawn(rng, extra)
    jacobian = sc.Jacobian(f, coloring, str(rng.choice(["forward", "forward", "central"])), 1, **options)
    for t, x in f.run(rng):
        with warnings.catch_warnings(record=True, action="always") as seen:
            matrix = jacobian(t, x)
        messages = [str(warning.message) for warning in seen]
        if (
            f.precision not in ("double", "constant")
            and len(set(f.units)) > 1
            and "inaccurate" in str(messages)
        ):
            return  # noise can truly hide a small entry of a tiny variable, in a row of large ones
        yield f.error(t, x, matrix), messages


@pytest.mark.parametrize("guard", [True, "always"])
@pytest.mark.parametrize("extra", ["time", "switch", "product"])
def test_a_pattern_that_is_too_small_is_never_silent(extra, guard):
    for seed in range(8):
        for error, messages in outcomes(seed, extra, RING, guard=guard):
            assert error < 0.01 or messages, seed


@pytest.mark.parametrize("extra", [None, "time", "switch", "product"])
def test_a_right_pattern_gives_the_right_matrix_and_no_warning(extra):
    for seed in range(100, 115):
        for error, messages in outcomes(seed, extra, WIDE if extra else RING):
            assert error < 0.01, seed
            assert not messages, seed


@pytest.mark.parametrize("seed", [1033, 1057])
def test_waves_of_a_tiny_variable_beside_a_switch_do_not_pass_for_noise(seed):
    assert [error < 0.01 for error, _ in outcomes(seed, "switch", WIDE)] == [True] * 4


@pytest.mark.parametrize("coloring", [None, RING])
@pytest.mark.parametrize("extra", ["time", "switch", "product"])
def test_repair_gives_the_right_matrix(extra, coloring):
    for seed in range(204, 209):
        for error, messages in outcomes(seed, extra, coloring, repair=True):
            assert error < 0.01, seed
            assert not messages, seed
