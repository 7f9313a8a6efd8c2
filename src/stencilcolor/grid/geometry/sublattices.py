"""Sublattices of the grid, each listed once by its Hermite normal form.

A basis has its vectors in rows and is upper triangular, with each entry below the diagonal entry of
its column. The product of the diagonal is the index: the number of cosets.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import isqrt

import numpy as np

from stencilcolor.core.arrays import Flags, Indices, Integers, Point
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.grid import Grid

_SLICE = 2_000_000
"""Steps in one call of the kernel, after which the clock and Ctrl-C get their turn."""
_CALL_STEPS = 2_000
"""Steps that calling the kernel from Python costs."""
_FIRST_SLICE = 4096
"""Steps in the first call, which is short because an easy index has a lattice at once."""
_BATCH = 32
"""Bases from one call. A caller seldom looks at more."""


class Sublattices:
    """The lattices that hold no `forbidden` vector, and hold each nonzero period along its axis."""

    def __init__(self, forbidden: Integers, periods: Point) -> None:
        dims = len(periods)
        leading = (forbidden != 0).argmax(axis=1)
        keep = forbidden[np.arange(len(forbidden)), leading] > 0
        forbidden, leading = forbidden[keep], leading[keep]
        order = np.lexsort(
            (*forbidden.T, abs(forbidden).sum(axis=1), leading)
        )  # short vectors reject soonest
        repeats = (forbidden[order[1:]] == forbidden[order[:-1]]).all(axis=1)
        order = np.delete(order, np.flatnonzero(repeats)) if repeats.any() else order
        self._forbidden = np.ascontiguousarray(forbidden[order], dtype=np.int64)
        self._first = np.searchsorted(leading[order], np.arange(dims + 1))
        self._periods = periods

    def batches(self, index: int) -> Iterator[tuple[Integers, int]]:
        """Bases of one index, in batches that may be empty, each with the steps that it took."""
        dims = len(self._periods)
        for diagonal in _diagonals(index, self._periods):
            basis = np.diag(np.array(diagonal, dtype=np.int64))
            periods = np.array(
                [period and (period - 1) % index + 1 for period in self._periods], dtype=np.int64
            )
            row, limit = dims - 1, _FIRST_SLICE
            while row < dims:
                found = np.empty((_BATCH, dims, dims), dtype=np.int64)
                count, row, work = _list_bases(
                    basis, row, self._forbidden, self._first, periods, found, limit
                )
                yield found[:count], work + _CALL_STEPS
                limit = min(4 * limit, _SLICE)

    def greedy(self, prime: int) -> Integers | None:
        """A lattice of this index, by giving each axis the first weight that no vector forbids.

        It ignores the periods, and never fails for a prime above the number of vectors and their entries.
        """
        dims = len(self._periods)
        largest = int(abs(self._forbidden).max(initial=0))
        if prime <= largest:
            return None
        inverse = np.array([0, *(pow(x, -1, prime) for x in range(1, largest + 1))])
        weights = np.eye(dims, dtype=np.int64)[-1]
        for axis in reversed(range(dims - 1)):
            vectors = self._forbidden[self._first[axis] : self._first[axis + 1]]
            free = np.ones(prime, dtype=np.bool_)
            free[-(vectors @ weights) % prime * inverse[vectors[:, axis]] % prime] = False
            if not free.any():
                return None
            weights[axis] = free.argmax()
        basis = np.eye(dims, dtype=np.int64)
        basis[:, -1] = np.append(-weights[:-1] % prime, prime)
        return basis


def periods_of(grid: Grid) -> Point:
    """The side of each periodic axis, and 0 for each open one."""
    return tuple(side if wraps else 0 for side, wraps in zip(grid.shape, grid.periodic, strict=True))


def cosets(basis: Integers, points: Integers) -> Indices:
    """For each cell of the lattice's box and each point, the cell in which their sum lies."""
    cells = np.empty((int(basis.diagonal().prod()), len(points)), dtype=np.int32)
    _reduce_sums(np.ascontiguousarray(basis), np.ascontiguousarray(points, dtype=np.int64), cells)
    return cells


def without_images(bases: Integers, symmetries: Integers) -> Integers:
    """Of the lattices that a group of `symmetries` maps onto each other, the first."""
    keep = np.ones(len(bases), dtype=np.bool_)
    _mark_first_images(bases, symmetries, keep)
    return bases[keep]


@lru_cache(maxsize=4096)
def _diagonals(index: int, periods: Point) -> tuple[Point, ...]:
    """Every way to factor the index. A lattice can hold a period only if the factor divides it."""
    if len(periods) == 1:
        return ((index,),) if periods[0] % index == 0 else ()
    small = [factor for factor in range(1, isqrt(index) + 1) if index % factor == 0]
    return tuple(
        (factor, *rest)
        for factor in sorted({*small, *(index // factor for factor in small)})
        if periods[0] % factor == 0
        for rest in _diagonals(index // factor, periods[1:])
    )


@kernel
def _list_bases(
    basis: Integers,
    row: int,
    forbidden: Integers,
    first: Integers,
    periods: Integers,
    found: Integers,
    limit: int,
) -> tuple[int, int, int]:
    """Depth first, from the last row up: a row and those below decide the vectors that start at its axis.

    `basis` and the returned row resume the walk, which has ended once that row is past the last.
    """
    dims = len(basis)
    vector = np.empty(dims, dtype=np.int64)
    count = work = 0
    while row < dims and count < len(found) and work < limit:
        fits = True
        for test in range(first[row] - (periods[row] > 0), first[row + 1]):
            is_period = test < first[row]
            for axis in range(row, dims):
                vector[axis] = periods[row] * (axis == row) if is_period else forbidden[test, axis]
            inside = True
            for axis in range(row, dims):
                times = vector[axis] // basis[axis, axis]
                work += 2
                if times * basis[axis, axis] != vector[axis]:
                    inside = False
                    break
                for later in range(axis + 1, dims):
                    vector[later] -= times * basis[axis, later]
            if inside != is_period:
                fits = False
                break
        work += 2
        if fits and row > 0:
            row -= 1
            continue
        if fits:
            for axis in range(dims * dims):
                found[count, axis // dims, axis % dims] = basis[axis // dims, axis % dims]
            count += 1
        axis = dims - 1  # count on, like an odometer, carrying into the row below
        while row < dims:
            if axis == row:
                row, axis = row + 1, dims - 1
            elif basis[row, axis] + 1 < basis[axis, axis]:
                basis[row, axis] += 1
                break
            else:
                basis[row, axis] = 0
                axis -= 1
    return count, row, work


@kernel
def _reduce_sums(basis: Integers, points: Integers, cells: Indices) -> None:
    dims = len(basis)
    vector = np.empty(dims, dtype=np.int64)
    for cell in range(len(cells)):
        for point in range(len(points)):
            rest = cell
            for axis in range(dims - 1, -1, -1):
                vector[axis] = rest % basis[axis, axis] + points[point, axis]
                rest //= basis[axis, axis]
            place = 0
            for axis in range(dims):
                times = vector[axis] // basis[axis, axis]
                for later in range(axis, dims):
                    vector[later] -= times * basis[axis, later]
                place = place * basis[axis, axis] + vector[axis]
            cells[cell, point] = place


@kernel
def _mark_first_images(bases: Integers, symmetries: Integers, keep: Flags) -> None:
    """Bring each image to Hermite normal form by Euclid's algorithm on its rows, and compare."""
    dims = bases.shape[1]
    image = np.empty((dims, dims), dtype=np.int64)
    for number in range(len(bases)):
        for symmetry in range(len(symmetries)):
            for row in range(dims):
                for axis in range(dims):
                    image[row, axis] = 0
                    for inner in range(dims):
                        image[row, axis] += bases[number, row, inner] * symmetries[symmetry, inner, axis]
            for pivot in range(dims):
                for row in range(pivot + 1, dims):
                    while image[row, pivot]:
                        times = image[pivot, pivot] // image[row, pivot]
                        for axis in range(dims):
                            rest = image[pivot, axis] - times * image[row, axis]
                            image[pivot, axis], image[row, axis] = image[row, axis], rest
                sign = 1 if image[pivot, pivot] > 0 else -1
                for axis in range(dims):
                    image[pivot, axis] *= sign
                for row in range(pivot):
                    times = image[row, pivot] // image[pivot, pivot]
                    for axis in range(dims):
                        image[row, axis] -= times * image[pivot, axis]
            gap = 0
            for place in range(dims * dims):
                gap = gap or image[place // dims, place % dims] - bases[number, place // dims, place % dims]
            if gap < 0:
                keep[number] = False
                break
