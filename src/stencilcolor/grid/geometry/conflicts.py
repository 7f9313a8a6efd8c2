"""The conflicts of a stencil far from any edge, where only the difference of two points matters."""

from collections.abc import Iterator
from functools import cached_property
from itertools import permutations, product
from math import prod

import numpy as np

from stencilcolor.core.arrays import Array, Colors, Integers, Point, distinct, without_gaps
from stencilcolor.core.errors import InputError
from stencilcolor.core.limits import MAX_CONFLICTS
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.stencil import Stencil

_PAIRS_AT_ONCE = 2**19
"""Pairs of entries in one NumPy call: 4 MB of keys, whatever the length of a row."""
_LARGEST_TABLE = 2**25
"""Bytes in the table that marks conflicts. Beyond that, sorting takes less memory."""
_FIRST_LOOK = 64
"""Conflicts that a symmetry is tried on first. Most maps that are none fail there."""
_MOST_FOR_SYMMETRY = 10_000
"""Conflicts up to which symmetries are sought, since each of the many maps is tried on all of them."""
_MOST_IMAGES = 8
"""Images of a clique that are kept: all that a square has. Each is listed anew in every window."""


class Conflicts:
    """Field `first[n]` at any x conflicts with field `second[n]` at x + `steps[n]`, and the other way round.

    Only the fields with a required entry take part, numbered by their place in `fields`. A clique is an
    array of points, each with that number last, and every translate of it is a clique too.
    """

    def __init__(self, stencil: Stencil) -> None:
        self.stencil = stencil
        self.dims = stencil.dims
        self.fields = sorted({c.field for c in stencil.couplings if c.role == Role.REQUIRED})
        rank = {field: number for number, field in enumerate(self.fields)}
        rows: dict[int, tuple[list[Point], list[Point]]] = {}
        for equation, field, offset, role, _ in stencil.couplings:
            if role != Role.KNOWN and field in rank:
                required, ignored = rows.setdefault(equation, ([], []))
                (required if role == Role.REQUIRED else ignored).append((*offset, rank[field]))
        self._rows = [(required, ignored) for required, ignored in rows.values() if required]
        self.cliques = [np.array(required + ignored[:1]) for required, ignored in self._rows]
        self.cliques.sort(key=len, reverse=True)
        # The cliques that are no rows, with the fields numbered as the stencil has them.
        self.grown: list[Integers] = []

        self._box = (len(rank), len(rank), *(2 * span + 1 for span in stencil.span))
        self._keys = self._distinct_keys()
        self.first, self.second, *steps = (
            np.unravel_index(self._keys, self._box) if rank else [self._keys] * len(self._box)
        )
        self.steps: Integers = np.array(steps).T - stencil.span

    @cached_property
    def reach(self) -> Point:
        """The farthest that two conflicting points lie apart, along each axis."""
        return tuple(self.steps.max(axis=0, initial=0).tolist())

    @cached_property
    def by_step(self) -> list[tuple[list[int], Integers, Integers]]:
        """Each step with the pairs of fields that conflict at it. Of two opposite steps, one is listed."""
        place = self._keys % prod(self._box[2:])
        order = np.argsort(place, kind="stable")
        order = order[place[order] >= prod(self._box[2:]) // 2]
        groups = np.split(order, np.flatnonzero(np.diff(place[order])) + 1) if len(order) else []
        return [(self.steps[group[0]].tolist(), self.first[group], self.second[group]) for group in groups]

    @cached_property
    def symmetries(self) -> Integers:
        """The reflections and swaps of axes that keep the conflicts, as matrices that act on rows."""
        found = []
        for order in permutations(range(self.dims)):
            if any(self.reach[axis] != self.reach[other] for axis, other in enumerate(order)):
                continue
            for signs in product((1, -1), repeat=self.dims):
                matrix = np.eye(self.dims, dtype=np.int64)[:, order] * signs
                if self._keeps(matrix, slice(_FIRST_LOOK)) and (
                    len(self._keys) < _MOST_FOR_SYMMETRY and self._keeps(matrix, slice(None))
                ):
                    found.append(matrix)
        return np.array(found, dtype=np.int64).reshape(-1, self.dims, self.dims)

    def holds(self, first: Array, second: Array, steps: Array) -> Array:
        """Whether each pair of fields conflicts at its step."""
        places = np.moveaxis(steps + self.stencil.span, -1, 0)
        keys = np.ravel_multi_index((first, second, *places), self._box, mode="clip")
        found = self._keys[np.searchsorted(self._keys, keys) % len(self._keys)] == keys
        return np.asarray(found & (abs(steps) <= self.stencil.span).all(axis=-1))

    def add_clique(self, clique: Integers) -> None:
        """Keep a clique that is larger than any row, with its images under the symmetries."""
        self.cliques[: len(self.grown)] = kept = self.images(clique)
        self.grown = [self.with_real_fields(image) for image in kept]

    def images(self, clique: Integers) -> list[Integers]:
        """The clique and a few others like it under the symmetries, each pushed against the origin."""
        images = {}
        for matrix in [np.eye(self.dims, dtype=np.int64), *self.symmetries]:
            image = np.column_stack([clique[:, :-1] @ matrix, clique[:, -1]])
            image[:, :-1] -= image[:, :-1].min(axis=0)
            images[frozenset(map(tuple, image.tolist()))] = image
        return list(images.values())[:_MOST_IMAGES]

    def with_real_fields(self, clique: Integers) -> Integers:
        return np.column_stack([clique[:, :-1], np.array(self.fields)[clique[:, -1]]])

    def table(self, colors: Array, shape: Point) -> Colors:
        """Colors for the fields that take part, as an array with every field, and -1 for the others."""
        dense = without_gaps(colors).reshape(*shape, len(self.fields))
        if len(self.fields) == len(self.stencil.fields):
            return dense
        table = np.full((*shape, len(self.stencil.fields)), -1, dtype=dense.dtype)
        table[..., self.fields] = dense
        return table

    def _keeps(self, matrix: Integers, part: slice) -> bool:
        return bool(self.holds(self.first[part], self.second[part], self.steps[part] @ matrix).all())

    def _distinct_keys(self) -> Integers:
        """Each conflict as its place in `_box`. That is linear in both points, so one sum gives it."""
        strides = np.cumprod((1, *self._box[:0:-1]))[::-1]
        middle = int(strides[2:] @ self.stencil.span)
        table = np.zeros(0, dtype=np.bool_)
        parts, waiting = [np.zeros(0, dtype=np.int64)], 0
        for keys in self._pair_keys(strides, middle):
            if len(table):
                table[keys] = True
                continue
            parts.append(keys)
            waiting += len(keys)
            if waiting > _PAIRS_AT_ONCE // 2:  # with this many pairs, marking beats sorting where it fits
                parts, waiting = [self._merged(parts)], 0
                if prod(self._box) <= _LARGEST_TABLE:
                    table = np.zeros(prod(self._box), dtype=np.bool_)
        keys = self._merged([*parts, np.flatnonzero(table)])
        return np.compress((keys - middle) % max(strides[0] + strides[1], 1), keys)  # none with itself

    def _pair_keys(self, strides: Integers, middle: int) -> Iterator[Integers]:
        for required, ignored in self._rows:
            points = np.array(required + ignored)
            place = points[:, :-1] @ strides[2:]
            leaving = points[:, -1] * strides[0] - place + middle
            arriving = points[:, -1] * strides[1] + place
            chunk = max(_PAIRS_AT_ONCE // len(points), 1)
            for start in range(0, len(required), chunk):
                part = slice(start, min(start + chunk, len(required)))
                yield (leaving[part, None] + arriving).ravel()
                yield (leaving[len(required) :, None] + arriving[part]).ravel()

    def _merged(self, parts: list[Integers]) -> Integers:
        keys = distinct(np.concatenate(parts))
        if len(keys) > MAX_CONFLICTS:
            raise InputError(
                f"A point of {self.stencil} conflicts with more than {MAX_CONFLICTS:,} others. "
                "Color its pattern on the grid at hand with color_matrix instead."
            )
        return keys
