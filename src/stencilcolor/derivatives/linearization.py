"""What every method of differentiation provides at one point."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array
from stencilcolor.core.decompression.plans import DecompressionPlan

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Rounding(NamedTuple):
    """Row i of a product inherits an error of about `epsilon * (|value| + |J| |x|)[i] + noise[i]` from f.

    An empty array stands for zeros.
    """

    epsilon: float
    x: Array
    value: Array
    noise: Array


class Linearization(ABC):
    """Products with the Jacobian of a function at a point."""

    steps: Array
    """How far each input moves in a product with a seed: real, never 0, and in the precision of x."""
    accuracy: float
    """The relative error to expect of a product, for a well-scaled function."""
    known_value: Array | None = None
    """f(x), if differences have needed it."""

    @abstractmethod
    def seed_products(self, plan: DecompressionPlan) -> Iterator[Array]:
        """The products that `plan.read` takes."""

    @abstractmethod
    def trial(self, direction: Array, transposed: bool = False) -> Array:
        """A new array with the product along a real direction about as long as `steps`, which it may change.

        It has NaNs where the function does, and everywhere if the direction leaves the bounds.
        """

    @abstractmethod
    def operator(self) -> LinearOperator[Any]:
        """Products with any vector."""

    def read(self, plan: DecompressionPlan, known: csr_array[Any] | None, data: Array | None) -> Array:
        """The data of the Jacobian, in `data` if that suits. Raises `InputError` if it is not finite."""
        return plan.read(self.seed_products(plan), self.steps, known, data)

    def long_steps(self, multiple: float) -> Array:
        """Up to this multiple of `steps`, to stand out of the rounding errors more clearly."""
        return self.steps

    def shares(self, seed: int, size: int) -> Array:
        """A new pseudo-random vector in [0, 1), from which the guard makes its direction."""
        return np.random.default_rng(seed).random(size, dtype=self.steps.dtype)

    def second_opinion(self) -> Linearization | None:
        """Another method at this point, if this one can be wrong and still agree with itself."""
        return None

    def rounding(self) -> Rounding:
        nothing = np.zeros(0, dtype=self.steps.dtype)
        return Rounding(0.0, nothing, nothing, np.zeros(0))

    def safe_trial(self, direction: Array, size: int, transposed: bool = False) -> Array:
        """`trial`, with `size` NaNs if the function rejects the point, which the user never asked for."""
        try:
            with np.errstate(all="ignore"):
                return self.trial(direction, transposed)
        except Exception:
            return np.full(size, np.nan, dtype=self.steps.dtype)
