"""From a function alone to a coloring of its Jacobian, by the cheapest route that is right."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.derivatives.quick_coloring import color_grid_quickly, color_quickly
from stencilcolor.detection.pattern import detect_pattern

__all__ = ["Discovery", "color_grid_quickly", "color_quickly", "discover"]


@dataclass(frozen=True)
class Discovery:
    """A coloring, a phrase for how its pattern was found, and the calls that this took."""

    coloring: Coloring
    route: str
    evaluations: int


def discover(
    f: Callable[..., Any],
    x: Array,
    before: tuple[Any, ...],
    after: tuple[Any, ...],
    keywords: dict[str, Any],
    *,
    bounds: Any,
    n_jobs: int,
    symmetric: bool,
    has_reverse_mode: bool,
    earlier: Coloring | None = None,
) -> Discovery:
    """`earlier` has a pattern that proved too small at this `x`. The result keeps its entries."""
    calls = 0

    def function(point: Array) -> Any:
        nonlocal calls
        calls += 1
        return f(*before, point, *after, **keywords)

    try:
        pattern, route = detect_pattern(function, x), "traced"
    except InputError:
        x = np.asarray(x) + 0.0
        base = x + 1e-3 * np.random.default_rng(0).uniform(0.5, 1, x.shape) * np.where(x == 0, 1, x)
        value = np.array(function(base.copy())).ravel()
        columns = []
        for column in range(x.size):
            point = base.copy()
            point.flat[column] *= 1.01
            columns.append(np.ravel(function(point)) != value)
        pattern, route = csr_array(np.array(columns, dtype=float).T), "sampled"
    if earlier is not None:
        pattern = pattern + earlier.entries.pattern()
    if symmetric:
        pattern = csr_array(pattern + pattern.T)
    return Discovery(color_quickly(pattern, symmetric=symmetric), route, calls)
