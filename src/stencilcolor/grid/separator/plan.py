"""Where the separators go, and which subgrids come out alike."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

from stencilcolor.core.arrays import Point
from stencilcolor.grid.separator.pool import WorkerPool
from stencilcolor.grid.separator.subgrids import Box, Problem

_MOST_EDGES = 10_000_000
"""Edges in the graphs of all leaves together, which stay in memory for the whole search."""


class _GiveUp(Exception):
    """The leaves' graphs take too much memory or time."""


class Split(NamedTuple):
    """A subgrid, one place where it lies, and the numbers of its halves in the level below."""

    box: Box
    low: int
    high: int


class SplitLevel(NamedTuple):
    axis: int
    splits: list[Split]


@dataclass(frozen=True)
class Plan:
    """One table is due for each leaf and each split. `levels` rise to the whole grid."""

    leaves: list[Box]
    levels: list[SplitLevel]
    width: Point

    @property
    def num_tables(self) -> int:
        return len(self.leaves) + sum(len(level.splits) for level in self.levels)

    def open_axes(self, height: int) -> list[int]:
        """The axes along which the subgrids of this height have joins ahead of them."""
        return sorted({level.axis for level in self.levels[height:]})


def plan_by_conflicts(problem: Problem, scale: int, pool: WorkerPool) -> Plan | None:
    """Halve the grid while a leaf is longer than `scale + 1` separators. None if leaves stay too large.

    Near an edge rows are missing, so two boxes of one size share a table only if their conflicts agree.
    """
    least = tuple(scale * width + 1 for width in problem.width)
    depths = _depths(problem, least)
    axes = zip(problem.shape, problem.width, depths, strict=True)
    if not problem.fits([width - (width - length >> depth) for length, width, depth in axes]):
        return None
    edges = 0

    def conflicts(box: Box) -> Hashable:
        nonlocal edges
        if edges > _MOST_EDGES or pool.budget.used_up():
            raise _GiveUp
        leaf = problem.subgrid(box)
        edges += len(leaf.edge_keys)
        pool.budget.spend(leaf.work)
        return box.shape, leaf.vertices.tobytes(), leaf.edge_keys.tobytes()

    try:
        return _plan(problem, depths, (1,) * len(least), problem.margins, conflicts)
    except _GiveUp:
        return None


def plan_by_periods(problem: Problem, periods: Point) -> Plan:
    """Cut only at multiples of `periods`, for a coloring that repeats and so looks the same from each cut."""
    return _plan(problem, _depths(problem, periods), periods, lambda _: None, lambda box: box.shape)


def _depths(problem: Problem, least: Point) -> list[int]:
    axes = zip(problem.shape, problem.width, least, strict=True)
    return [max((length - width) // points, 1).bit_length() - 1 for length, width, points in axes]


def _plan(
    problem: Problem,
    depths: list[int],
    steps: Point,
    surroundings: Callable[[Box], Hashable],
    identity: Callable[[Box], Hashable],
) -> Plan:
    """All subgrids of one height split along one axis, so two halves divide their separator alike."""
    turns = sorted((depth, -axis) for axis, count in enumerate(depths) for depth in range(count))
    levels = [SplitLevel(-axis, []) for _, axis in turns]
    leaves: list[Box] = []
    placed: dict[Hashable, int] = {}
    numbers: dict[Hashable, int] = {}

    def place(height: int, box: Box) -> int:
        key = height, box.shape, surroundings(box)
        if key in placed:
            return placed[key]
        if height == 0:
            number = numbers.setdefault((0, identity(box)), len(leaves))
            if number == len(leaves):
                leaves.append(box)
        else:
            axis, splits = levels[height - 1]
            low, high = (
                place(height - 1, half) for half in _halves(box, axis, problem.width[axis], steps[axis])
            )
            number = numbers.setdefault((height, low, high), len(splits))
            if number == len(splits):
                splits.append(Split(box, low, high))
        placed[key] = number
        return number

    place(len(levels), Box((0,) * len(depths), problem.shape))
    return Plan(leaves, levels, problem.width)


def _halves(box: Box, axis: int, width: int, step: int) -> tuple[Box, Box]:
    origin, shape = box
    cut = (shape[axis] - width) // step // 2 * step

    def along(point: Point, value: int) -> Point:
        return (*point[:axis], value, *point[axis + 1 :])

    return (
        Box(origin, along(shape, cut + width)),
        Box(along(origin, origin[axis] + cut), along(shape, shape[axis] - cut)),
    )
