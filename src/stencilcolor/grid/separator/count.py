"""Counting the colorings of a grid with the separator solver's tables."""

from collections import Counter
from math import inf

from stencilcolor.core.arguments import seconds, whole_number, worker_count
from stencilcolor.core.errors import InputError, plural
from stencilcolor.core.limits import size_text
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil, as_stencil
from stencilcolor.core.rules.tree import MAX_TREE_COLORS
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.types import Shape
from stencilcolor.grid.separator import conquer
from stencilcolor.grid.separator.plan import Plan, plan_by_conflicts
from stencilcolor.grid.separator.pool import WorkerPool
from stencilcolor.grid.separator.solve import SeparatorSolver
from stencilcolor.grid.separator.subgrids import Problem

_FIRST_CAP = 2**10
"""Rows in each table in the first pass: few, so that a size of leaf that does not suit fails early."""
_FIRST_WORK = 3e7
"""Steps for each leaf in the first pass, about a tenth of a second."""


def count_colorings(
    stencil: Stencil,
    shape: Shape,
    num_colors: int | None = None,
    *,
    time_limit: float | None = 60.0,
    n_jobs: int = 1,
) -> int:
    """Count the column colorings of an open grid exactly, up to renaming the colors.

    Parameters
    ----------
    stencil : Stencil
        A stencil of 1 to 3 dimensions.
    shape : tuple of int or str
        The points along each axis, such as ``(100, 200)`` or ``"100x200"``. Fields have no axis here.
    num_colors : int, optional
        The most colors that a coloring may have. By default, the fewest possible.
    time_limit : float or None, default 60.0
        Seconds after which to give up. None means no limit.
    n_jobs : int, default 1
        Workers; -1 is one on each core.

    Returns
    -------
    int
        The number of colorings, which is 0 if `num_colors` is too few.

    Raises
    ------
    InputError
        If an argument is invalid, time runs out or the tables reach their memory cap. A count is never
        an estimate.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> sc.count_colorings(sc.star(2), (7, 7))
    2
    >>> sc.count_colorings(sc.star(2), (7, 7), num_colors=4)
    0
    """
    stencil = as_stencil(stencil)
    grid = Grid.of(stencil, shape)
    if num_colors is not None:
        num_colors = min(whole_number("num_colors", num_colors, 0), grid.size)
    if stencil.dims > 3:
        raise InputError(f"Colorings can be counted in 1 to 3 dimensions, not {stencil.dims}.")
    problem = Problem(stencil, grid)
    with WorkerPool(Budget(seconds(time_limit), worker_count(n_jobs), steps=inf)) as pool:
        if not problem.rows:
            return 1
        if num_colors is None:
            num_colors = SeparatorSolver(problem, pool).solve().bound.value
            while not (count := _count(problem, num_colors, pool)):
                num_colors += 1
            return count
        return _count(problem, num_colors, pool) if num_colors else 0


def _count(problem: Problem, num_colors: int, pool: WorkerPool) -> int:
    """No one size of leaf suits every stencil, so each gets a turn before the tables grow."""
    if num_colors > MAX_TREE_COLORS:
        raise InputError(
            f"Colorings can be counted with at most {MAX_TREE_COLORS} colors, not {num_colors:,}."
        )
    plans: list[Plan] = []
    for scale in (1, 0, 2):
        if (plan := plan_by_conflicts(problem, scale, pool)) and plan not in plans:
            plans.append(plan)
    if not plans:
        _require_time(pool, num_colors)
        raise InputError("This stencil's smallest subgrids are too large to search. Count on a smaller grid.")
    cap, work = _FIRST_CAP, _FIRST_WORK
    while plans:
        for plan in list(plans):
            most = conquer.most_rows(problem, plan, num_colors)
            outcome = conquer.conquer(problem, plan, num_colors, min(cap, most), work, pool, Counter(), True)
            if outcome.impossible:
                return 0
            if outcome.root is not None:
                return int(outcome.root.counts.sum())
            _require_time(pool, num_colors)
            if outcome.capped and cap >= most:
                plans.remove(plan)
        cap, work = 8 * cap, 8 * work
    raise InputError(
        f"There are too many colorings with {plural(num_colors, 'color')} to count: the tables would pass "
        f"their cap of {size_text(conquer.TABLE_BYTES)}. Count on a smaller grid, or with fewer colors."
    )


def _require_time(pool: WorkerPool, num_colors: int) -> None:
    if pool.budget.expired():
        raise InputError(
            f"Time ran out before the colorings with {plural(num_colors, 'color')} were counted. "
            "Raise time_limit, or count on a smaller grid."
        )
