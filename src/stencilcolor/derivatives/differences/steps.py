"""How far each input moves in a difference, and which way."""

from __future__ import annotations

from math import prod
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from stencilcolor.core.arguments import as_numbers
from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.kernels import kernel_or
from stencilcolor.derivatives.function import Space
from stencilcolor.detection.domain import pair_of_bounds

_SHORTEST_COMPLEX_STEP = 1e-9
"""As a share of a tiny variable. Its square, which is the error, is below double precision."""


class Tuning(NamedTuple):
    """Steps of `max(relative * |x|, least)`, fitted to one function, and the noise of each of its rows."""

    relative: Array
    least: Array
    noise: Array
    suffices: bool
    """Whether one step for each column serves all of its entries."""

    def lengths(self, x: Array) -> Array:
        lengths: Array = np.maximum(self.relative * np.abs(x), self.least)
        return lengths.astype(x.real.dtype, copy=False)


class StepRule:
    """Steps of `relative * max(|x|, scale)`, away from 0 unless a bound is in the way."""

    def __init__(self, inputs: Space, step: Any, scale: Any, bounds: Any) -> None:
        self._inputs = inputs
        if step is not None and not (isinstance(step, Real) and 0 < float(step) < 1):
            raise InputError(f"step is relative to x, and must lie between 0 and 1, not {brief(step)}.")
        self.relative = None if step is None else float(step)
        self.is_default = step is None and scale is None
        self._scale = self._for_each_input(1.0 if scale is None else scale, "scale")
        if not (np.isfinite(self._scale) & (self._scale > 0)).all():
            raise InputError("scale is the typical size of each variable, and must be positive and finite.")
        self._lower, self._upper = self._limits(bounds)
        self.is_bounded = bool(np.isfinite(self._lower).any() or np.isfinite(self._upper).any())

    def check(self, x: Array) -> None:
        if not self.is_bounded:
            return
        if x.dtype.kind == "c":
            raise InputError("bounds apply to real variables, but x is complex.")
        lower, upper = self.ends(x.dtype)
        outside = (x < lower) | (x > upper)
        if outside.any():
            place = int(outside.argmax())
            raise InputError(
                f"x is {x[place]} at the index {self._inputs.index(place)}, outside its bounds. "
                "Move x inside them, or widen them."
            )

    def sizes(self, x: Array) -> Array:
        sizes: Array = np.abs(x)
        np.maximum(sizes, self._scale.astype(sizes.dtype, copy=False), out=sizes)
        return sizes

    def lengths(self, x: Array, relative: float) -> Array:
        lengths = self.sizes(x)
        lengths *= relative
        return lengths

    def complex_lengths(self, x: Array, relative: float) -> Array:
        """Nothing is subtracted, so a default step may shrink with its variable until it would underflow."""
        lengths = self.lengths(x, relative)
        if self.is_default:
            shortest = np.maximum(_SHORTEST_COMPLEX_STEP * np.abs(x), np.sqrt(np.finfo(x.dtype).tiny))
            np.minimum(lengths, shortest, out=lengths, where=(x != 0) & (np.abs(x) < 1e6 * lengths))
        return lengths

    def has_room_both_ways(self, x: Array, lengths: Array) -> bool:
        if not self.is_bounded:
            return True
        lower, upper = self.ends(x.dtype)
        return bool((np.minimum(x - lower, upper - x) >= lengths).all())

    def steps(self, x: Array, lengths: Array, reach: int) -> Array:
        """Turn `lengths` into steps for which x + step is exact, and x + reach * step within the bounds."""
        steps, x = lengths, x.real
        np.negative(steps, out=steps, where=x < 0)
        if self.is_bounded:
            lower, upper = self.ends(x.dtype)
            up, down = (upper - x) / reach, (lower - x) / reach
            widest = np.where(up >= -down, np.minimum(up, np.abs(steps)), np.maximum(down, -np.abs(steps)))
            steps = np.where((down <= steps) & (steps <= up), steps, widest)
        steps += x
        steps -= x
        if not steps.all():
            raise InputError(
                f"x cannot move at the index {self._inputs.index(int((steps == 0).argmax()))}: "
                f"its bounds leave no room, or the step is too small for {x.dtype}. "
                'Widen them, or use method="complex" or "jax".'
            )
        return steps

    def free_steps(self, x: Array, relative: float) -> Array:
        """What `steps` makes of `lengths` where there are no bounds, in one pass."""
        if x.dtype.kind == "f" and self._scale.ndim == 0:
            steps, number = np.empty_like(x), x.dtype.type
            if _fill_steps(x, number(self._scale), number(relative), steps):
                return steps
        return self.steps(x, self.lengths(x, relative), 1)

    def nearly_contains(self, point: Array) -> bool:
        """Whether only rounding keeps the point out of the bounds, if anything does."""
        slack = 4 * np.finfo(point.dtype).eps * self.sizes(point)
        return bool(((point >= self._lower - slack) & (point <= self._upper + slack)).all())

    def clipped(self, point: Array) -> Array:
        """Undo, in place, any rounding that carried the point past a bound."""
        return np.clip(point, *self.ends(point.dtype), out=point) if self.is_bounded else point

    def ends(self, dtype: np.dtype[Any]) -> tuple[Array, Array]:
        with np.errstate(over="ignore"):
            return self._lower.astype(dtype, copy=False), self._upper.astype(dtype, copy=False)

    def _limits(self, bounds: Any) -> tuple[Array, Array]:
        bounds = pair_of_bounds(bounds)
        lower = self._for_each_input(-np.inf if bounds[0] is None else bounds[0], "The lower bound")
        upper = self._for_each_input(np.inf if bounds[1] is None else bounds[1], "The upper bound")
        if not (lower <= upper).all():
            raise InputError("bounds must be (lower, upper), with no NaN and no lower bound above its upper.")
        return lower, upper

    def _for_each_input(self, value: Any, name: str) -> Array:
        """One number for all inputs, or a flat copy with one for each."""
        array = as_numbers(value, name)
        if array.dtype.kind == "c":
            raise InputError(f"{name} must be real, not {brief(value)}.")
        if array.size == 1:
            return array.astype(np.float64).reshape(())
        if self._inputs.grid_shape is not None and array.size not in (
            self._inputs.size,
            prod(self._inputs.grid_shape),
        ):
            try:
                array = np.broadcast_to(array, self._inputs.grid_shape)
            except ValueError:
                self._inputs.check(array.shape, name)
        return self._inputs.flat(array, name).astype(np.float64)


def _all_steps(x: Array, scale: np.floating[Any], relative: np.floating[Any], steps: Array) -> bool:
    np.maximum(np.abs(x, out=steps), scale, out=steps)
    steps *= relative
    np.negative(steps, out=steps, where=x < 0)
    steps += x
    steps -= x
    return bool(steps.all())


@kernel_or(_all_steps)
def _fill_steps(x: Array, scale: np.floating[Any], relative: np.floating[Any], steps: Array) -> bool:
    """Returns whether every input can move."""
    stuck = 0
    for place in range(len(x)):
        length = max(abs(x[place]), scale) * relative
        steps[place] = (x[place] + (-length if x[place] < 0 else length)) - x[place]
        stuck += steps[place] == 0
    return stuck == 0
