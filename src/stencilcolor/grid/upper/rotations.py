"""The search for rotations: circular colorings of the conflicts whose angles fit the periodic axes.

A lattice formula modulo k is a rotation by k-ths of a turn. Rounding those angles to the nearest ones
that close around the grid costs a little of each arc, so on a large grid one more color makes up for it.

With many fields there are too many angles to search. `FieldRuns` gives the fields of a point a run of colors
instead, which leaves one angle for each axis.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import compress
from math import ceil, gcd, lcm

import numpy as np

from stencilcolor.core.arrays import Array, Integers, Point, count_colors
from stencilcolor.core.kernels import kernel
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rotation import DIAL, Rotation
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.groups import lattice_of

_SLICE = 3_000_000
"""Steps in one call of the kernel, after which the clock and Ctrl-C get their turn."""
_ROUNDING = 8 / DIAL
"""The most that rounding to marks takes from the angle between two points."""
_FINEST = 4096
"""Parts of a turn in the last walk. A walk's work grows with a power of this, so finer ones would not end."""
_COARSEST = 64
"""Parts of a turn in the first fine walk. Fewer are left to the walks for each number of colors."""
_COARSEST_FOR_RUNS = 4
"""The same for runs of fields, where a coarse walk gives a first rule at once."""
_MOST_CELLS = 50_000
"""Cells in a table of runs, which loses nothing to rounding. Longer ones stay rotations."""
_TABLE_STEPS = 50_000
"""Steps for the NumPy calls that build such a table."""
_EXACT = 1e-7
"""Colors by which floating point may overstate a count. A table's angles are too coarse to be that near."""
_FIRST_SLICE = 50_000
"""Steps in the first call, which is short so that every walk gets a look in the first turn."""
_CALL_STEPS = 5_000
"""Steps that calling the kernel from Python costs."""


class _Dial(ABC):
    """Walks over the angles, of which each form is a sum that must stay `widths` arcs from a whole turn."""

    def __init__(
        self, conflicts: Conflicts, periods: Point, incumbent: Incumbent[Rule], forms: Integers, widths: Array
    ) -> None:
        self._conflicts, self._periods, self._incumbent = conflicts, periods, incumbent
        last = forms.shape[1] - 1 - (forms[:, ::-1] != 0).argmax(axis=1)
        keep = forms[np.arange(len(forms)), last] > 0
        forms, widths, last = forms[keep], widths[keep], last[keep]
        order = np.lexsort((abs(forms).sum(axis=1), last))
        self._forms = np.column_stack([forms[order], 1 / widths[order]])
        self._first = np.searchsorted(last[order], np.arange(forms.shape[1] + 1))

    @abstractmethod
    def _cycles(self, parts: int) -> list[int]:
        """For each angle, the parts of a turn that it must be a multiple of."""

    @abstractmethod
    def _offer(self, turns: list[int], cycles: list[int], least: float) -> int:
        """Hand in the angles at which an arc can be `least`. Returns the steps that this took."""

    def _advance(self, walk: Iterator[int], budget: Budget, work: float) -> bool:
        """False once the walk has ended."""
        stop = budget.steps_spent + work
        while budget.steps_spent < stop and not (self._incumbent.settled or budget.used_up()):
            if (steps := next(walk, None)) is None:
                return False
            budget.spend(steps)
        return True

    def _ever_finer(self, parts: int) -> Iterator[int]:
        while parts <= _FINEST:
            yield from self._walk(parts)
            if all(0 < period <= parts for period in self._periods):
                return
            parts *= 2

    def _walk(self, parts: int) -> Iterator[int]:
        """Depth first over the angles nearest to multiples of 1/parts. Yields the steps that it takes."""
        cycles = self._cycles(parts)
        turns = [
            sorted({(2 * part * cycle + parts) // (2 * parts) % cycle for part in range(parts)})
            for cycle in cycles
        ]
        for axis, reach in enumerate(self._conflicts.reach):
            turns[axis] = turns[axis] if reach else [0]
        turns[0] = [turn for turn in turns[0] if 2 * turn <= cycles[0]]  # the rest are mirror images
        angles = np.zeros((len(cycles), parts))
        for row, options, cycle in zip(angles, turns, cycles, strict=True):
            row[: len(options)] = [turn / cycle for turn in options]
        counts = np.array([len(options) for options in turns])
        chosen = np.zeros(len(cycles), dtype=np.int64)
        level, limit = 0, _FIRST_SLICE
        yield _listing_steps(angles.size)
        while level >= 0 and self._incumbent.num_colors > max(2, len(self._conflicts.cliques[0])):
            arc = 1 / (self._incumbent.num_colors - 1) + _ROUNDING
            level, least, work = _next_angles(
                self._forms, self._first, angles, counts, arc, chosen, level, limit
            )
            limit = min(2 * limit, _SLICE)
            if least:
                work += self._offer(
                    [options[place] for options, place in zip(turns, chosen, strict=True)], cycles, least
                )
                chosen[level] += 1
            yield work + _CALL_STEPS

    def _offer_rotation(
        self, turns: list[int], cycles: list[int], phases: list[int], num_colors: int
    ) -> bool:
        """False if the pointer stops at so few angles that it might skip a color."""
        conflicts = self._conflicts
        commons = [gcd(turn, cycle) for turn, cycle in zip(turns, cycles, strict=True)]
        turns, cycles = (
            [x // common for x, common in zip(xs, commons, strict=True)] for xs in (turns, cycles)
        )
        if lcm(*compress(cycles, self._periods)) < 2 * num_colors:
            return False
        marks = dict(zip(conflicts.fields, phases, strict=True))
        starts = tuple(marks.get(field, -1) for field in range(len(conflicts.stencil.fields)))
        self._incumbent.offer(
            Rotation(tuple(turns), tuple(cycles), starts, num_colors), num_colors, "rotation"
        )
        return True


class Rotations(_Dial):
    """Tries the angles nearest to the multiples of 1/k for each open count k, then ever finer ones."""

    def __init__(self, conflicts: Conflicts, periods: Point, incumbent: Incumbent[Rule]) -> None:
        fields = np.eye(len(conflicts.fields), dtype=np.int64)[:, 1:]  # the first field starts at 0
        forms = np.column_stack([conflicts.steps, fields[conflicts.second] - fields[conflicts.first]])
        super().__init__(conflicts, periods, incumbent, forms, np.ones(len(forms)))
        self._coarse = [
            self._walk(parts)
            for parts in range(
                incumbent.bound.value, min(incumbent.num_colors, 2 * incumbent.bound.value + 8)
            )
        ]
        self._fine: Iterator[int] | None = self._ever_finer(_COARSEST)

    @property
    def exhausted(self) -> bool:
        return not (self._coarse or self._fine)

    def improve(self, budget: Budget, work: float, turn: int) -> None:
        if self._fine and not self._advance(self._fine, budget, work / 2 if turn else 0):
            self._fine = None
        share = work / 2 / min(len(self._coarse) + 1, 4)
        stop = budget.steps_spent + work / 2
        self._coarse = [
            walk for walk in self._coarse if budget.steps_spent > stop or self._advance(walk, budget, share)
        ]

    def _cycles(self, parts: int) -> list[int]:
        return [period or parts for period in self._periods] + [DIAL] * (len(self._conflicts.fields) - 1)

    def _offer(self, turns: list[int], cycles: list[int], least: float) -> int:
        dims = self._conflicts.dims
        self._offer_rotation(turns[:dims], cycles[:dims], [0, *turns[dims:]], ceil(1 / (least - _ROUNDING)))
        return 0


class FieldRuns(_Dial):
    """Field f has the color of its point plus f. A step must clear the part of that run that it couples.

    For species that meet only at a point, neighbors then lie half a turn apart, and the points of one
    species' own stencil need just one arc between them. That takes little more than two colors a field.
    """

    def __init__(self, conflicts: Conflicts, periods: Point, incumbent: Incumbent[Rule]) -> None:
        steps = np.array([step for step, _, _ in conflicts.by_step], dtype=np.int64).reshape(
            -1, conflicts.dims
        )
        widths = np.array([abs(first - second).max() + 1 for _, first, second in conflicts.by_step])
        super().__init__(conflicts, periods, incumbent, np.vstack([steps, -steps]), np.tile(widths, 2))
        self._fewest = int(widths.max(initial=1))
        self._walks = self._ever_finer(_COARSEST_FOR_RUNS)
        self._has_ended = False

    @property
    def exhausted(self) -> bool:
        return self._has_ended or self._incumbent.num_colors <= self._fewest

    def improve(self, budget: Budget, work: float, turn: int) -> None:
        self._has_ended = self.exhausted or not self._advance(self._walks, budget, work)

    def _cycles(self, parts: int) -> list[int]:
        """An open axis takes a multiple of short periodic sides, which keeps a table of the colors short."""
        common = lcm(*filter(None, self._periods))
        unit = common if common <= _FINEST else 1
        return [period or -(-parts // unit) * unit for period in self._periods]

    def _offer(self, turns: list[int], cycles: list[int], least: float) -> int:
        conflicts, fields = self._conflicts, np.arange(len(self._conflicts.fields))
        least = min(least, 1 / self._fewest)
        stops = lcm(*(cycle // gcd(turn, cycle) for turn, cycle in zip(turns, cycles, strict=True)))
        if stops * len(fields) > _MOST_CELLS:
            count = ceil(1 / (least - _ROUNDING))
            arc = -(-DIAL // count) + conflicts.dims
            self._offer_rotation(turns, cycles, (fields * arc % DIAL).tolist(), count)
            return 0
        count = ceil(1 / least - _EXACT)
        weights = np.array([turn * stops // cycle for turn, cycle in zip(turns, cycles, strict=True)])
        basis, cells = lattice_of((stops,), weights)
        colors = (cells.astype(np.int64)[:, None] * count // stops + fields) % count
        table = conflicts.table(colors, tuple(basis.diagonal().tolist()))
        self._incumbent.offer(Lattice(basis, table), count_colors(table), "rotation")
        return _TABLE_STEPS + 4 * table.size


def _listing_steps(num_angles: int) -> int:
    """To list the angles of a walk in Python."""
    return 20_000 + 100 * num_angles


@kernel
def _next_angles(
    forms: Array,
    first: Integers,
    angles: Array,
    counts: Integers,
    arc: float,
    chosen: Integers,
    level: int,
    limit: int,
) -> tuple[int, float, int]:
    """Resume at `chosen[:level + 1]`, until every form of the angles is at least `arc` from a whole turn.

    Forms `first[n]:first[n + 1]` end with angle n, and a last column scales each one's distance. Returns
    the level, -1 at the end; the least distance of a solution, or 0; and the work.
    """
    least = np.ones(len(counts) + 1)
    current = np.zeros(len(counts))
    work, checked = 0, 0
    while level >= 0 and work < limit:
        if chosen[level] == counts[level]:
            chosen[level] = 0
            level -= 1
            checked = min(checked, max(level, 0))
            if level >= 0:
                chosen[level] += 1
            continue
        current[checked] = angles[checked, chosen[checked]]  # on resuming, earlier levels are checked again
        distance = least[checked]
        for form in range(first[checked], first[checked + 1]):
            angle = 0.0
            for term in range(checked + 1):
                angle += forms[form, term] * current[term]
            distance = min(distance, abs(angle - np.floor(angle + 0.5)) * forms[form, -1])
            work += 2 + checked // 6  # long sums take longer
            if distance < arc:
                break
        work += 2
        if distance < arc:
            while level > checked:
                chosen[level] = 0
                level -= 1
            chosen[level] += 1
        elif checked == len(counts) - 1:
            return level, distance, work
        else:
            checked += 1
            least[checked] = distance
            level = max(level, checked)
    return level, 0.0, work
