"""Steps fitted to a function for which the default ones fail: measure its noise, climb a ladder, choose."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array
from stencilcolor.core.decompression.plans import DecompressionPlan
from stencilcolor.core.errors import InputError
from stencilcolor.derivatives.differences.choice import USABLE, Choice, best
from stencilcolor.derivatives.differences.formulas import Differences
from stencilcolor.derivatives.differences.ladder import Ladder, climb, reduce_rows
from stencilcolor.derivatives.differences.noise import measure_noise, with_hysteresis
from stencilcolor.derivatives.differences.steps import Tuning
from stencilcolor.derivatives.function import checked_value

_AMPLE = 1e-6
"""An error, as a share of its row, with which a default step is kept although another would be better."""
_HOPELESS = 0.1
"""The same share, from which a drifting function is refused."""
_USABLE_BOUND = 1e-2
"""`USABLE` for rows with rounding alone. Their error is a bound and no estimate, so it needs no margin."""


class Doubt(NamedTuple):
    """The worst entry for which no step is usable."""

    cause: Literal["noise", "rounding", "jump", "f0"]
    row: int
    column: int
    error: float
    noise: float


class Calibration(NamedTuple):
    data: Array
    tuning: Tuning
    differences: Differences
    """With the fitted steps."""
    doubt: Doubt | None


def calibrate(
    differences: Differences, plan: DecompressionPlan, known: csr_array[Any] | None, is_symmetric: bool
) -> Calibration | None:
    """None if the function rejects every step. Raises `InputError` if it drifts too much for any."""
    function, x, value = differences.function, differences.x, differences.value
    with np.errstate(all="ignore"):
        noise = measure_noise(differences)
        base = differences.with_lengths(None, checked_value(function, function(x.copy())))
        if not np.array_equal(base.value, value):
            noise = with_hysteresis(base, noise)
        if (ladder := climb(base, plan, known, noise)) is None:
            return None
        drift = np.abs(function(x.copy()) - base.value)
        noise = np.maximum(noise, drift / 2)
        choice = Choice(base, plan, ladder, noise, is_symmetric)
        _refuse_drift(choice, plan, drift)
        doubt = _doubt(choice, plan, ladder)
        tuning = _tuning(choice, plan, ladder, base, noise, is_in_doubt=doubt is not None)
    excess = np.abs(value - base.value) - 100 * choice.noise
    if doubt is None and not drift.any() and (excess > 0).any():
        doubt = Doubt("f0", int(excess.argmax()), 0, float(excess.max()), 0.0)
    return Calibration(choice.data, tuning, base.with_lengths(tuning.lengths(x), base.value, noise), doubt)


def _refuse_drift(choice: Choice, plan: DecompressionPlan, drift: Array) -> None:
    drifts = drift > choice.noise / 100
    is_hopeless = drifts & (reduce_rows(np.fmax, choice.shares, plan.indptr, 0.0) > _HOPELESS)
    if is_hopeless.sum() > drifts.sum() / 2:
        row = int((drift * is_hopeless).argmax())
        raise InputError(
            f"f gives different results for the same x. Row {row} drifts by {drift[row]:.2g} between calls, "
            "which hides its derivatives at every step. Look for a buffer that is not cleared, for state "
            "that each call advances, or for random numbers."
        )


def _doubt(choice: Choice, plan: DecompressionPlan, ladder: Ladder) -> Doubt | None:
    excess = choice.shares / np.where(choice.noise > choice.rounding, USABLE, _USABLE_BOUND)[choice.rows]
    if not (excess > 1).any():
        return None
    entry = int(np.nanargmax(excess))
    row, column = int(choice.rows[entry]), int(plan.indices[entry])
    cause: Literal["noise", "rounding", "jump"] = "rounding"
    if abs(ladder.slopes[-1, entry]) * ladder.steps[-1, column] > 100 * choice.noise[row]:
        cause = "jump"
    elif choice.noise[row] > 30 * choice.rounding[row]:
        cause = "noise"
    return Doubt(cause, row, column, float(choice.error[entry]), float(choice.noise[row]))


def _tuning(
    choice: Choice,
    plan: DecompressionPlan,
    ladder: Ladder,
    base: Differences,
    noise: Array,
    is_in_doubt: bool,
) -> Tuning:
    """For each column, the rung that serves its worst entry best."""
    costs = np.zeros(ladder.steps.shape)
    for cost, shares in zip(costs, choice.shares_by_rung, strict=True):
        np.maximum.at(cost, plan.indices, np.nan_to_num(shares, nan=np.inf))
    lengths, cost = best(ladder.steps, costs)
    default, sizes, own = np.abs(base.steps), base.rule.sizes(base.x), np.abs(base.x)
    usual_cost, remoteness = best(costs, np.abs(np.log2(ladder.steps / default)))
    lengths = np.where((usual_cost <= _AMPLE) & (remoteness < 2), base.relative * sizes, lengths)
    # A step that had to shrink follows its variable, which may go on falling.
    follows = (lengths < default / 3) & (lengths < own / 100)
    relative = np.maximum(lengths / sizes, base.relative)
    relative = np.where(follows, lengths / own, np.fmin(relative, lengths / own))
    least = np.maximum(np.where(follows, 1e-6 * lengths, lengths), np.finfo(own.dtype).tiny)
    return Tuning(relative, least, noise, suffices=is_in_doubt or bool((cost <= USABLE).all()))
