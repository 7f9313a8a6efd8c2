"""Incomplete LU factorization on a fixed pattern, and its triangular solves."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stencilcolor.core.arrays import Array, Flags, Indices
from stencilcolor.core.errors import InputError
from stencilcolor.core.kernels import kernel
from stencilcolor.core.search.workers import share_out
from stencilcolor.preconditioning.symbolic import SLICE, Rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

ZERO_PIVOT = 1e-14
"""A pivot that is this small beside the terms that it was summed from is rounding error."""
ENTRIES_PER_SHARE = 100_000
"""With fewer, handing a share to a thread costs more than solving it."""
_SHARES_PER_WORKER = 12
"""So that all threads finish together, also if one starts late."""


class Triangles(NamedTuple):
    """The places of the factors: the pivots, then the rows of L, then those of U, without diagonals.

    Each sweep then reads its own part of memory. Unsigned indices spare numba a test on every read.
    """

    lower: NDArray[np.uint32]
    upper: NDArray[np.uint32]
    columns: NDArray[np.uint32]


class Factors(NamedTuple):
    """L D U, where L and U have unit diagonals. `values` holds the inverse of D."""

    values: Array
    replaced: Indices
    """The rows whose pivot was zero."""


class IncompleteLU:
    """The symbolic work for factoring any matrix with the entries `kept`, dropping all outside `pattern`.

    The pattern holds the diagonal. Workers share out its diagonal blocks of `block_size`, which it
    must not cross.
    """

    def __init__(self, pattern: Rows, kept: Rows, block_size: int | None = None, n_jobs: int = 1) -> None:
        self.size, self.num_entries = pattern.size, len(pattern.columns)
        self._triangles = Triangles(
            *(np.empty(count, dtype=np.uint32) for count in (self.size + 1, self.size + 1, self.num_entries))
        )
        self._places = np.empty(len(kept.columns), dtype=np.uint32)
        _lay_out(pattern, kept, self._triangles, self._places)
        self.shares, self._n_jobs = _shares(pattern, block_size, n_jobs), n_jobs

    def factor(self, kept_values: Array) -> Factors:
        """A zero pivot becomes the largest magnitude in its row, or 1 if the row is empty."""
        values = np.zeros(self.num_entries, dtype=np.complex128 if kept_values.dtype.kind == "c" else float)
        _scatter(kept_values, self._places, values)
        place_of = np.zeros(self.size, dtype=np.uint32)
        replaced = np.zeros(self.size, dtype=np.bool_)

        def factor_share(share: slice) -> None:
            row = share.start
            while row < share.stop:
                row = _factor_rows(self._triangles, values, row, share.stop, place_of, replaced)

        share_out(factor_share, self.shares, self._n_jobs)
        factors = Factors(values, np.flatnonzero(replaced).astype(np.int32))
        trial = self.solve(factors, np.broadcast_to(1.0, self.size))  # it reads every value
        if not np.isfinite(trial).all():
            raise InputError(
                "The incomplete factors are unstable: they overflow. Reorder or scale the matrix so that "
                "its diagonal is strong, or try another level or a smaller block_size."
            )
        return factors

    def solve(self, factors: Factors, vector: Array, transposed: bool = False) -> Array:
        """The x for which L D U x, or its transpose times x, is `vector`."""
        values = factors.values
        if vector.dtype.kind == "c" and values.dtype.kind != "c":
            real, imaginary = (self.solve(factors, part, transposed) for part in (vector.real, vector.imag))
            return real + 1j * imaginary
        vector, x = vector.reshape(self.size), np.empty(self.size, dtype=values.dtype)
        sweeps = _solve_transposed if transposed else _solve

        def solve_share(share: slice) -> None:
            x[share] = vector[share]  # by the thread whose cache needs it
            sweeps(self._triangles, values, share.start, share.stop, x)

        share_out(solve_share, self.shares, self._n_jobs)
        return x

    def matrices(self, factors: Factors) -> tuple[csr_array[Any], csr_array[Any]]:
        """L, with its unit diagonal, and D U."""
        from scipy.sparse import csr_array

        diagonal = np.arange(self.size)
        pair: list[csr_array[Any]] = []
        for start, scale in (
            (self._triangles.lower, np.ones(self.size)),
            (self._triangles.upper, 1 / factors.values[: self.size]),
        ):
            part = slice(start[0], start[-1])
            rows = np.append(diagonal, np.repeat(diagonal, np.diff(start)))
            columns = np.append(diagonal, self._triangles.columns[part])
            values: Array = np.append(np.ones(self.size), factors.values[part]) * scale[rows]
            pair.append(csr_array((values, (rows, columns)), shape=(self.size, self.size)))
        return pair[0], pair[1]


def _shares(pattern: Rows, block_size: int | None, n_jobs: int) -> list[slice]:
    """Ranges of whole blocks with about as many entries each."""
    count = min(_SHARES_PER_WORKER * n_jobs, len(pattern.columns) // ENTRIES_PER_SHARE)
    if block_size is None or min(count, n_jobs) < 2:
        return [slice(0, pattern.size)]
    rows = np.searchsorted(pattern.start, np.arange(1, count) * (len(pattern.columns) / count))
    cuts = {min(round(row / block_size) * block_size, pattern.size) for row in rows.tolist()}
    return [slice(*ends) for ends in pairwise(sorted(cuts | {0, pattern.size}))]


@kernel
def _lay_out(pattern: Rows, kept: Rows, triangles: Triangles, places: NDArray[np.uint32]) -> None:
    """Also notes the `places` of the kept entries.

    Rows of U run from right to left, so that each sweep needs its newest result last.
    """
    lower, upper, columns = triangles
    size = len(pattern.start) - 1
    lower[0] = size
    for row in range(size):
        entry = pattern.start[row]
        while pattern.columns[entry] < row:
            entry += 1
        lower[row + 1] = lower[row] + entry - pattern.start[row]
    upper[0] = lower[size]
    for row in range(size):
        first, stop, wanted = pattern.start[row], pattern.start[row + 1], kept.start[row]
        upper[row + 1] = upper[row] + stop - first - 1 - (np.int64(lower[row + 1]) - lower[row])
        for entry in range(first, stop):
            column, place = pattern.columns[entry], row
            if column != row:
                place = lower[row] + entry - first if column < row else upper[row] + stop - 1 - entry
                columns[place] = column
            if wanted < kept.start[row + 1] and kept.columns[wanted] == column:
                places[wanted] = place
                wanted += 1


@kernel
def _scatter(values: Array, places: NDArray[np.uint32], target: Array) -> None:
    for entry, place in enumerate(places):
        target[place] = values[entry]


@kernel
def _factor_rows(
    triangles: Triangles, values: Array, row: int, stop: int, place_of: NDArray[np.uint32], replaced: Flags
) -> int:
    """Go on from `row` for one slice of work, and return the next row.

    `place_of` finds the columns of the row at hand. 0, the first pivot's place, means absent.
    """
    lower, upper, columns = triangles
    work = 0
    while row < stop and work < SLICE:
        largest = 0.0
        for start in (lower, upper):
            for place in range(start[row], start[row + 1]):
                place_of[columns[place]] = place
                largest = max(largest, abs(values[place]))
        pivot = values[row]
        terms = abs(pivot)
        for place in range(lower[row], lower[row + 1]):
            earlier, multiple = columns[place], values[place]
            for entry in range(upper[earlier], upper[earlier + 1]):
                column = columns[entry]
                if place_of[column]:
                    values[place_of[column]] -= multiple * values[entry]
                elif column == row:
                    pivot -= multiple * values[entry]
                    terms += abs(multiple * values[entry])
            values[place] = multiple * values[earlier]
            work += 1 + np.int64(upper[earlier + 1] - upper[earlier]).item()
        if abs(pivot) <= ZERO_PIVOT * terms < np.inf:
            replaced[row] = True
            pivot = max(largest, terms) or 1.0
        values[row] = 1 / pivot if abs(pivot) < np.inf else np.inf
        for place in range(upper[row], upper[row + 1]):
            values[place] *= values[row]
        for start in (lower, upper):
            for place in range(start[row], start[row + 1]):
                place_of[columns[place]] = 0
        row, work = row + 1, work + 1
    return row


@kernel
def _solve(triangles: Triangles, values: Array, first: int, stop: int, x: Array) -> None:
    """A row mostly ends on the result just before it, which is taken from `latest` and not from memory."""
    lower, upper, columns = triangles
    one = np.uint64(1)
    for start, rows, pivots in (
        (lower, range(first, stop, 1), False),
        (upper, range(stop - 1, first - 1, -1), True),
    ):
        previous, latest = np.uint64(len(x)), values[:0].sum()
        for step in rows:
            row = np.uint64(step)
            total = x[row] * values[row] if pivots else x[row]
            place, end = np.uint64(start[row]), np.uint64(start[row + one])
            while place < end and columns[place] != previous:
                total -= values[place] * x[columns[place]]
                place += one
            if place < end:
                total -= values[place] * latest
            x[row], previous, latest = total, row, total


@kernel
def _solve_transposed(triangles: Triangles, values: Array, first: int, stop: int, x: Array) -> None:
    lower, upper, columns = triangles
    for row in range(first, stop):
        for place in range(upper[row], upper[row + 1]):
            x[columns[place]] -= values[place] * x[row]
        x[row] *= values[row]
    for row in range(stop - 1, first - 1, -1):
        for place in range(lower[row], lower[row + 1]):
            x[columns[place]] -= values[place] * x[row]
