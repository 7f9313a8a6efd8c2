"""Tiles of up to thousands of points for periodic grids, colored by translates of one dense class.

A search from scratch fails on such a tile, since it never finds the order of a crystal. Finding one dense
class is easy, though, and the densest lie in the quotients with the fewest edges. Its translates cover
nearly all of the tile, and a local search fits in the rest.

The fields of a point count as one, and take a run of colors.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import permutations, product
from math import ceil, gcd, inf, lcm, ldexp, log2, prod

import numpy as np

from stencilcolor.core.arrays import Indices, Integers, Point, count_colors, without_gaps
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.graph.conflict_graph import Graph
from stencilcolor.graph.local.conflict_optimizer import ConflictOptimizer
from stencilcolor.graph.local.generator import first_state
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.groups import (
    Group,
    count_images,
    fingerprints,
    images,
    lattice_of,
    random_maps,
)
from stencilcolor.grid.upper.dense_classes import cover_by_translates, dense_class

_MOST_POINTS = 4096
"""Points in a tile. Larger ones have denser classes, whose translates fit together worse."""
_MOST_STEPS = 2000
"""Conflicts of a point, up to sign. With more, no tile of that size has room for a class."""
_MOST_CYCLES = 3
"""Cycles in a group. Each doubles its table of sums."""
_MAPS = 6000
"""Maps drawn on one visit to a group: a few milliseconds. Those with a period of 128 are then mostly met."""
_SHORTLIST = 30
"""Maps whose fingerprint is taken, for each that is wanted. A stencil's symmetries make many alike."""
_CLASSES = 8
"""Maps that get a dense class on the first visit. The densest is nearly always among the first few."""
_SURVEY_SHARE = 0.35
"""Of the work, for finding classes. The rest colors with them."""
_FIRST_ATTEMPT = 3e6
"""Steps for the first attempt at a number of colors. Each failure doubles them."""
_MOST_COVERING = 1e8
"""Steps to place the translates, which cannot be interrupted."""
_LOSS = 0.02
"""The share of colors that covering adds to the ideal count, for each doubling of the class."""
_EXACT_FIT = 0.995
"""Just below 1, so that a class whose translates would have to fit exactly keeps some promise."""
_PROGRESS = 0.75
"""The local search goes on for as long as each stretch of it leaves at most this share of the gaps."""
_NOISE = 1.2
"""The most by which chance raises the price of a color. It keeps the gaps between the classes moving."""
_WEIGHT = 50
"""The first weight of each point in the local search. With less, the weights soon melt the crystal."""
_ALL_TILES_TURN = 4
"""The first turn for the tiles of a smaller grid. With the default limit, that grid gets its own search."""
_READS_IN_A_STEP = 3
"""These tables stay in the near caches, where that many reads take the time of one step."""
_CALL_STEPS = 40_000
"""Steps for the NumPy calls around a kernel."""


@dataclass
class _Candidate:
    moduli: Point
    weights: Indices
    forbidden: Indices
    members: Indices
    failures: dict[int, int] = field(default_factory=dict)
    """For each number of colors, the attempts at it that failed."""

    @cached_property
    def ideal(self) -> float:
        """The colors if the translates fitted together without any overlap."""
        return prod(self.moduli) / len(self.members)

    @property
    def likely(self) -> float:
        return self.ideal * (1 + _LOSS * log2(len(self.members)))

    def goal(self, most: int) -> int:
        """The count to try next: the likely one, or the next above it that has not failed."""
        count = ceil(self.likely)
        while count in self.failures:
            count += 1
        return min(count, most)

    def promise(self, most: int) -> float:
        """The room for overlap, over the overlap to expect and the work that has been in vain."""
        room = (most / self.ideal - _EXACT_FIT) / log2(1 + len(self.members))
        return ldexp(room**3, -self.failures.get(most, 0))


class Translates:
    """Tiles that also fit the periods in `smaller` are left to the search of that grid, at first."""

    def __init__(
        self, conflicts: Conflicts, periods: Point, smaller: Point | None, incumbent: Incumbent[Rule]
    ) -> None:
        self._conflicts, self._incumbent = conflicts, incumbent
        self._periods, self._smaller = _closed(periods), smaller and _closed(smaller)
        self._least = len(set(map(tuple, conflicts.cliques[0][:, :-1].tolist())))
        self._candidates: list[_Candidate] = []
        self._seen: set[tuple[Point, int]] = set()
        self._survey: Iterator[float] | None = self._visits()

    @property
    def exhausted(self) -> bool:
        hopeless = self._most < self._least or not 0 < len(self._steps) <= _MOST_STEPS
        return hopeless or not (self._survey or self._candidates or self._smaller)

    def improve(self, budget: Budget, work: float, turn: int) -> None:
        if self._smaller and turn >= _ALL_TILES_TURN:
            self._smaller, self._survey = None, self._visits()
        stop, surveyed = budget.steps_spent + work, budget.steps_spent + _SURVEY_SHARE * work
        while budget.steps_spent < stop and not (self._incumbent.settled or budget.used_up()):
            most = self._most
            self._candidates = [candidate for candidate in self._candidates if candidate.ideal <= most]
            if self._survey and (budget.steps_spent < surveyed or not self._candidates):
                if (steps := next(self._survey, None)) is None:
                    self._survey = None
                budget.spend(steps or 0)
            elif self._candidates:
                best = max(self._candidates, key=lambda candidate: candidate.promise(most))
                self._attempt(best, budget, stop - budget.steps_spent)
            else:
                return

    @cached_property
    def _steps(self) -> Integers:
        return np.array([step for step, _, _ in self._conflicts.by_step if any(step)], dtype=np.int64)

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(0)

    @property
    def _most(self) -> int:
        """Colors for the points that would be a gain."""
        return (self._incumbent.num_colors - 1) // len(self._conflicts.fields)

    def _visits(self) -> Iterator[float]:
        """Visits each group in turn, for twice the classes each time, while it has new ones. Yields steps."""
        groups, wanted = _groups(self._periods, self._smaller, 2 * self._least), _CLASSES
        while True:
            fruitful = []
            for moduli, leaders in groups:
                group, known = Group.of(moduli), len(self._seen)
                maps = self._draw(moduli, leaders)
                reads = (2 * len(maps) + 8 * _SHORTLIST * wanted) * self._steps.size
                yield _CALL_STEPS * (4 + len(leaders)) + reads / _READS_IN_A_STEP
                for weights in self._sparsest(moduli, group, maps, wanted):
                    yield self._add_candidate(moduli, group, weights)
                if len(self._seen) > known:
                    fruitful.append((moduli, leaders))
            if not fruitful:
                return
            groups, wanted = iter(fruitful), min(2 * wanted, _MAPS // _SHORTLIST)

    def _draw(self, moduli: Point, leaders: list[Point]) -> Indices:
        """Up to three times as many maps as there are, apart from renaming the elements."""
        renamings = prod(min(pair) for pair in product(moduli, repeat=2))
        count = min(_MAPS, 3 * prod(moduli) ** len(self._periods) // renamings) // len(leaders) + 1
        return np.vstack([random_maps(moduli, axes, self._periods, count, self._rng) for axes in leaders])

    def _sparsest(self, moduli: Point, group: Group, maps: Indices, wanted: int) -> Iterator[Indices]:
        """The maps with the fewest edges that are unlike any earlier one."""
        steps = self._steps
        edges = count_images(group, maps, steps)
        order = np.argsort(edges, kind="stable")
        maps = maps[order[edges[order] > 0][: _SHORTLIST * wanted]]
        farther: Integers = np.vstack([steps, 2 * steps, 3 * steps])  # in a large tile no two steps coincide
        stop = len(self._seen) + wanted
        for weights, fingerprint in zip(maps, fingerprints(group, maps, farther).tolist(), strict=True):
            if len(self._seen) < stop and (moduli, fingerprint) not in self._seen:
                self._seen.add((moduli, fingerprint))
                yield weights

    def _add_candidate(self, moduli: Point, group: Group, weights: Indices) -> float:
        forward = images(moduli, weights, self._steps)
        forbidden = np.unique(np.concatenate([[0], forward, group.negative[forward]])).astype(np.int32)
        members = dense_class(group, forbidden)
        self._candidates.append(_Candidate(moduli, weights, forbidden, members))
        return _CALL_STEPS + (len(forbidden) ** 2 + len(members) * group.order) / _READS_IN_A_STEP

    def _attempt(self, candidate: _Candidate, budget: Budget, most_work: float) -> None:
        group, members = Group.of(candidate.moduli), candidate.members
        count = candidate.goal(self._most)
        failures = candidate.failures.get(count, 0)
        work = min(_FIRST_ATTEMPT * 2**failures, most_work)
        seed = int(self._rng.integers(2**31))

        move = (2 * len(members) ** 2 + count * len(members) + group.order) / _READS_IN_A_STEP
        moves = int(min(work / 2, _MOST_COVERING) / move)
        start = cover_by_translates(group, members, count, moves, first_state(seed))
        neighbors = group.sums(np.arange(group.order, dtype=np.int32), candidate.forbidden[1:])
        graph = Graph(
            np.arange(group.order + 1, dtype=np.int32) * np.int32(neighbors.shape[1]), neighbors.ravel()
        )
        optimizer = ConflictOptimizer(graph, count, start, seed, _NOISE, _WEIGHT)
        colors, gaps = optimizer.find(budget, work / 2), inf
        while colors is None and optimizer.waiting <= _PROGRESS * gaps and optimizer.work < most_work:
            gaps = optimizer.waiting
            colors = optimizer.find(budget, optimizer.work)
        budget.spend(4 * _CALL_STEPS + (count + moves) * move + neighbors.size + optimizer.work / 2)
        if colors is None:
            candidate.failures[count] = failures + 1
            return
        basis, cells = lattice_of(candidate.moduli, candidate.weights)
        fields = len(self._conflicts.fields)
        runs = without_gaps(colors)[cells, None].astype(np.int64) * fields + np.arange(fields)
        table = self._conflicts.table(runs, tuple(basis.diagonal().tolist()))
        self._incumbent.offer(Lattice(basis, table), count_colors(table), "translates")


def _closed(periods: Point) -> Point:
    """With a period for each open axis that suits all the others."""
    common = lcm(*filter(None, periods))
    return tuple(period or common for period in periods)


def _groups(periods: Point, smaller: Point | None, least: int) -> Iterator[tuple[Point, list[Point]]]:
    """The cycles of each group of at least `least` elements, with the axes that can generate them.

    Groups of fewer cycles come first, since they have more maps.
    """
    lengths = [n for n in range(_MOST_POINTS, 1, -1) if any(period % n == 0 for period in periods)]
    products: list[Point] = [()]
    seen = set()
    for rank in range(1, min(len(periods), _MOST_CYCLES) + 1):
        products = [
            (*moduli, n)
            for moduli in products
            for n in lengths
            if n <= min(moduli, default=n) and prod(moduli) * n <= _MOST_POINTS
        ]
        for moduli in products:
            leaders = [
                axes for axes in permutations(range(len(periods)), rank) if _fits(moduli, axes, periods)
            ]
            is_new = smaller is None or not all(_fits(moduli, axes, smaller) for axes in leaders)
            if leaders and is_new and prod(moduli) >= least and _invariant(moduli) not in seen:
                seen.add(_invariant(moduli))
                yield moduli, leaders


def _fits(moduli: Point, axes: Point, periods: Point) -> bool:
    return all(periods[axis] % modulus == 0 for modulus, axis in zip(moduli, axes, strict=True))


def _invariant(moduli: Point) -> Point:
    """The same for two products of up to three cycles exactly if they are one group."""
    return prod(moduli), lcm(*moduli), gcd(*moduli) if len(moduli) == _MOST_CYCLES else 1
