"""Forward differences, central differences and the complex step."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from stencilcolor.core.arrays import Array
from stencilcolor.core.decompression.plans import DecompressionPlan
from stencilcolor.core.decompression.products import seed_vector
from stencilcolor.core.errors import InputError
from stencilcolor.derivatives.function import Function
from stencilcolor.derivatives.linearization import Linearization
from stencilcolor.derivatives.steps import StepRule

_LONG_STEP = 8.0
_LEFT_DOMAIN = (
    "If a step left the function's domain, pass bounds=, or scale= for variables much smaller than 1."
)


@dataclass(frozen=True)
class _Formula:
    """J d is about the sum of weight * (f(x + multiple * d) - f(x))."""

    multiples: tuple[complex, ...]
    weights: tuple[float, ...]
    order: int

    @property
    def reach(self) -> int:
        return int(max(map(abs, self.multiples)))


_FORWARD = _Formula((1,), (1.0,), 1)
_CENTRAL = _Formula((1, -1), (0.5, -0.5), 2)
_ONE_SIDED = _Formula((1, 2), (2.0, -0.5), 2)
_COMPLEX = _Formula((1j,), (1.0,), 2)


class Differences(Linearization):
    """`value` is f(x) if that is at hand, and `epsilon` the coarser of the precisions of x and f(x)."""

    def __init__(
        self, function: Function, x: Array, method: str, rule: StepRule, epsilon: float, value: Array | None
    ) -> None:
        self._function, self._x, self._rule, self._epsilon, self._value = function, x, rule, epsilon, value
        self._formula = {"forward": _FORWARD, "central": _CENTRAL, "complex": _COMPLEX}[method]
        if self._formula is _COMPLEX:
            self._relative = rule.relative or epsilon**1.5
            self.accuracy = max(epsilon, self._relative**2)
            self.steps = (rule.sizes(x) * self._relative).astype(x.dtype, copy=False)
            return
        order = self._formula.order
        self._relative = rule.relative or epsilon ** (1 / (order + 1))
        self.accuracy = max(epsilon / self._relative, self._relative**order)
        if self._formula is _CENTRAL and not rule.has_room_both_ways(x, self._relative):
            self._formula = _ONE_SIDED  # for all inputs, since those of one color share their evaluations
        self.steps = rule.steps(x, self._relative, self._formula.reach)

    def seed_products(self, plan: DecompressionPlan) -> Iterator[Array]:
        count = plan.num_column_colors
        directions = (seed_vector(plan.column_colors, color, self.steps) for color in range(count))
        values = self._function.at_each(self._points(directions, with_x=self._lacks_value()))
        if self._lacks_value():
            self._keep_value(next(values))
        for _ in range(count):
            yield self._finite(self._combined(values))

    def trial(self, direction: Array, transposed: bool = False) -> Array:
        if self._formula is not _COMPLEX and self._rule.is_bounded:
            ends = (self._x + multiple * direction for multiple in self._formula.multiples)
            if not all(self._rule.nearly_contains(end) for end in ends):
                return np.full(self._function.outputs.size, np.nan, dtype=self.steps.dtype)
        return self._product(direction)

    def long_steps(self) -> Array:
        relative = _LONG_STEP * self._relative
        is_cramped = self._formula is _CENTRAL and not self._rule.has_room_both_ways(self._x, relative)
        if self._formula is _COMPLEX or is_cramped:
            return self.steps
        return self._rule.steps(self._x, relative, self._formula.reach)

    def second_opinion(self) -> Linearization | None:
        if self._formula is not _COMPLEX:
            return None
        rule = copy(self._rule)
        rule.relative = None  # a complex step may be far too short for a real difference
        try:
            return Differences(self._function, self._x, "forward", rule, self._epsilon, self._value)
        except InputError:  # the bounds leave no room
            return None

    def rounding(self) -> tuple[Array, float]:
        if self._formula is _COMPLEX or self._value is None:
            return super().rounding()
        return self._value, self._epsilon

    def operator(self) -> LinearOperator[Any]:
        kind = self._x.dtype
        if self._value is not None and self._value.dtype.kind == "c":
            kind = np.result_type(kind, np.complex64)
        shape = (self._function.outputs.size, len(self._x))
        return LinearOperator(shape, matvec=self._times, dtype=kind)

    def _times(self, vector: Array) -> Array:
        vector = np.ravel(vector)
        if vector.dtype.kind == "c":
            return self._times(vector.real) + 1j * self._times(vector.imag)
        if not self._rule.is_bounded or self._formula is _COMPLEX:
            return self._scaled_product(vector)
        # Only in the direction of the steps is there sure to be room.
        along = np.where((vector > 0) == (self.steps > 0), vector, 0.0)
        return self._scaled_product(along) - self._scaled_product(along - vector)

    def _scaled_product(self, vector: Array) -> Array:
        """One length must serve all inputs: between the shortest that any asks for, and their average."""
        largest = float(np.abs(vector).max(initial=0))
        if largest == 0:
            return np.zeros(self._function.outputs.size, dtype=self.steps.dtype)
        unit = (vector / largest).astype(self.steps.dtype, copy=False)
        sizes, steps = np.abs(unit), np.abs(self.steps)
        length = 1 / float((sizes / steps).max())
        if not self._rule.is_bounded:
            length = float(np.sqrt(length * float(sizes @ steps) / float(sizes @ sizes)))
        return self._finite(self._product(unit * length)) / length * largest

    def _product(self, direction: Array) -> Array:
        if self._lacks_value():
            self._keep_value(self._function(self._x.copy()))
        return self._combined(map(self._function, self._points([direction], with_x=False)))

    def _lacks_value(self) -> bool:
        return self._value is None and self._formula in (_FORWARD, _ONE_SIDED)

    def _keep_value(self, value: Array) -> None:
        self._value = checked_value(self._function, value)

    def _points(self, directions: Iterable[Array], with_x: bool) -> Iterator[Array]:
        """New arrays, one at a time. It holds on to none of them, and uses up the directions."""
        points = chain.from_iterable(map(self._points_along, directions))
        return chain([self._x.copy()], points) if with_x else points

    def _points_along(self, direction: Array) -> Iterator[Array]:
        for multiple in self._formula.multiples:
            if self._formula is _FORWARD and direction.dtype == self._x.dtype:
                point = np.add(direction, self._x, out=direction)
            else:
                point = self._x + multiple * direction
            yield point if self._formula is _COMPLEX else self._rule.clipped(point)

    def _combined(self, values: Iterator[Array]) -> Array:
        """One product, as a new array, from the next values."""
        first = next(values)
        if self._formula is _COMPLEX:
            return _imaginary_part(first)
        if self._formula is not _FORWARD:
            first = first.copy()
            second = next(values)
        with np.errstate(invalid="ignore", over="ignore"):
            if self._formula is _CENTRAL:
                return np.asarray((first - second) * self._formula.weights[0])
            if self._formula is _FORWARD:
                return np.asarray(first - self._value)
            near, far = self._formula.weights
            return np.asarray(near * (first - self._value) + far * (second - self._value))

    def _finite(self, product: Array) -> Array:
        return self._function.outputs.finite(product, "Next to x, the function's result", _LEFT_DOMAIN)


def checked_value(function: Function, value: Array) -> Array:
    """A copy of f(x), which the next call of the function cannot overwrite."""
    remedy = "A Jacobian needs a point where the function is finite."
    return function.outputs.finite(value, "At x, the function's result", remedy).copy()


def _imaginary_part(value: Array) -> Array:
    if value.dtype.kind != "c":
        raise InputError(
            "The function returned real numbers for a complex argument, so the complex step learns nothing. "
            'Make its arrays with zeros_like(x) and avoid abs and float, or use method="central".'
        )
    return np.where(np.isfinite(value.real), value.imag, value.real)
