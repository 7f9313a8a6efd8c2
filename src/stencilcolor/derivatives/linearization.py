"""What every method of differentiation provides at one point."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from stencilcolor.core.arrays import Array
from stencilcolor.core.decompression.plans import DecompressionPlan


class Linearization(ABC):
    """Products with the Jacobian of a function at a point."""

    steps: Array
    """How far each input moves in a product with a seed: real, never 0, and in the precision of x."""
    accuracy: float
    """The relative error to expect of a product, for a well-scaled function."""

    @abstractmethod
    def seed_products(self, plan: DecompressionPlan) -> Iterator[Array]:
        """The products that `plan.read` takes. Raises `InputError` if one is not finite."""

    @abstractmethod
    def trial(self, direction: Array, transposed: bool = False) -> Array:
        """A new array with the product along a real direction about as long as `steps`, which it may change.

        It has NaNs where the function does, and everywhere if the direction leaves the bounds.
        """

    @abstractmethod
    def operator(self) -> LinearOperator[Any]:
        """Products with any vector."""

    def read(self, plan: DecompressionPlan, known: csr_array[Any] | None, data: Array | None) -> Array:
        """The data of the Jacobian, in `data` if that suits."""
        return plan.read(self.seed_products(plan), self.steps, known, data)

    def long_steps(self) -> Array:
        """Steps that stand out of the rounding errors more clearly than `steps`."""
        return self.steps

    def second_opinion(self) -> Linearization | None:
        """Another method at this point, if this one can be wrong and still agree with itself."""
        return None

    def rounding(self) -> tuple[Array, float]:
        """Values and a factor, whose product bounds the error that a product inherits from f(x)."""
        return np.zeros(0, dtype=self.steps.dtype), 0.0
