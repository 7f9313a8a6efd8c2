"""From a ladder of steps to the best slope of each entry.

A long step errs by truncation, which shows as a change from rung to rung, and a short one by the noise over
the step. Each entry comes from the rung where the two add up to the least. As in Lepski's method, a rung
must also agree with every shorter one, as far as the noise lets that one be trusted, since a long step can
jump over a feature and look steady.
"""

from __future__ import annotations

import numpy as np

from stencilcolor.core.arrays import Array, Flags
from stencilcolor.core.decompression.plans import DecompressionPlan
from stencilcolor.core.problem.couplings import Role
from stencilcolor.derivatives.differences.formulas import Differences
from stencilcolor.derivatives.differences.ladder import TOP_SHARE, Ladder, reduce_rows

USABLE = 6e-3
"""An estimated error, as a share of the row's largest entry. The true error seldom exceeds it."""
_TRUST = 8.0
"""Standard deviations of the noise, within which a difference of two values is sure to lie."""
_STEADY = 1e-3
"""The share of a row by which the slope of one side of a kink may change over three rungs."""
_NEGLIGIBLE = 1e-12
"""As a share of the other rows' entries: a slope this small, and lost in plain rounding, is as good as 0."""


class Choice:
    """The best slopes in `data`, and what they are worth. Tables are by rung and entry.

    `noise` and `rounding` are by row, and `shares` holds errors over the largest entry of their row.
    """

    def __init__(
        self, base: Differences, plan: DecompressionPlan, ladder: Ladder, noise: Array, is_symmetric: bool
    ) -> None:
        self._base, self._plan, self._slopes = base, plan, ladder.slopes
        self.rows = np.repeat(np.arange(plan.shape[0]), np.diff(plan.indptr))
        self._steps, self._sizes = ladder.steps[:, plan.indices], np.abs(base.x)[plan.indices]
        self.rounding = self._rounding()
        self.noise = np.maximum(noise, self.rounding)
        self._blur = self.noise[self.rows] / self._steps
        if is_symmetric:  # an entry may be read from its mirror image
            self._blur = np.maximum(self._blur, self.noise[plan.indices] / ladder.steps[:, self.rows])
        self._blur += base.epsilon / 2 * np.abs(self._slopes) * (1 + self._sizes / self._steps)
        self._blur[:, plan.roles == Role.KNOWN] = 0
        self._growth = (self._steps[:-1] / self._steps[1:]) ** base.order

        self._errors = _errors(self._slopes, self._blur, self._growth)
        self.data, self.error = best(self._slopes, self._errors)
        if len(self._slopes) > 3:
            self._take_one_side_of_kinks()
            self._extrapolate()
        weights = np.where(self._is_flat(), 0.0, 1 / (self._largest(self.data) + 1e-300))[self.rows]
        self.shares, self.shares_by_rung = self.error * weights, self._errors * weights

    def _rounding(self) -> Array:
        """A slope is taken at its smallest, since long steps can blow it up."""
        slopes = np.fmin.reduce(np.abs(self._slopes), axis=0, where=self._slopes != 0, initial=np.inf)
        terms = np.where(np.isfinite(slopes), slopes, 0.0) * self._sizes
        total = np.abs(self._base.value) + reduce_rows(np.add, terms, self._plan.indptr, 0.0)
        return np.asarray(self._base.epsilon / 2 * total)

    def _take_one_side_of_kinks(self) -> None:
        """Within rounding of a kink, only steps that cross it stand out of the noise. Either side will do."""
        changes = np.where(self._growth > 1, np.abs(np.diff(self._slopes, axis=0)) + self._blur[1:], np.inf)
        changes = changes[:-1] + changes[1:]
        scales = np.array([self._largest(rung)[self.rows] for rung in self._slopes[1:-1]])
        scales = np.where(scales > 0, scales, self._largest(self._slopes[0])[self.rows])
        is_steady = (changes < _STEADY * scales) & (self._steps[2:] < self._sizes / 100)
        at_kink = self._is_poor(USABLE / 2) & is_steady.any(axis=0)
        self._errors[:, at_kink] = np.inf
        self._errors[1:-1, at_kink] = np.where(is_steady, changes, np.inf)[:, at_kink]
        self.data, self.error = best(self._slopes, self._errors)

    def _extrapolate(self) -> None:
        """Richardson's extrapolation gains an order, where the noise forces a long step."""
        better = self._slopes[1:] + np.diff(self._slopes, axis=0) / np.maximum(self._growth - 1, 1)
        data, error = best(better, _errors(better, 1.2 * self._blur[1:], self._growth[:-1]))
        gains = self._is_poor(USABLE / 10) & (error < self.error)
        self.data[gains], self.error[gains] = data[gains], error[gains]

    def _is_poor(self, share: float) -> Flags:
        return np.asarray(self.error > share * self._largest(self.data)[self.rows])

    def _is_flat(self) -> Flags:
        """Rows whose slopes cannot be told from 0, and need not be: they are constant, or like x² at 0."""
        errors, scales = self._largest(self.error), self._largest(self.data)
        is_lost = USABLE * scales <= errors
        others = scales[~is_lost].max(initial=0.0) or 1.0
        is_constant = self._largest(np.fmax.reduce(np.abs(self._slopes))) == 0
        top = TOP_SHARE * self._base.rule.sizes(self._base.x)[self._plan.indices]
        longest = self._largest(best(self._slopes, np.abs(np.log(self._steps / top)))[0])
        is_bent = np.maximum(20 * errors, 3 * scales) <= longest
        is_small = errors <= np.maximum(min(others, 1.0) / 100, np.abs(self._base.value) / 1000)
        is_negligible = (errors <= _NEGLIGIBLE * min(others, 1.0)) & (self.noise <= 30 * self.rounding)
        is_excused = (is_constant & (errors <= others / 100)) | (is_bent & is_small) | is_negligible
        return np.asarray(is_lost & is_excused)

    def _largest(self, values: Array) -> Array:
        return reduce_rows(np.fmax, np.abs(values), self._plan.indptr, 0.0)


def best(values: Array, errors: Array) -> tuple[Array, Array]:
    """For each column of the two tables, the value with the least error, and that error."""
    rungs = errors.argmin(axis=0)[None]
    return np.take_along_axis(values, rungs, 0)[0], np.take_along_axis(errors, rungs, 0)[0]


def _errors(slopes: Array, blur: Array, growth: Array) -> Array:
    """`growth` is the factor by which truncation grows from a rung to the one above."""
    changes = np.where(growth > 1, np.abs(np.diff(slopes, axis=0)), np.nan)  # a step may have had no room
    errors = np.concatenate([np.full_like(changes[:1], np.nan), changes / np.maximum(growth - 1, 1)])
    errors[:-1] = np.where(np.isnan(errors[:-1]), changes, errors[:-1])
    for part in (slopes.real, slopes.imag) if slopes.dtype.kind == "c" else (slopes,):
        lowest = np.fmax.accumulate((part - _TRUST * blur)[::-1], axis=0)[::-1]
        highest = np.fmin.accumulate((part + _TRUST * blur)[::-1], axis=0)[::-1]
        errors = np.maximum(errors, np.maximum(lowest - part, part - highest))
    errors = errors + 2 * blur
    return np.where(np.isfinite(errors), errors, np.inf)
