"""Tiles for coupled fields in which one translation adds one to every color.

With k colors, only a k-th of such a tile is free: a few points, with all their fields. A short exhaustive
search decides those, so thousands of tiles get a try that would each be too large for a local search.
"""

from collections.abc import Iterator
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from stencilcolor.core.arrays import Indices, Integers, Point, count_colors
from stencilcolor.core.kernels import kernel
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.groups import lattice_of, random_maps

_MOST_COLORS = 62
"""Colors, since a set of them is the bits of one integer."""
_MOST_FREE = 40
"""Unknowns that are free. The search would not get far with more."""
_FREE_BOXES = ((1, 1), (2, 1), (1, 2), (3, 1), (1, 3), (2, 2), (4, 1), (1, 4))
"""The points that are free: along the cycle that shifts the colors, and across it."""
_COUNTS = 3
"""Numbers of colors below the best that are tried. One that is harder than the next lower is common."""
_MAPS = 128
"""Maps in one call of the kernel: a few milliseconds."""
_NODES = 30
"""Nodes of one search, for each free unknown."""
_CALL_STEPS = 30_000
"""Steps for the NumPy calls around the kernel."""


class Shifts:
    def __init__(self, conflicts: Conflicts, periods: Point, incumbent: Incumbent[Rule]) -> None:
        self._conflicts, self._periods, self._incumbent = conflicts, periods, incumbent
        self._pairs = np.column_stack([conflicts.first, conflicts.second, conflicts.steps])
        self._rng = np.random.default_rng(0)

    @property
    def exhausted(self) -> bool:
        return next(self._plans(), None) is None

    def improve(self, budget: Budget, work: float, turn: int) -> None:
        stop = budget.steps_spent + work
        while plans := list(self._plans()):
            for count, moduli, leaders in plans:
                if budget.steps_spent > stop or self._incumbent.settled or budget.used_up():
                    return
                if count < self._incumbent.num_colors:
                    self._try(count, moduli, leaders[self._rng.integers(len(leaders))], budget)

    def _plans(self) -> Iterator[tuple[int, Point, list[Point]]]:
        """A number of colors, a group, and the axes that can generate its cycles."""
        incumbent, periods = self._incumbent, self._periods
        for along, across in _FREE_BOXES:
            if along * across * len(self._conflicts.fields) > _MOST_FREE:
                continue
            for count in range(incumbent.bound.value, incumbent.num_colors)[: -_COUNTS - 1 : -1]:
                moduli = (count * along, across) if across > 1 else (count * along,)
                leaders = [
                    axes
                    for axes in permutations(range(len(periods)), len(moduli))
                    if all(periods[axis] % modulus == 0 for axis, modulus in zip(axes, moduli, strict=True))
                ]
                if leaders and count <= _MOST_COLORS:
                    yield count, moduli, leaders

    def _try(self, count: int, moduli: Point, leaders: Point, budget: Budget) -> None:
        maps = random_maps(moduli, leaders, self._periods, _MAPS, self._rng)
        along, across = moduli[0] // count, (*moduli, 1)[1]
        free = np.empty((along, across, len(self._conflicts.fields)), dtype=np.int64)
        found, work = _first_colorable(self._pairs, maps, count, free)
        budget.spend(work + _CALL_STEPS)
        if found >= 0:
            basis, cells = lattice_of(moduli, maps[found])
            shifts, places = np.divmod(cells, along * across)
            colors = (free.reshape(along * across, -1)[places] + shifts[:, None]) % count
            table = self._conflicts.table(colors, tuple(basis.diagonal().tolist()))
            self._incumbent.offer(Lattice(basis, table), count_colors(table), "shifts")


@kernel
def _first_colorable(pairs: Integers, maps: Indices, count: int, free: Integers) -> tuple[int, int]:
    """The first map whose `free` unknowns get colors, or -1; and the work.

    `pairs` holds (field, other field, *step) for each conflict.
    """
    along, across, fields = free.shape
    barred = np.empty((free.size, free.size), dtype=np.int64)
    work = 0
    for number in range(len(maps)):
        barred[:] = 0
        possible = True
        for pair in pairs:
            far = aside = 0
            for axis in range(maps.shape[1]):
                far += pair[2 + axis] * (maps[number, axis] // across)
                aside += pair[2 + axis] * (maps[number, axis] % across)
            far, aside = far % (count * along), aside % across
            work += 5 + 2 * along * across
            if far == 0 and aside == 0 and pair[0] == pair[1]:
                possible = False
                break
            for x in range(along):
                shift, landing = divmod(x + far, along)
                for y in range(across):
                    here = (x * across + y) * fields + pair[0]
                    there = (landing * across + (y + aside) % across) * fields + pair[1]
                    barred[here, there] |= 1 << (-shift % count)
        if possible:
            solved, steps = _solve(barred, count, free.reshape(-1))
            work += steps
            if solved:
                return number, work
    return -1, work


@kernel
def _solve(barred: Integers, count: int, colors: Integers) -> tuple[bool, int]:
    """Backtracking, the unknown with the fewest colors first. Returns whether it succeeded, and the work.

    Bit d of `barred[u, v]` forbids v the color of u plus d.
    """
    size, everything = len(colors), (1 << count) - 1
    options: NDArray[np.int64] = np.full((size + 1, size), everything, dtype=np.int64)
    order = np.arange(size)
    options[0, 0], depth, work = 1, 0, 0  # all colors look alike
    while 0 <= depth < size and work < _NODES * size * size:
        unknown = order[depth]
        if not options[depth, unknown]:
            depth -= 1
            continue
        lowest = options[depth, unknown] & -options[depth, unknown]
        options[depth, unknown] ^= lowest
        color = colors[unknown] = _count_bits(lowest - 1)
        fewest, best = count + 1, depth
        for place in range(depth + 1, size):
            bits = barred[unknown, order[place]]
            left = options[depth, order[place]] & ~(bits << color | bits >> (count - color))
            options[depth + 1, order[place]] = left
            if _count_bits(left) < fewest:
                fewest, best = _count_bits(left), place
        work += 3 + size - depth
        if fewest:
            depth += 1
            if depth < size:
                order[depth], order[best] = order[best], order[depth]
    return depth == size, work


@kernel
def _count_bits(bits: int) -> int:
    """The compiler turns this loop into one instruction."""
    count = 0
    while bits:
        bits &= bits - 1
        count += 1
    return count
