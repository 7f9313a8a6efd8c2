"""One check of a Jacobian: which rows are suspect, and whether its steps suit the function.

If all is well, it takes one product. That product is longer than the steps, so it shows curvature, the
treads of hidden single precision and noise, as well as entries that the pattern lacks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags
from stencilcolor.derivatives.differences.formulas import Differences
from stencilcolor.derivatives.differences.ladder import reduce_rows
from stencilcolor.derivatives.guard.comparison import Comparison, Mismatch
from stencilcolor.derivatives.linearization import Linearization

_MISMATCH = 1e-3
_BEND = 2e-3
_LONG_BEND = 8e-3
_BLUR = 3e-3
"""Shares of a row's largest entry. Each keeps what it measures below 1% of that entry, with room to spare."""
_LOST = 1 / 3
"""The blur from which a row's entries cannot be told from 0."""
_SHORT = (0.7, 2.3)
"""In steps. Products of these lengths differ by about the error of the Jacobian."""
_FAR = 1e-3
"""As a share of each variable's size: past the treads of single precision, even beside a constant of 1000."""
_FARTHER = 3e-2
"""The same where rows are lost in rounding, as they are for variables of 1e9 that start at 0."""
_TINY_MOVE = 1e-3
"""As a share of a variable that is smaller than its step."""
_MOVE_FROM_ZERO = 4e-13
_BEND_AT_ZERO = 1e-2
"""An absolute move and a share of the row. Rounding in exp(x) - 1 stays well below that share."""
_FLAT = 100.0
"""In units of the method's accuracy: the slope that differences see in a well-scaled flat spot, at most."""


class Screening(NamedTuple):
    suspects: list[int]
    steps_fail: bool


def screen_pattern(comparison: Comparison) -> Screening:
    """For steps that are not ours to judge: exact methods, and the user's own."""
    return Screening(comparison.worst(comparison.mismatch(multiple=1.0, tolerance=0.0)), False)


def screen(comparison: Comparison, differences: Differences, is_full: bool, is_thorough: bool) -> Screening:
    """A thorough check looks for entries down to the method's precision, and far from x."""
    is_coarse = differences.accuracy > 1e-5 or len(differences.rounding().noise) > 0
    multiple = 3.0 if is_coarse else 16.0
    tolerance = 0.0 if is_thorough and not is_coarse else max(_MISMATCH, 10 * differences.accuracy)
    with np.errstate(all="ignore"):
        if not is_thorough and (blend := differences.blend):
            long = comparison.mismatch_with(blend, multiple, tolerance)
            if (long.ratios <= 1).all() and (long.blur <= _BLUR).all():
                return Screening([], _skips_features(comparison, differences, is_full, at_zero=False))
        long = comparison.mismatch(multiple, tolerance)
        if _is_blurred(comparison, differences, long, multiple):
            return Screening([], True)
        has_lost_rows, suspects = bool((long.blur > _LOST).any()), list[int]()
        is_excused = np.zeros(len(long.ratios), dtype=np.bool_)  # rows that are far off for another reason
        if not is_full or not (long.ratios <= 1).all():
            is_bent, is_steady = _bends(comparison, differences, long, multiple, is_full)
            long.ratios[~is_steady] = 0
            suspects = comparison.worst(long) if is_full else []
            if is_bent:
                return Screening(suspects, True)
            is_excused = is_steady & (
                comparison.ratios(long.errors, comparison.direction(multiple), _BEND, 99) > 1
            )
        del long
        fail = _skips_features(comparison, differences, is_full, at_zero=False)
        if is_thorough and not fail:
            fail = _skips_features(comparison, differences, is_full, at_zero=True)
        if is_full and (is_thorough or has_lost_rows) and not fail:
            fail = _differs_far_away(comparison, differences, _FARTHER if has_lost_rows else _FAR, is_excused)
    return Screening(suspects, fail)


def needs_fitting(differences: Linearization) -> bool:
    """Without a matrix: whether default steps of two lengths give different products, over all rows.

    A slope that grows with the length is a flat spot, where any step is as good as another.
    """
    if not isinstance(differences, Differences) or differences.method == "complex":
        return False
    if not differences.rule.is_default:
        return False
    size, shares = differences.function.outputs.size, 0.5 + differences.shares(0, len(differences.x)) / 2
    multiple = 3.0 if differences.accuracy > 1e-5 else 16.0
    steps = differences.long_steps(multiple)
    short = differences.safe_trial(steps * shares / multiple, size) * multiple
    long = differences.safe_trial(steps * shares, size)
    gap, length = (float(np.linalg.norm(vector)) for vector in (long - short, long))
    is_flat = 0 < np.linalg.norm(short) < 0.4 * length and not _is_tiny(differences).any()
    return not is_flat and gap > _LONG_BEND * length


def _is_blurred(comparison: Comparison, differences: Differences, long: Mismatch, multiple: float) -> bool:
    """Whether rounding spoils a row. One that is lost in it may just be flat, and is set against the rest."""
    blur = long.blur
    rows = np.flatnonzero(blur > _BLUR)
    if not len(rows):
        return False
    expected = comparison.matrix @ comparison.direction(multiple)
    is_flat = _is_flat(comparison, differences, expected, long.errors + expected)
    if ((blur[rows] < _LOST) & ~is_flat[rows]).any():
        return True
    largest, shortest = _row_extremes(comparison, differences)
    noise = differences.epsilon * np.abs(differences.value[rows])
    if len(measured := differences.rounding().noise) and (measured[rows] > 30 * noise).any():
        return True  # the far product, which would tell a lost row from a flat one, is of no use in noise
    errors = np.maximum(noise / shortest[rows], largest[rows])
    return bool((errors > _BLUR * (largest[blur <= _BLUR].max(initial=0.0) or 1.0)).any())


def _bends(
    comparison: Comparison, differences: Differences, long: Mismatch, multiple: float, is_full: bool
) -> tuple[bool, Flags]:
    """Whether some row's slope depends on the length of the step, and the rows whose mismatch does not."""
    direction = comparison.direction(multiple)
    expected = comparison.matrix @ direction
    products = [comparison.trial(direction * (length / multiple)) * (multiple / length) for length in _SHORT]
    if not all(np.isfinite(product).all() for product in products):
        return True, long.ratios > 1
    gap, long_gap = products[1] - products[0], long.errors + expected - products[1]
    of_noise = 3 * multiple / _SHORT[0]
    is_bent = comparison.ratios(gap, direction, _BEND, of_noise) > 1
    is_bent |= comparison.ratios(long_gap, direction, _LONG_BEND, of_noise) > 1
    if not is_full:  # a row's size must count its ignored entries
        is_bent &= np.maximum(np.abs(gap), np.abs(long_gap)) > _BEND * np.abs(products[1]) / 10
        is_bent &= np.diff(comparison.matrix.indptr) > 0
    if is_bent.any():
        longer = np.maximum(np.abs(products[1]), np.abs(long.errors + expected))
        is_bent &= ~_is_flat(comparison, differences, products[0], longer)
    return bool(is_bent.any()), np.abs(long_gap) < np.abs(long.errors) / 2


def _is_flat(comparison: Comparison, differences: Differences, short: Array, long: Array) -> Flags:
    """Rows like x² at 0: the slope is all but 0, shrinks with the step, and no variable is tiny.

    `short` and `long` are one product, as steps of two lengths give it.
    """
    has_tiny = abs(comparison.matrix) @ _is_tiny(differences) > 0
    shrinks = np.abs(short) <= 0.4 * np.abs(long)
    is_small = _row_extremes(comparison, differences)[0] <= _FLAT * differences.accuracy
    return np.asarray(shrinks & is_small & ~has_tiny)


def _is_tiny(differences: Differences) -> Flags:
    sizes = np.abs(differences.x)
    return np.asarray((sizes > 0) & (sizes < _FLAT * np.abs(differences.steps)))


def _skips_features(comparison: Comparison, differences: Differences, is_full: bool, at_zero: bool) -> bool:
    """A step that dwarfs its variable may jump over all that the function does with it.

    A variable at 0 gives no hint of its size, and is tried with a fixed tiny move.
    """
    x, steps = differences.x, differences.steps
    if at_zero:
        is_tiny = (x == 0) & (np.abs(steps) > 100 * _MOVE_FROM_ZERO)
    else:
        is_tiny = (x != 0) & (np.abs(x) < np.abs(steps))
    if not is_tiny.any():
        return False
    direction = np.zeros_like(steps)
    direction[is_tiny] = _MOVE_FROM_ZERO if at_zero else _TINY_MOVE * np.abs(x[is_tiny])
    direction = comparison.random_part(np.copysign(direction, steps, out=direction))
    shows = comparison.ratios(comparison.matrix @ direction, direction, 0.0, 8.0) > 1
    if not shows.any():  # beside the other terms of their rows, such moves are lost in rounding
        return False
    tolerance = _BEND_AT_ZERO if at_zero else _BEND
    tiny = comparison.along(direction, tolerance)
    is_off = tiny.ratios > 1
    if at_zero and is_off.any():
        vanishes = np.abs(tiny.errors + (expected := comparison.matrix @ direction)) < np.abs(expected) / 100
        is_off &= ~vanishes | (_row_extremes(comparison, differences)[0] > _FLAT * differences.accuracy)
    if not is_off.any():
        return False
    if is_full and not at_zero:
        return True
    # At a kink, or beside ignored entries, the matrix is no guide, but a product of the usual length is.
    multiple = float((np.abs(steps[is_tiny] / direction[is_tiny])).min())
    gap = comparison.along(multiple * direction, tolerance).errors / multiple - tiny.errors
    return bool((is_off & ~(comparison.ratios(gap, direction, tolerance, 8.0) <= 1)).any())


def _differs_far_away(
    comparison: Comparison, differences: Differences, share: float, is_excused: Flags
) -> bool:
    """Whether a row that agrees near x has another steady slope further out, as a staircase has."""
    multiple = share / differences.relative
    if multiple < 100 or len(differences.rounding().noise):
        return False
    if not ((comparison.mismatch(multiple, _LONG_BEND).ratios > 1) > is_excused).any():
        return False
    direction = comparison.direction(multiple)
    far, nearer = (comparison.along(part * direction, _LONG_BEND / 2) for part in (1.0, 0.37))
    is_steady = np.abs(far.errors - nearer.errors / 0.37) < np.abs(far.errors) / 2
    return bool(((far.ratios > 1) & is_steady & ~is_excused).any())


def _row_extremes(comparison: Comparison, differences: Differences) -> tuple[Array, Array]:
    """The largest entry of each row, and its shortest step."""
    matrix = comparison.matrix
    return (
        reduce_rows(np.maximum, np.abs(matrix.data), matrix.indptr, 0.0),
        reduce_rows(np.minimum, np.abs(differences.steps)[matrix.indices], matrix.indptr, np.inf),
    )
