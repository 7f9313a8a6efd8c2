"""Maps from a grid onto a small product of cycles. Points with one image are the cosets of a lattice.

A map gives each axis a weight in the group. Drawing weights at random reaches lattices of an index in the
thousands, of which there are too many to list.
"""

from collections.abc import Sequence
from math import gcd, prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stencilcolor.core.arrays import Indices, Integers, Point
from stencilcolor.core.kernels import kernel

_Unsigned = NDArray[np.uint32]
"""Indices that a kernel need not test for being negative."""


class Group(NamedTuple):
    """Elements are numbered in C order, and x + y is `element[place[x] + place[y]]`.

    Places lie in a box of twice the sides, so that adding two of them never carries.
    """

    place: Indices
    element: Indices
    negative: Indices

    @classmethod
    def of(cls, moduli: Point) -> "Group":
        doubled = tuple(2 * modulus for modulus in moduli)
        digits = np.indices(moduli).reshape(len(moduli), -1)
        element = np.tile(np.arange(prod(moduli), dtype=np.int32).reshape(moduli), [2] * len(moduli))
        return cls(
            _numbers(digits, doubled),
            element.ravel(),
            _numbers(-digits, moduli),
        )

    @property
    def order(self) -> int:
        return len(self.place)

    def sums(self, first: Indices, second: Indices) -> Indices:
        """A row for each element of `first`, and a column for each of `second`."""
        table: Indices = self.element[self.place[first][:, None] + self.place[second]]
        return table


def random_maps(
    moduli: Point, leaders: Sequence[int], periods: Point, count: int, rng: np.random.Generator
) -> Indices:
    """A row of weights for each map. Every map is onto, and sends each period along its axis to zero.

    Axis `leaders[n]` generates cycle n, whose length must divide its period, and has no part in later ones.
    Up to renaming the elements, that loses few maps.
    """
    weights = np.zeros((len(periods), count), dtype=np.int64)
    for cycle, modulus in enumerate(moduli):
        weights *= modulus
        for axis, period in enumerate(periods):
            if axis == leaders[cycle]:
                weights[axis] += 1 % modulus
            elif axis not in leaders[:cycle]:
                choices = gcd(period, modulus)
                weights[axis] += rng.integers(choices, size=count) * (modulus // choices)
    return np.ascontiguousarray(weights.T, dtype=np.int32)


def images(moduli: Point, weights: Indices, points: Integers) -> Indices:
    """Where one map sends each point."""
    digits = points @ np.array(np.unravel_index(weights, moduli)).T
    return _numbers(digits.T, moduli)


def lattice_of(moduli: Point, weights: Indices) -> tuple[Integers, Indices]:
    """The points that a map sends to zero, in Hermite normal form, and the image of each cell of its box."""
    dims = len(weights)
    basis = np.zeros((dims, dims), dtype=np.int64)
    cells = np.zeros(1, dtype=np.int32)
    for axis in reversed(range(dims)):
        cell_of = np.full(prod(moduli), -1)
        cell_of[cells] = np.arange(len(cells))
        backward = -np.arange(1, prod(moduli) // len(cells) + 1)[:, None]
        landings = cell_of[images(moduli, weights[axis : axis + 1], backward)]
        side = int((landings >= 0).argmax()) + 1
        basis[axis, axis:] = np.unravel_index(landings[side - 1], (1, *basis.diagonal()[axis + 1 :]))
        basis[axis, axis] = side
        box = np.indices(basis.diagonal()[axis:].tolist()).reshape(dims - axis, -1).T
        cells = images(moduli, weights[axis:], box)
    return basis, cells


def _numbers(digits: Integers, moduli: Point) -> Indices:
    """The elements whose digits are the columns."""
    return np.asarray(np.ravel_multi_index(tuple(digits), moduli, mode="wrap"), dtype=np.int32)


@kernel
def count_images(group: Group, maps: Indices, steps: Integers) -> Integers:
    """For each map, the distinct images of `steps` and their negatives, or -1 if one of them is zero."""
    counts = np.zeros(len(maps), dtype=np.int64)
    seen_by = np.full(len(group.place), -1, dtype=np.int32)
    slots, multiples, landings = _scratch(steps)
    for number in range(len(maps)):
        _map_steps(group, maps[number], slots, multiples, landings)
        count = 0
        for image in landings:
            count += seen_by[image] != number
            seen_by[image] = seen_by[np.uint32(group.negative[image])] = number
        counts[number] = -1 if seen_by[0] == number else count
    return counts


@kernel
def fingerprints(group: Group, maps: Indices, steps: Integers) -> Integers:
    """For each map, a number that tells which steps have one image, by their lengths alone.

    It is the same for maps that differ by a reflection or a swap of axes that keeps the steps.
    """
    prints = np.zeros(len(maps), dtype=np.int64)
    lengths, load = np.zeros(len(steps), dtype=np.int64), np.zeros(len(group.place), dtype=np.int64)
    for step in range(len(steps)):
        for part in steps[step]:
            lengths[step] += part * part
    slots, multiples, landings = _scratch(steps)
    for number in range(len(maps)):
        _map_steps(group, maps[number], slots, multiples, landings)
        load[:] = 0
        for step in range(len(steps)):
            image = min(np.int64(landings[step]), group.negative[landings[step]])
            prints[number] += load[image] * lengths[step]
            load[image] += lengths[step]
    return prints


@kernel
def _scratch(steps: Integers) -> tuple[_Unsigned, _Unsigned, _Unsigned]:
    """For each axis and step, its slot among the multiples of a weight; and room for those and the images."""
    reach = 0
    for part in steps.flat:
        reach = max(reach, abs(int(part)))
    slots = np.empty((steps.shape[1], len(steps)), dtype=np.uint32)
    for axis in range(len(slots)):
        for step in range(len(steps)):
            slots[axis, step] = reach + steps[step, axis]
    return slots, np.zeros(2 * reach + 1, dtype=np.uint32), np.zeros(len(steps), dtype=np.uint32)


@kernel
def _map_steps(
    group: Group, weights: Indices, slots: _Unsigned, multiples: _Unsigned, landings: _Unsigned
) -> None:
    """One axis after the other, so that no lookup waits for the one before."""
    place, element, negative = group
    reach = len(multiples) // 2
    for axis in range(len(weights)):
        for times in range(1, reach + 1):
            multiple = element[multiples[reach + times - 1] + place[weights[axis]]]
            multiples[reach + times], multiples[reach - times] = place[multiple], place[negative[multiple]]
        for step in range(len(landings)):
            before = np.uint32(place[landings[step]] if axis else 0)
            landings[step] = element[before + multiples[slots[axis, step]]]
