"""Plans that write each product straight into the data of a CSR matrix, one product at a time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate, chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array, Colors, Flags, Indices, count_colors
from stencilcolor.core.decompression.direct import direct_sources, readable_by_column
from stencilcolor.core.decompression.products import Products, seed_vector
from stencilcolor.core.decompression.slots import BLOCK, NO_SLOT, append, find_slots, sort_blocks
from stencilcolor.core.decompression.substitution import Substitution
from stencilcolor.core.errors import InvalidColoring
from stencilcolor.core.kernels import kernel_or
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries

_MOST_SLOTS_PER_ENTRY = 8
"""Past this, the slots would take more memory than the values."""
_REQUIRED, _KNOWN = int(Role.REQUIRED), int(Role.KNOWN)


def plan_decompression(
    entries: Entries, column_colors: Colors, row_colors: Colors, partition: str, recovery: str
) -> DecompressionPlan:
    """The quickest plan for the required entries. Raises `InvalidColoring` if the colors lose one."""
    if recovery == "substitution":
        return _BySubstitution(entries, column_colors, row_colors)
    if (
        partition == "column"
        and np.diff(entries.indptr).max(initial=0) <= NO_SLOT
        and count_colors(column_colors) * entries.shape[0] <= _MOST_SLOTS_PER_ENTRY * len(entries.indices)
    ):
        return _BySlots(entries, column_colors, row_colors)
    return _ByLists(entries, column_colors, row_colors, symmetric=partition == "symmetric")


class DecompressionPlan(ABC):
    """The result's pattern, which has the required and the known entries, and where each is read."""

    def __init__(self, entries: Entries, column_colors: Colors, row_colors: Colors) -> None:
        self.shape = entries.shape
        self.column_colors, self.row_colors = column_colors, row_colors
        self.num_column_colors = count_colors(self.column_colors)
        self.num_row_colors = count_colors(row_colors)
        self.indptr, self.indices, self.roles = entries.indptr, entries.indices, entries.roles
        self.is_full = bool(np.count_nonzero(entries.roles) == len(entries.roles))
        if not self.is_full:
            keep = entries.roles != int(Role.IGNORED)
            self.roles = entries.roles[keep]
            kept = entries.select(keep, self.roles)
            self.indptr, self.indices = kept.indptr, kept.indices
        self.known: csr_array[Any] | None = None
        if len(entries.constants):
            self.known = entries.select(entries.roles == _KNOWN, entries.constants)

    def read(
        self,
        products: Iterator[Array],
        steps: Array,
        known: csr_array[Any] | None,
        data: Array | None = None,
        baseline: Array | None = None,
    ) -> Array:
        """The result's data, in `data` if that has the type of `steps` or its complex counterpart.

        `products` yields J @ (steps * seed) for each column color, then seed @ J for each row color.
        With a `baseline`, it yields each product plus that, as forward differences have them.
        `known` has the pattern of `self.known`. The products are not changed.
        """
        if data is None or data.real.dtype != steps.dtype:
            data = np.empty(len(self.indices), dtype=steps.dtype)
        if known is not None and known.dtype.kind == "c":
            data = _complex(data)
        state = self._start()
        for number in range(self.num_column_colors + self.num_row_colors):
            product, rest = next(products), baseline
            if baseline is not None and not (known is None and product.dtype == baseline.dtype == data.dtype):
                product, rest = product - baseline, None
            if known is not None and number < self.num_column_colors:
                product = product - known @ seed_vector(self.column_colors, number, steps)
            elif known is not None:
                product = product - known.T @ (self.row_colors == number - self.num_column_colors)
            if product.dtype.kind == "c":
                data = _complex(data)
            self._store(number, np.ascontiguousarray(product, dtype=data.dtype), rest, steps, data, state)
            del product  # or it would stay alive while the next one is computed
        self._finish(steps, data, state)
        if known is not None:
            _fill_known(self.roles, known.data.astype(data.dtype, copy=False), data)
        return data

    def read_all(self, products: Products, known: csr_array[Any] | None) -> Array:
        """The result's data from the products with plain seeds, in their precision."""
        columns, rows = products
        if self.sources is not None:
            return np.concatenate([columns.T.ravel(), rows.ravel()]).take(self.sources)
        precision = np.float32 if columns.real.dtype == np.float32 else np.float64
        return self.read(chain(columns.T, rows), np.ones(self.shape[1], dtype=precision), known)

    @cached_property
    def sources(self) -> Array | None:
        """Where each entry lies in all the products, joined. None if some must be computed."""
        if self.known is not None or isinstance(self, _BySubstitution):
            return None
        (height, width), count = self.shape, self.num_column_colors
        ends = accumulate([height] * count + [width] * self.num_row_colors, initial=0)
        places = (np.arange(start, stop, dtype=np.float64) for start, stop in pairwise(ends))
        return self.read(places, np.ones(width), None).astype(np.intp)

    def view(self, data: Array) -> csr_array[Any]:
        """A matrix that shares the plan's index arrays, and so must not reach the user."""
        return _canonical(data, self.indices, self.indptr, self.shape)

    def matrix(self, data: Array) -> csr_array[Any]:
        return _canonical(data, self.indices.copy(), self.indptr.copy(), self.shape)

    def _start(self) -> Any:
        """The state of one reading. The plan itself never changes, so threads can share it."""
        return []

    @abstractmethod
    def _store(
        self, number: int, product: Array, baseline: Array | None, steps: Array, data: Array, state: Any
    ) -> None: ...

    def _finish(self, steps: Array, data: Array, state: Any) -> None:  # noqa: B027
        """What is left to do once every product is stored."""


class _BySlots(DecompressionPlan):
    """For short rows that meet most colors: one byte says where in its row each number of a product goes.

    Writing there at once would drag all of the data through the cache for each color. So each block of rows
    fills its part of the data in the order of arrival, and is sorted at the end.
    """

    def __init__(self, entries: Entries, column_colors: Colors, row_colors: Colors) -> None:
        super().__init__(entries, column_colors, row_colors)
        self._slots = np.full((self.num_column_colors, self.shape[0]), NO_SLOT, dtype=np.uint8)
        colors = self.column_colors.astype(np.int32)
        row = find_slots(self.indptr, self.indices, self.roles, colors, self._slots)
        if row < 0 and not self.is_full:  # the slots know nothing of ignored entries
            lost = (entries.roles == _REQUIRED) & ~readable_by_column(entries, column_colors)
            row = int(entries.rows()[lost.argmax()]) if lost.any() else -1
        if row >= 0:
            raise InvalidColoring(f"Row {row} has a required entry that is in no product on its own.")

    def _start(self) -> Indices:
        return self.indptr[:-1:BLOCK].copy()

    def _store(
        self, number: int, product: Array, baseline: Array | None, steps: Array, data: Array, state: Any
    ) -> None:
        append(self._slots[number], product, product[:0] if baseline is None else baseline, data, state)

    def _finish(self, steps: Array, data: Array, state: Any) -> None:
        spare = np.empty(min(BLOCK * NO_SLOT, len(data)), dtype=data.dtype)
        sort_blocks(self.indptr, self.indices, self._slots, steps, data, spare)


class _ByLists(DecompressionPlan):
    """For any direct recovery: each product has a list of the entries that are read from it."""

    def __init__(self, entries: Entries, column_colors: Colors, row_colors: Colors, symmetric: bool) -> None:
        super().__init__(entries, column_colors, row_colors)
        height, width = self.shape
        required, num_colors = entries.roles == _REQUIRED, self.num_column_colors + self.num_row_colors
        sources = direct_sources(entries, self.column_colors, self.row_colors, required, symmetric)
        by_row = sources >= height * self.num_column_colors
        offsets, numbers = np.divmod(sources, max(self.num_column_colors, 1))
        numbers[by_row], offsets[by_row] = np.divmod(
            sources[by_row] - height * self.num_column_colors, max(width, 1)
        )
        numbers[by_row] += self.num_column_colors
        order = np.argsort(numbers.astype(np.min_scalar_type(num_colors)), kind="stable")
        self._start_of = np.searchsorted(numbers[order], np.arange(num_colors + 1))
        self._places = np.flatnonzero(self.roles == _REQUIRED).astype(np.int32)[order]
        self._offsets = offsets.astype(np.int32)[order]
        self._moved = _moved_columns(entries, required, offsets)[order]

    def _store(
        self, number: int, product: Array, baseline: Array | None, steps: Array, data: Array, state: Any
    ) -> None:
        part = slice(self._start_of[number], self._start_of[number + 1])
        values = product.take(self._offsets[part])
        if baseline is not None:
            values -= baseline.take(self._offsets[part])
        if number < self.num_column_colors:
            values /= steps.take(self._moved[part])
        data[self._places[part]] = values


class _BySubstitution(DecompressionPlan):
    """With D the diagonal matrix of the steps, D H D is symmetric too, and its products are at hand."""

    def __init__(self, entries: Entries, column_colors: Colors, row_colors: Colors) -> None:
        super().__init__(entries, column_colors, row_colors)
        self._substitution = Substitution(entries, self.column_colors)
        required = entries.roles == _REQUIRED
        self._rows, self._columns = entries.rows()[required], entries.indices[required]

    def _store(
        self, number: int, product: Array, baseline: Array | None, steps: Array, data: Array, state: Any
    ) -> None:
        product = product if baseline is None else product - baseline
        state.append(product * steps.astype(np.float64, copy=False))

    def _finish(self, steps: Array, data: Array, state: Any) -> None:
        if state:
            values = self._substitution.values(np.array(state).T)
            data[self.roles == _REQUIRED] = values / steps[self._rows] / steps[self._columns]


def _moved_columns(entries: Entries, required: Flags, offsets: Array) -> Indices:
    """The column whose step scales each entry: its own, or its row if it is read from its mirror image."""
    rows = entries.rows()[required]
    return np.where(offsets == rows, entries.indices[required], rows)


def _complex(array: Array) -> Array:
    return array.astype(np.result_type(array.dtype, np.complex64), copy=False)


def _canonical(data: Array, indices: Indices, indptr: Indices, shape: tuple[int, int]) -> csr_array[Any]:
    matrix = csr_array((data, indices, indptr), shape=shape)
    matrix.has_canonical_format = True
    return matrix


def _place_known(roles: NDArray[np.int8], constants: Array, data: Array) -> None:
    data[roles == _KNOWN] = constants


@kernel_or(_place_known)
def _fill_known(roles: NDArray[np.int8], constants: Array, data: Array) -> None:
    count = 0
    for entry in range(len(data)):
        if roles[entry] == _KNOWN:
            data[entry] = constants[count]
            count += 1
