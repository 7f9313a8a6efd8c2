"""Steps fitted to a function for which the default ones fail.

The Jacobian is taken with a ladder of ever shorter steps. A long step errs by truncation, which shows as a
change from rung to rung, and a short one by the noise over the step. Each entry comes from the rung where
the two add up to the least. As in Lepski's method, a rung must also agree with every shorter one as far as
the noise lets that one be trusted, since a long step can jump over a feature and look steady.
"""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array, Flags
from stencilcolor.core.decompression.plans import DecompressionPlan
from stencilcolor.core.errors import InputError
from stencilcolor.core.problem.couplings import Role
from stencilcolor.derivatives.differences.formulas import Differences
from stencilcolor.derivatives.differences.ladder import Ladder, climb, reduce_rows
from stencilcolor.derivatives.differences.noise import measure_noise
from stencilcolor.derivatives.differences.steps import Tuning
from stencilcolor.derivatives.function import checked_value

_USABLE = 6e-3
"""An estimated error, as a share of the row's largest entry. The true error seldom exceeds it."""
_AMPLE = 1e-6
"""The same share, for a default step that is kept although another would be better."""
_TRUST = 8.0
"""Standard deviations of the noise, within which a difference of two values is sure to lie."""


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
    """With the tuned steps."""
    doubt: Doubt | None


def calibrate(
    differences: Differences, plan: DecompressionPlan, known: csr_array[Any] | None, is_symmetric: bool
) -> Calibration | None:
    """None if the function rejects every step. Raises `InputError` if it drifts too much for any."""
    function, x = differences.function, differences.x
    value = checked_value(function, function(x.copy()))
    repeats = np.array_equal(function(x.copy()), value)
    base = differences.with_lengths(None, value)
    with np.errstate(all="ignore"):
        noise = measure_noise(base)
        if not repeats:
            value = checked_value(function, function(x.copy()))
            base = base.with_lengths(None, value)
        ladder = climb(base, plan, known, noise)
        if ladder is None:
            return None
        drift = np.abs(function(x.copy()) - value)
        choice = _Choice(base, plan, ladder, np.maximum(noise, drift / 2), is_symmetric)
        tuning, doubt = choice.tuning(), choice.doubt()
    if doubt and drift[doubt.row] > doubt.noise / 100 and doubt.error > choice.scales[doubt.row] / 10:
        raise InputError(
            f"No two calls of the function agree: at the same x, row {doubt.row} "
            f"drifts by {drift[doubt.row]:.2g}, which hides its derivatives at every step. Look for a buffer "
            "that is not cleared, for state that each call advances, or for random numbers."
        )
    offsets = np.abs(differences.value - value)
    if repeats and not doubt and (offsets > 100 * choice.noise).any():
        row = int((offsets - 100 * choice.noise).argmax())
        doubt = Doubt("f0", row, 0, float(offsets[row]), 0.0)
    return Calibration(choice.data, tuning, base.with_lengths(tuning.lengths(x), value, tuning.noise), doubt)


class _Choice:
    """The best slope of each entry, and the best step of each column."""

    def __init__(
        self, base: Differences, plan: DecompressionPlan, ladder: Ladder, noise: Array, is_symmetric: bool
    ) -> None:
        self._base, self._plan, self._ladder, self._measured = base, plan, ladder, noise
        self._rows = rows = np.repeat(np.arange(plan.shape[0]), np.diff(plan.indptr))
        slopes, steps = ladder.slopes, ladder.steps[:, plan.indices]
        terms = np.fmin.reduce(np.abs(slopes), axis=0, where=slopes != 0, initial=np.inf)
        terms = np.where(np.isfinite(terms), terms, 0.0) * np.abs(base.x)[plan.indices]
        self._rounding = (
            base.epsilon / 2 * (np.abs(base.value) + reduce_rows(np.add, terms, plan.indptr, 0.0))
        )
        self.noise = np.maximum(noise, self._rounding)
        blur = self.noise[rows] / steps
        if is_symmetric:  # an entry may be read from its mirror image
            blur = np.maximum(blur, self.noise[plan.indices] / ladder.steps[:, rows])
        blur += base.epsilon / 2 * np.abs(slopes) * (1 + np.abs(base.x)[plan.indices] / steps)
        blur[:, plan.roles == Role.KNOWN] = 0
        self._blur, growth = blur, steps[:-1] / steps[1:]
        self._longest = _best(slopes, np.abs(np.log(16 * steps / base.rule.sizes(base.x)[plan.indices])))[0]
        self._errors = _errors(slopes, blur, growth**base.order)
        self.data, self._error = _best(slopes, self._errors)
        self._is_poor_alone = self._error > _USABLE * self._largest(self.data)[rows] / 10
        if len(slopes) > 3 and self._is_poor_alone.any():
            self._extrapolate(growth)
        self.scales = self._largest(self.data)

    def tuning(self) -> Tuning:
        base, columns = self._base, self._plan.indices
        weights = np.where(self._is_flat()[self._rows], 0.0, 1 / (self.scales[self._rows] + 1e-300))
        costs = np.zeros(self._ladder.steps.shape)
        for cost, errors in zip(costs, self._errors, strict=True):
            np.maximum.at(cost, columns, np.nan_to_num(errors * weights, nan=np.inf))
        lengths, cost = _best(self._ladder.steps, costs)
        default, sizes, own = np.abs(base.steps), base.rule.sizes(base.x), np.abs(base.x)
        nearest = np.abs(np.log(self._ladder.steps / default)).argmin(axis=0)[None]
        usual, usual_cost = (np.take_along_axis(each, nearest, 0)[0] for each in (self._ladder.steps, costs))
        keeps = (usual_cost <= _AMPLE) & (usual < 3 * default) & (usual > default / 3)
        lengths = np.where(keeps, base.relative * sizes, lengths)
        # A step that had to shrink follows its variable, which may go on falling.
        follows = (lengths < default / 3) & (lengths < own / 100)
        relative = np.where(follows, lengths / own, np.maximum(lengths / sizes, base.relative))
        relative = np.where(own > 0, np.minimum(relative, lengths / own), relative)
        least = np.maximum(np.where(follows, 1e-6 * lengths, lengths), np.finfo(own.dtype).tiny)
        return Tuning(relative, least, self._measured, bool((cost <= _USABLE).all()) or bool(self.doubt()))

    def doubt(self) -> Doubt | None:
        rows, slopes = self._rows, self._ladder.slopes
        # Right beside a kink, only long steps stand out of the noise. They give the slope of one side.
        changes = np.abs(np.diff(slopes, axis=0)) + self._blur[1:]
        is_near = (self._ladder.steps[2:] < np.abs(self._base.x) / 100)[:, self._plan.indices]
        changes[np.diff(self._ladder.steps, axis=0)[:, self._plan.indices] == 0] = np.inf
        is_steady = (is_near & (changes[:-1] + changes[1:] < _USABLE * self.scales[rows] / 4)).any(axis=0)
        shares = np.where(is_steady | self._is_flat()[rows], 0.0, self._error / (self.scales[rows] + 1e-300))
        if not (shares > _USABLE).any():
            return None
        entry = int(shares.argmax())
        row, error = int(rows[entry]), float(self._error[entry])
        steps = self._ladder.steps[:, self._plan.indices[entry]]
        cause: Literal["noise", "rounding", "jump"] = "rounding"
        if abs(slopes[-1, entry]) * steps[-1] > 100 * self.noise[row]:
            cause = "jump"
        elif self._measured[row] > 30 * self._rounding[row]:
            cause = "noise"
        return Doubt(cause, row, int(self._plan.indices[entry]), error, float(self.noise[row]))

    def _extrapolate(self, growth: Array) -> None:
        """Richardson's extrapolation gains an order, where the noise forces a long step."""
        slopes, factors = self._ladder.slopes, growth**self._base.order
        better = slopes[1:] + (slopes[1:] - slopes[:-1]) / np.maximum(factors - 1, 1)
        errors = _errors(better, 1.2 * self._blur[1:], factors[:-1])
        data, error = _best(better, errors)
        gains = self._is_poor_alone & (error < self._error)
        self.data[gains], self._error[gains] = data[gains], error[gains]

    def _is_flat(self) -> Flags:
        """Rows whose slope is 0 as far as can be told, and well enough beside other rows or their bend."""
        errors, longest = self._largest(self._error), self._largest(self._longest)
        is_lost = self.scales <= 30 * errors
        others = self.scales[~is_lost].max(initial=0.0) or 1.0
        is_small = errors <= np.maximum(1e-2 * others, 1e-3 * np.abs(self._base.value) * (longest > 0))
        is_bent = np.maximum(20 * errors, 3 * self.scales) <= longest
        is_constant = self._largest(np.fmax.reduce(np.abs(self._ladder.slopes))) == 0
        return np.asarray(is_lost & is_small & (is_bent | is_constant))

    def _largest(self, values: Array) -> Array:
        return reduce_rows(np.fmax, np.abs(values), self._plan.indptr, 0.0)


def _errors(slopes: Array, blur: Array, growth: Array) -> Array:
    """By rung and entry. `growth` is the factor by which truncation grows from a rung to the one above."""
    changes = np.where(growth > 1, np.abs(np.diff(slopes, axis=0)), np.nan)  # a step may have had no room
    from_above = changes / np.maximum(growth - 1, 1)
    errors = np.concatenate([np.full_like(changes[:1], np.nan), from_above])
    errors[:-1] = np.where(np.isnan(errors[:-1]), changes, errors[:-1])
    for part in (slopes.real, slopes.imag) if slopes.dtype.kind == "c" else (slopes,):
        lowest = np.fmax.accumulate((part - _TRUST * blur)[::-1], axis=0)[::-1]
        highest = np.fmin.accumulate((part + _TRUST * blur)[::-1], axis=0)[::-1]
        errors = np.maximum(errors, np.maximum(lowest - part, part - highest))
    errors = errors + 2 * blur
    return np.where(np.isfinite(errors), errors, np.inf)


def _best(values: Array, errors: Array) -> tuple[Array, Array]:
    """For each column of the two tables, the value with the least error, and that error."""
    rungs = errors.argmin(axis=0)[None]
    return np.take_along_axis(values, rungs, 0)[0], np.take_along_axis(errors, rungs, 0)[0]
