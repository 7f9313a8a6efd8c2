"""The bounds within which a function may be called."""

from typing import Any

import numpy as np

from stencilcolor.core.arguments import as_numbers
from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError, brief


class Domain:
    """A box around `x`, which may have no walls."""

    def __init__(self, bounds: Any, x: Array) -> None:
        bounds = pair_of_bounds(bounds)
        self._x = x
        self._lower, self._upper = _limit(bounds[0], -np.inf, x), _limit(bounds[1], np.inf, x)
        self._has_walls = bool(np.isfinite(self._lower).any() or np.isfinite(self._upper).any())
        if self._has_walls and x.dtype.kind == "c":
            raise InputError("bounds apply to real variables, but x is complex.")
        if not (self._lower <= self._upper).all():
            raise InputError("bounds must be (lower, upper), with no NaN and no lower bound above its upper.")
        if self._has_walls and (outside := (x < self._lower) | (x > self._upper)).any():
            raise InputError(
                f"x is {x.flat[outside.argmax()]} at the flat index {outside.argmax()}, outside its bounds. "
                "Move x inside them, or widen them."
            )

    @property
    def widths(self) -> Array:
        """Flat, with one for each input."""
        return np.broadcast_to(self._upper - self._lower, self._x.shape).ravel()

    def folded(self, point: Array) -> Array:
        """Reflected at the walls. Clipping would give two different points the same image."""
        if not self._has_walls:
            return point
        lower, upper = self._lower, self._upper
        with np.errstate(all="ignore"):
            period = 2 * (upper - lower)
            beyond = np.maximum(lower - point, point - upper) % period
            back = np.minimum(beyond, period - beyond)
            folded = np.where(point < lower, lower + back, np.where(point > upper, upper - back, point))
        folded = folded.astype(self._x.dtype)
        return np.where((lower <= folded) & (folded <= upper), folded, self._x)


def pair_of_bounds(bounds: Any) -> tuple[Any, Any]:
    """The lower and the upper bound as given, with None for a missing one."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = (bounds.lb, bounds.ub)
    elif bounds is None:
        bounds = (None, None)
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise InputError(f"bounds must be (lower, upper) or a scipy.optimize.Bounds, not {brief(bounds)}.")
    return bounds[0], bounds[1]


def _limit(value: Any, default: float, x: Array) -> Array:
    limit = as_numbers(default if value is None else value, "A bound")
    if limit.dtype.kind == "c":
        raise InputError(f"A bound must be real, not {brief(value)}.")
    with np.errstate(over="ignore"):
        limit = limit.astype(x.real.dtype)
    try:
        if limit.size == x.size:
            return limit.reshape(x.shape)
        return limit.reshape(()) if limit.size == 1 else np.broadcast_to(limit, x.shape)
    except ValueError:
        raise InputError(
            f"A bound has the shape {limit.shape}, and x has {x.shape}. Give one number, or one for each."
        ) from None
