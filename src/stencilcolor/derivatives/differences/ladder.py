"""The Jacobian, taken again and again with ever shorter steps."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.decompression.plans import DecompressionPlan
from stencilcolor.derivatives.differences.formulas import Differences

_RATIO = 8.0
"""From rung to rung. The best rung errs by less than twice as much as the best step would."""
TOP_SHARE = 1 / 16
_SHARES = tuple(TOP_SHARE * _RATIO ** -np.arange(28))
"""Of each variable's size: down to 3e-26, which serves variables of 1e-20 that start at 0."""
_OWN_SHARES = (1e-3, 1e-5, 1e-7)
"""Of variables that are smaller yet."""
_CLEAR = 3e4
"""In units of its noise: a change of a row that needs no longer step."""
_MOST_ABOVE = 10
"""Rungs above the first, which reach variables of 1e9 that start at 0."""


class Ladder(NamedTuple):
    """By rung, longest first: the slope of each entry, NaN where f is, and the step of each column."""

    slopes: Array
    steps: Array


def reduce_rows(operation: np.ufunc, values: Array, indptr: Indices, empty: float) -> Array:
    """One result for each row of a CSR matrix with these values."""
    results = np.full(len(indptr) - 1, empty, dtype=np.float64)
    is_filled = np.diff(indptr) > 0
    results[is_filled] = operation.reduceat(values, indptr[:-1][is_filled])
    return results


def climb(
    base: Differences, plan: DecompressionPlan, known: csr_array[Any] | None, noise: Array
) -> Ladder | None:
    """Go down until noise swamps every row, and up while it blurs one. None if f rejects too many steps."""
    noise = noise + base.epsilon * np.abs(base.value)

    def rung_at(lengths: Array) -> Ladder | None:
        differences = base.with_lengths(lengths.copy(), base.value)
        try:
            return Ladder(differences.read_unchecked(plan, known), np.abs(differences.steps))
        except Exception:
            return None

    def changes(rung: Ladder) -> Array:
        return reduce_rows(np.maximum, np.abs(rung.slopes) * rung.steps[plan.indices], plan.indptr, 0.0)

    rungs: list[Ladder] = []
    for lengths in _downward(base):
        if (rung := rung_at(lengths)) is None or (rungs and np.array_equal(rung.steps, rungs[-1].steps)):
            continue
        rungs.append(rung)
        if len(rungs) > 3 and (changes(rung) <= 4 * noise).all() and (lengths < np.abs(base.x) / 1e3).all():
            break
    for _ in range(_MOST_ABOVE if rungs else 0):
        lengths = rungs[0].steps.copy()
        largest = reduce_rows(np.maximum, np.abs(rungs[0].slopes), plan.indptr, 0.0)
        enough = np.where(largest > 0, _CLEAR * noise / largest, 0.0)
        is_faint = lengths[plan.indices] < np.repeat(enough, np.diff(plan.indptr))
        lengths[plan.indices[is_faint]] *= _RATIO
        if not is_faint.any() or (rung := rung_at(lengths)) is None:
            break
        rungs.insert(0, rung)
    slopes = np.array([rung.slopes for rung in rungs])
    if len(rungs) < 2 or not (np.isfinite(slopes).sum(axis=0) >= 2).all():
        return None
    return Ladder(slopes, np.array([rung.steps for rung in rungs], dtype=np.float64))


def _downward(base: Differences) -> Iterator[Array]:
    """The lengths of each rung, none so short that x cannot move by it."""
    sizes, own = base.rule.sizes(base.x), np.abs(base.x)
    precision = np.finfo(own.dtype)
    shortest = np.maximum(16 * precision.eps * own, precision.tiny / precision.eps)
    lengths = np.full_like(own, np.inf)
    for share in (*_SHARES, *_OWN_SHARES):
        wanted = share * sizes if share in _SHARES else np.where(own > 0, share * own, np.inf)
        shorter = np.minimum(np.maximum(wanted, shortest), lengths).astype(own.dtype)
        if (shorter < lengths).any():
            yield (lengths := shorter)
