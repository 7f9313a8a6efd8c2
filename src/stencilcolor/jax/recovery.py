"""From products to the entries of the matrix, by index arrays that are fixed before the trace."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from stencilcolor.core.arrays import Array, Colors, Indices, count_colors
from stencilcolor.core.decompression.direct import direct_sources
from stencilcolor.core.decompression.products import Products
from stencilcolor.core.decompression.substitution import Substitution
from stencilcolor.core.errors import InputError
from stencilcolor.core.limits import MAX_INDEX
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.results.coloring import Coloring

_BATCH_NUMBERS = 2**25
"""Numbers in the seeds that are mapped at once, which bounds the memory of the function's temporaries."""
_MOST_FOLDED = 2**22
"""Numbers in seeds that may be constants. XLA takes about a second to fold a million."""
_FEW_FACTORS = 2
"""With more factors that depend on x, folding leaves so many large constants that it slows the products."""


class Reader:
    """The required and known entries in CSR order, from a linear map and its transpose."""

    def __init__(self, coloring: Coloring) -> None:
        self.coloring, plan, entries = coloring, coloring.plan, coloring.entries
        self.shape = height, width = plan.shape
        if height * plan.num_column_colors + width * plan.num_row_colors > MAX_INDEX:
            raise InputError(f"The products of this coloring have more than {MAX_INDEX:,} numbers.")
        rows = np.repeat(np.arange(height, dtype=np.int32), np.diff(plan.indptr))
        self.indices = np.column_stack([rows, plan.indices])
        self._forest: _Forest | None = None
        if coloring.recovery == "substitution":
            self._forest = _Forest(Substitution(entries, plan.column_colors), height, plan.num_column_colors)
            sources = self._forest.holders
        else:
            required, symmetric = entries.roles == Role.REQUIRED, coloring.partition == "symmetric"
            sources = direct_sources(entries, plan.column_colors, plan.row_colors, required, symmetric)
            sources = _by_color(sources, height, plan.num_column_colors)
        self._is_required = plan.roles == Role.REQUIRED
        self._sources = np.zeros(len(rows), dtype=np.int32)
        self._sources[self._is_required] = sources
        # Recovery is affine in the products, so the known entries add what it gives for products of 0.
        self._shift: Array | None = None
        if plan.known is not None:
            zeros = Products(
                np.zeros((height, plan.num_column_colors)), np.zeros((plan.num_row_colors, width))
            )
            self._shift = plan.read_all(zeros, plan.known)

    def data(self, push: Any, pull: Any, x: jax.Array, value: jax.Array) -> jax.Array:
        """`push` takes a vector like `x`, and `pull` one like `value`. An unused side may be None."""
        plan, dtype = self.coloring.plan, jnp.result_type(x, value)
        data = jnp.zeros(len(self._sources), dtype)
        if self._is_required.any():
            sides = ((push, plan.column_colors, x.dtype), (pull, plan.row_colors, value.dtype))
            products = jnp.concatenate([_products(*side).ravel() for side in sides if count_colors(side[1])])
            if self._forest is not None:
                products = self._forest.solve(products)
            data = take(products, self._sources).astype(dtype)
        if self._shift is None:
            return data
        kind = dtype if np.isrealobj(self._shift) else jnp.result_type(dtype, 1j)
        return jnp.where(self._is_required, data, 0) + jnp.asarray(self._shift, kind)


def take(vector: jax.Array, places: Any) -> jax.Array:
    """Without the bounds checks and the wrapping of negative places that indexing would add."""
    axes = lax.GatherDimensionNumbers(offset_dims=(), collapsed_slice_dims=(0,), start_index_map=(0,))
    return lax.gather(vector, jnp.asarray(places[:, None]), axes, (1,), mode="promise_in_bounds")


def _products(linear: Callable[[jax.Array], jax.Array], colors: Colors, dtype: Any) -> jax.Array:
    """A row for each color.

    The leaves of a linearization are its factors that depend on x. With few of them, as for a linear operator
    plus a reaction, constant seeds let XLA compute most of each product while it compiles.
    """
    count = count_colors(colors)
    numbers = np.arange(count, dtype=colors.dtype)
    factors = sum(np.size(leaf) > 1 for leaf in jax.tree.leaves(linear))
    if factors <= _FEW_FACTORS and count * len(colors) <= _MOST_FOLDED:
        return jax.vmap(linear)(jnp.asarray((colors == numbers[:, None]).astype(dtype)))
    unfolded = lax.optimization_barrier(jnp.asarray(colors))  # type: ignore[no-untyped-call]

    def product(color: jax.Array) -> jax.Array:
        return linear((unfolded == color).astype(dtype))

    batch = max(_BATCH_NUMBERS // len(colors), 1)
    products: jax.Array = (
        jax.vmap(product)(jnp.asarray(numbers))
        if count <= batch
        else lax.map(product, numbers, batch_size=batch)
    )
    return products


def _by_color(places: Array, height: int, count: int) -> Indices:
    """Places in J @ seed and seed @ J, raveled and joined, once the first of them is transposed."""
    rows, colors = np.divmod(places, max(count, 1))
    return np.where(places < height * count, colors * height + rows, places).astype(np.int32)


class _Forest:
    """Substitution in as many rounds as the logarithm of its longest chain, by pointer doubling.

    Each step's value is subtracted from that of its parent: (I + N) y = b. Since N is nilpotent,
    y = (I - N)(I + N^2)(I + N^4)... b, and each power of N is again one parent for each step.
    """

    def __init__(self, substitution: Substitution, height: int, count: int) -> None:
        steps = len(substitution.sources)
        step_of = np.full(height * count + 1, steps, dtype=np.int32)
        step_of[substitution.sources] = np.arange(steps)
        self.holders: Array = step_of[substitution.holders]
        self._sources = _by_color(substitution.sources, height, count)
        # One more step, which is its own parent and is never read, takes what the roots hand on.
        self._parents = ancestors = np.append(step_of[substitution.targets], np.int32(steps))
        self._rounds = 0
        while (ancestors < steps).any():
            ancestors, self._rounds = ancestors[ancestors], self._rounds + 1

    def solve(self, products: jax.Array) -> jax.Array:
        def one_round(state: tuple[jax.Array, jax.Array], sign: jax.Array) -> tuple[Any, None]:
            values, parents = state
            values = values.at[parents].add(sign * values, mode="promise_in_bounds").at[-1].set(0)
            return (values, take(parents, parents)), None

        values = jnp.pad(take(products, self._sources), (0, 1))
        signs = jnp.where(jnp.arange(self._rounds) == 0, -1, 1).astype(values.dtype)
        return lax.scan(one_round, (values, jnp.asarray(self._parents)), signs)[0][0]
