"""Functions with analytic Jacobians, which run on NumPy and on JAX arrays."""

import numpy as np
from scipy import sparse

from stencilcolor.core.problem.couplings import Role

ACCURACY = {"forward": 1e-6, "central": 1e-9, "complex": 1e-13, "jax": 1e-13}
NEIGHBORS = [(1, 0), (-1, 0), (0, 1), (0, -1)]


def bratu(u, strength=1 / 8):
    xp = u.__array_namespace__()
    p = xp.pad(u, 1)
    return 4 * u - strength * xp.exp(u) - p[2:, 1:-1] - p[:-2, 1:-1] - p[1:-1, 2:] - p[1:-1, :-2]


def bratu_jacobian(u):
    down, across = (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1) for n in u.shape)
    laplacian = np.kron(down, np.eye(len(across))) + np.kron(np.eye(len(down)), across)
    return laplacian - np.diag(np.exp(u.ravel()) / 8)


class Waves:
    """sin(W x) + K x, with random weights W on a coloring's variable entries and its constants in K."""

    def __init__(self, coloring, rng):
        variable = coloring.entries.pattern(Role.REQUIRED, Role.IGNORED).toarray()
        self.weights = variable * rng.uniform(0.2, 1, variable.shape) / np.sqrt(1 + variable.sum(1))[:, None]
        self.constants = coloring.entries.known().toarray()

    def __call__(self, x):
        return x.__array_namespace__().sin(self.weights @ x) + self.constants @ x

    def jacobian(self, x):
        return np.cos(self.weights @ x)[:, None] * self.weights + self.constants


class Counted:
    def __init__(self, f):
        self.f, self.calls = f, 0

    def __call__(self, *args, **kwargs):
        self.calls += 1
        return self.f(*args, **kwargs)

    def take(self):
        """The calls since the last time."""
        calls, self.calls = self.calls, 0
        return calls


def arrow(height, width):
    pattern = np.eye(height, width, dtype=bool)
    pattern[0] = pattern[:, 0] = True
    return pattern


def error_of(result, expected):
    """The largest error, relative to the largest value or to 1."""
    dense = result.toarray() if sparse.issparse(result) else result
    assert dense.shape == expected.shape
    return np.abs(dense - expected).max(initial=0) / np.abs(expected).max(initial=1)
