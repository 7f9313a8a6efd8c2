"""Masks and fields with their own shapes: realistic ones, random ones, and their dense matrices."""

import numpy as np

import stencilcolor as sc
from support import dense_roles


def wet_cells():
    i, j, k = np.indices((48, 48, 16))
    return sc.star(3, 2), k < 16 * (0.6 + 0.7 * np.sin(i / 8) * np.cos(j / 7))


def staggered_stokes(*cells):
    reads, shapes = {}, {}
    for name, step in zip("uvw", np.eye(len(cells), dtype=int), strict=False):
        reads[name, name] = sc.star(len(cells))
        reads[name, "p"], reads["p", name] = [0 * step, -step], [0 * step, step]
        shapes[name] = tuple(side + int(extra) for side, extra in zip(cells, step, strict=True))
    return sc.Stencil.coupled(reads, fields=[*shapes, "p"]), {**shapes, "p": cells}


def lake(side=40):
    i, j = np.indices((side, side)) / side
    return (np.hypot(i - 0.5, j - 0.5) < 0.48) & (np.hypot(i - 0.4, j - 0.6) > 0.1)


def random_domain(rng, stencil, most):
    """The arguments of a domain of up to about `most` unknowns, and its booleans, shaped like colors."""
    fields = len(stencil.fields)
    side = max(round((1.6 * most / fields) ** (1 / stencil.dims)), 2)
    shape = tuple(rng.integers(max(side - 2, 1), side + 2, stencil.dims).tolist())
    periodic = tuple((rng.random(stencil.dims) < 0.3).tolist())
    kind = rng.choice(["points", "fields", "shapes", "both"] if fields > 1 else ["points"])
    layout = "blocked" if kind in ("shapes", "both") or rng.random() < 0.5 else "interleaved"
    arguments = {"shape": shape, "periodic": periodic, "layout": layout}
    inside = np.ones((fields, *shape), dtype=bool)
    if kind in ("shapes", "both"):
        shapes = np.where(periodic, shape, np.maximum(shape - rng.integers(0, 3, (fields, stencil.dims)), 1))
        arguments["shape"] = dict(zip(stencil.fields, shapes.tolist(), strict=True))
        shape = tuple(shapes.max(axis=0))
        inside = (np.indices(shape).T[..., None, :] < shapes).all(axis=-1).T
    if kind != "shapes":
        mask = rng.random(shape if kind == "points" else inside.shape) < rng.choice([0.4, 0.6, 0.8, 0.95])
        mask.flat[0] = True
        inside = inside & mask
        arguments["mask"] = np.moveaxis(mask, 0, -1) if kind == "fields" and layout != "blocked" else mask
    if fields == 1:
        return arguments, inside[0]
    return arguments, inside if layout == "blocked" else np.moveaxis(inside, 0, -1)


def kept_roles(stencil, grid, inside):
    kept = np.flatnonzero(inside)
    return dense_roles(stencil, grid.shape, grid.periodic, grid.layout)[np.ix_(kept, kept)]
