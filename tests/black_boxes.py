"""Kinds of code that no tracer follows. Each returns a function and a point."""

import numpy as np
from scipy import interpolate, ndimage, signal, sparse, spatial


def point(*shape):
    return np.random.default_rng(0).uniform(0.1, 1, shape)


def opaque(f):
    """The same function behind a copy through bytes, as compiled code would make."""
    return lambda x, *args: f(np.frombuffer(x.tobytes(), x.dtype).reshape(x.shape).copy(), *args)


def by_columns(f, x, step=1e-6):
    """The dense Jacobian from central differences, one column at a time."""
    moves = step * np.eye(x.size).reshape(-1, *x.shape)
    return np.transpose([(np.array(f(x + move)) - f(x - move)).ravel() / (2 * step) for move in moves])


def triangulation(size):
    """The pattern of a mesh whose points are in no order."""
    corners = spatial.Delaunay(point(size, 2)).simplices
    rows, columns = np.repeat(corners, 3, axis=1).ravel(), np.tile(corners, 3).ravel()
    return sparse.csr_array((np.ones(rows.size), (rows, columns))).sign()


def mesh():
    links = triangulation(300)
    return opaque(lambda u: links @ np.sin(u)), point(300)


def staggered(n=8):
    """Velocities on the faces and heights in the cells, in buffers of the model."""
    fields = u, v, h = np.zeros((n + 1, n)), np.zeros((n, n + 1)), np.zeros((n, n))

    def f(y):
        for field, part in zip(fields, np.split(y, [u.size, u.size + v.size]), strict=True):
            field.flat = part
        p = np.pad(h, 1, "edge")
        outflow = np.diff(u, axis=0) + np.diff(v, axis=1)
        return np.concatenate([np.diff(p[:, 1:-1], axis=0), np.diff(p[1:-1], axis=1), h * outflow], axis=None)

    return f, point(sum(field.size for field in fields))


def flat_grid():
    return lambda y: ndimage.laplace(y.reshape(8, 70) ** 2).ravel(), point(560)


def fewer_outputs():
    return lambda u: signal.convolve2d(u**3, np.ones((3, 3)), "valid"), point(12, 13)


def one_more_unknown():
    def f(y):
        u = y[:-1].reshape(12, 12)
        return np.append(ndimage.laplace(u) + y[-1] * np.exp(u), u[5, 5])

    return f, point(145)


def branches():
    """A table on one branch, and a third input on the other."""
    table, ring = interpolate.CubicSpline([-9, 0, 3, 9], [-5, 0, 1, 4]), np.argsort(point(60))
    ahead, aside = np.roll(ring, 1)[np.argsort(ring)], np.roll(ring, -7)[np.argsort(ring)]

    def f(p):
        return np.array([table(d) if d > 0 else d * c for d, c in zip(p - p[ahead], p[aside], strict=True)])

    return f, point(60)


def running_sums():
    return lambda u: ndimage.uniform_filter(u, 3) + u**2, point(14, 15)


def through_fft():
    return lambda u: signal.fftconvolve(u**3, np.ones((3, 3)), "same"), point(14, 15)


def wide_edges():
    return lambda u: signal.savgol_filter(u**3, 7, 4, deriv=2), point(80)


def ghost_cells():
    def f(u):
        return np.pad(ndimage.laplace(u[1:-1, 1:-1] ** 2, mode="wrap"), 1)

    return f, point(22, 22)


def limiter(u, axis=0):
    """A MUSCL scheme with minmod, which reads two points to either side at some states."""
    behind, ahead = u - np.roll(u, 1, axis), np.roll(u, -1, axis) - u
    slope = np.where(behind * ahead > 0, np.where(abs(behind) < abs(ahead), behind, ahead), 0)
    flux = np.where(u + np.roll(u, -1, axis) > 0, u + slope / 2, np.roll(u - slope / 2, -1, axis)) ** 2
    return flux - np.roll(flux, 1, axis)


def trace_species(w):
    """Two fields, of which the second may be tiny, in a code with a table that ends at 10."""
    fuel, radical = w.T
    if abs(fuel).max() > 10:
        raise ValueError("outside the table")
    return ndimage.convolve1d(w, [1, -2, 1], axis=0) + np.stack([-1e3 * fuel * radical, fuel], axis=-1)
