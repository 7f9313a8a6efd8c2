"""Forward differences, central differences and the complex step."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array
from stencilcolor.core.decompression.plans import DecompressionPlan
from stencilcolor.core.decompression.products import seed_vector
from stencilcolor.core.errors import InputError
from stencilcolor.derivatives.differences.steps import StepRule
from stencilcolor.derivatives.function import Function, checked_value
from stencilcolor.derivatives.linearization import Linearization, Rounding

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_LEFT_DOMAIN = "If a step left the function's domain, pass bounds=."
_GOLDEN = (5**0.5 - 1) / 2
"""Its multiples spread evenly over [0, 1), and never repeat."""


class Blend(NamedTuple):
    """The colors' products, added with unequal weights. Unlike a partial Jacobian, it has every entry."""

    shares: Array
    """Of its step, by which each input moves."""
    product: Array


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
    """`value` is f(x) if that is at hand, and `epsilon` the coarser of the precisions of x and f(x).

    `lengths` replace the rule's, and `noise` is what was measured of each row.
    """

    def __init__(
        self,
        function: Function,
        x: Array,
        method: str,
        rule: StepRule,
        epsilon: float,
        value: Array | None,
        lengths: Array | None = None,
        noise: Array | None = None,
    ) -> None:
        self.function, self.x, self.method, self.rule, self.epsilon = function, x, method, rule, epsilon
        self.known_value, self._noise = value, np.zeros(0) if noise is None else noise
        self._formula = {"forward": _FORWARD, "central": _CENTRAL, "complex": _COMPLEX}[method]
        self.blend: Blend | None = None
        self.order = self._formula.order
        if self._formula is _COMPLEX:
            self.relative = rule.relative or epsilon**1.5
            self.accuracy = max(epsilon, self.relative**2)
            self.steps = rule.complex_lengths(x, self.relative)
            return
        self.relative = rule.relative or epsilon ** (1 / (self.order + 1))
        self.accuracy = max(epsilon / self.relative, self.relative**self.order)
        if lengths is None and not rule.is_bounded:
            self.steps = rule.free_steps(x, self.relative)
            return
        if lengths is None:
            lengths = rule.lengths(x, self.relative)
        if self._formula is _CENTRAL and not rule.has_room_both_ways(x, lengths):
            self._formula = _ONE_SIDED  # for all inputs, since those of one color share their evaluations
        self.steps = rule.steps(x, lengths, self._formula.reach)

    @property
    def value(self) -> Array:
        """f(x), evaluated now if it was not needed before."""
        if self.known_value is None:
            self.known_value = checked_value(self.function, self.function(self.x.copy()))
        return self.known_value

    def with_lengths(self, lengths: Array | None, value: Array, noise: Array | None = None) -> Differences:
        """The same method at the same point, with steps of these lengths, or else the rule's."""
        return Differences(self.function, self.x, self.method, self.rule, self.epsilon, value, lengths, noise)

    def seed_products(self, plan: DecompressionPlan) -> Iterator[Array]:
        values = self._seed_values(plan)
        return (self._combined(values) for _ in range(plan.num_column_colors))

    def read(self, plan: DecompressionPlan, known: csr_array[Any] | None, data: Array | None) -> Array:
        with np.errstate(all="ignore"):  # these points are ours, and a result that is not finite is an error
            if self._formula is not _FORWARD:
                return plan.read(self._watched(plan, self.seed_products(plan)), self.steps, known, data)
            values = self._watched(plan, self._seed_values(plan))
            return plan.read(values, self.steps, known, data, baseline=self.known_value)

    def read_unchecked(self, plan: DecompressionPlan, known: csr_array[Any] | None) -> Array:
        """The data of the Jacobian, with NaNs where the function has them."""
        return super().read(plan, known, None)

    def trial(self, direction: Array, transposed: bool = False) -> Array:
        if self._formula is not _COMPLEX and self.rule.is_bounded:
            ends = (self.x + multiple * direction for multiple in self._formula.multiples)
            if not all(self.rule.nearly_contains(end) for end in ends):
                return np.full(self.function.outputs.size, np.nan, dtype=self.steps.dtype)
        return self._product(direction)

    def long_steps(self, multiple: float) -> Array:
        if self._formula is _COMPLEX or multiple == 1:
            return self.steps
        lengths = np.abs(self.steps)
        lengths *= multiple
        if self._formula is _CENTRAL and not self.rule.has_room_both_ways(self.x, lengths):
            return self.steps
        return self.rule.steps(self.x, lengths, self._formula.reach)

    def shares(self, seed: int, size: int) -> Array:
        return self.function.shares(seed, size, self.steps.dtype)

    def second_opinion(self) -> Linearization | None:
        if self._formula is not _COMPLEX:
            return None
        rule = copy(self.rule)
        rule.relative = None  # a complex step may be far too short for a real difference
        try:
            return Differences(self.function, self.x, "forward", rule, self.epsilon, self.known_value)
        except InputError:  # the bounds leave no room
            return None

    def rounding(self) -> Rounding:
        if self._formula is _COMPLEX:
            return super().rounding()
        return Rounding(self.epsilon, self.x, self.value, self._noise)

    def operator(self) -> LinearOperator[Any]:
        from scipy.sparse.linalg import LinearOperator

        kind = self.x.dtype
        if self.known_value is not None and self.known_value.dtype.kind == "c":
            kind = np.result_type(kind, np.complex64)
        shape = (self.function.outputs.size, len(self.x))
        return LinearOperator(shape, matvec=self._times, dtype=kind)

    def _times(self, vector: Array) -> Array:
        vector = np.ravel(vector)
        if vector.dtype.kind == "c":
            return self._times(vector.real) + 1j * self._times(vector.imag)
        if not self.rule.is_bounded or self._formula is _COMPLEX:
            return self._scaled_product(vector)
        # Only in the direction of the steps is there sure to be room.
        along = np.where((vector > 0) == (self.steps > 0), vector, 0.0)
        return self._scaled_product(along) - self._scaled_product(along - vector)

    def _scaled_product(self, vector: Array) -> Array:
        """One length must serve all inputs: between the shortest that any asks for, and their average."""
        largest = float(np.abs(vector).max(initial=0))
        if largest == 0:
            return np.zeros(self.function.outputs.size, dtype=self.steps.dtype)
        unit = (vector / largest).astype(self.steps.dtype, copy=False)
        sizes, steps = np.abs(unit), np.abs(self.steps)
        length = 1 / float((sizes / steps).max())
        if not self.rule.is_bounded:
            length = float(np.sqrt(length * float(sizes @ steps) / float(sizes @ sizes)))
        return self._finite(self._product(unit * length)) / length * largest

    def _product(self, direction: Array) -> Array:
        if self._lacks_value():
            self.known_value = self.value
        return self._combined(map(self.function, self._points([direction])))

    def _seed_values(self, plan: DecompressionPlan) -> Iterator[Array]:
        """The values of f for each color in turn. Any f(x) that they need is known once this returns."""
        colors, numbers = plan.column_colors, range(plan.num_column_colors)
        points: Iterator[Array]
        if self._formula is _FORWARD:
            points = (self.rule.clipped(seed_vector(colors, color, self.steps, self.x)) for color in numbers)
        else:
            points = self._points(seed_vector(colors, color, self.steps) for color in numbers)
        if not self._lacks_value():
            return self.function.at_each(points)
        # x comes last, which leaves a function that keeps state as it was.
        *values, last = (value.copy() for value in self.function.at_each(chain(points, [self.x.copy()])))
        self.known_value = checked_value(self.function, last)
        return iter(values)

    def _lacks_value(self) -> bool:
        return self.known_value is None and self._formula in (_FORWARD, _ONE_SIDED)

    def _points(self, directions: Iterable[Array]) -> Iterator[Array]:
        """New arrays, one at a time. It holds on to none of them, and uses up the directions."""
        return chain.from_iterable(map(self._points_along, directions))

    def _points_along(self, direction: Array) -> Iterator[Array]:
        for multiple in self._formula.multiples:
            if self._formula is _FORWARD and direction.dtype == self.x.dtype:
                point = np.add(direction, self.x, out=direction)
            else:
                point = self.x + multiple * direction
            yield point if self._formula is _COMPLEX else self.rule.clipped(point)

    def _watched(self, plan: DecompressionPlan, vectors: Iterator[Array]) -> Iterator[Array]:
        """Check each color's product, or value of f. For a partial Jacobian, add them up in `blend` too."""
        vectors = map(self._finite, vectors)
        if plan.is_full or self.rule.is_bounded or self.rule.relative is not None:
            return vectors
        shares = 1 - 0.75 * (np.arange(plan.num_column_colors + 1) * _GOLDEN % 1)
        shares[-1] = 0  # for the inputs without a color

        def added(vector: Array, share: float) -> Array:
            product = share * (vector - self.known_value if self._formula is _FORWARD else vector)
            self.blend = Blend(of_steps, product if self.blend is None else self.blend.product + product)
            return vector

        of_steps = shares.astype(self.steps.dtype)[plan.column_colors]
        return map(added, vectors, shares.tolist())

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
                return np.asarray(first - self.known_value)
            near, far = self._formula.weights
            return np.asarray(near * (first - self.known_value) + far * (second - self.known_value))

    def _finite(self, product: Array) -> Array:
        return self.function.outputs.finite(product, "Next to x, the function's result", _LEFT_DOMAIN)


def _imaginary_part(value: Array) -> Array:
    if value.dtype.kind != "c":
        raise InputError(
            "The function returned real numbers for a complex argument, so the complex step learns nothing. "
            'Make its arrays with zeros_like(x) and avoid abs and float, or use method="central".'
        )
    return np.where(np.isfinite(value.real), value.imag, value.real)
