"""Symmetric colorings of a matrix: star colorings for direct recovery, acyclic ones for substitution."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import cast

import numpy as np

from stencilcolor.core.arrays import Indices, count_colors
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.pattern import pattern_of
from stencilcolor.core.results.coloring import MatrixColoring
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.core.search.progress import report
from stencilcolor.graph.greedy.orders import ORDERS
from stencilcolor.graph.symmetric.adjacency import Adjacency, edge_pattern, symmetric_adjacency
from stencilcolor.graph.symmetric.bounds import clique_bound, counting_bound, window_bound
from stencilcolor.graph.symmetric.greedy import acyclic_coloring, star_coloring
from stencilcolor.graph.symmetric.search import SYMMETRIC_ORDERS, best_greedy, greedy, search
from stencilcolor.matrix.borders import SHARE_OF_THE_REST, Border
from stencilcolor.matrix.columns.solve import color_columns
from stencilcolor.matrix.hidden_grids import color_as_symmetric_grid
from stencilcolor.matrix.start import GIVEN

METHODS = ("auto", "exact", *SYMMETRIC_ORDERS)

_MANY_ENTRIES = 500_000
"""Past this many entries, trying every order costs more than looking for a grid."""
_ENTRIES_A_SECOND = 20_000
"""Entries for each second of the time limit. With more, the orders might leave a grid no time."""


def color_symmetric(
    entries: Entries, method: str, recovery: str, budget: Budget, start: Indices | None = None
) -> MatrixColoring:
    """`start` must be valid."""
    graph = symmetric_adjacency(entries)
    solver = _SymmetricSolver(entries, graph, recovery, budget)
    if method in SYMMETRIC_ORDERS:
        solver.start(ORDERS[method](edge_pattern(graph), budget), method)
    elif np.array_equal(graph.sources()[graph.required], graph.neighbors[graph.required]):
        # Only diagonal entries are required, and they have no mirror image to be read from.
        plain = color_columns(entries, method, budget, start if recovery == "direct" else None)
        return replace(plain, partition="symmetric", recovery=recovery)
    else:
        solver.solve(method == "exact", start)
    return MatrixColoring.of(
        entries,
        solver.colors,
        bound=solver.incumbent.bound,
        method=solver.incumbent.method,
        partition="symmetric",
        recovery=recovery,
        cut_short=budget.cut_short,
    )


class _SymmetricSolver:
    """The stages of one search, each of which may improve `incumbent`."""

    def __init__(self, entries: Entries, graph: Adjacency, recovery: str, budget: Budget) -> None:
        self.entries, self.graph, self.recovery, self.budget = entries, graph, recovery, budget
        self.substitution = recovery == "substitution"
        self.kind = "acyclic" if self.substitution else "star"
        self.incumbent: Incumbent[Indices] = Incumbent(Bound(0))

    @property
    def colors(self) -> Indices:
        return cast(Indices, self.incumbent.best)

    def start(self, order: Indices, method: str) -> None:
        """A greedy pass, or if the clock cuts that short, the much quicker one for plain columns."""
        self._offer(greedy(self.graph, order, self.substitution, self.budget), method)
        if self.budget.cut_short:
            self._color_plainly("natural")
        self.incumbent.prove(counting_bound(self.graph, self.budget))

    def solve(self, exact: bool, given: Indices | None) -> None:
        incumbent, graph = self.incumbent, self.graph
        self.start(graph.active(), f"greedy {self.kind} coloring")
        if given is not None and count_colors(given) < incumbent.num_colors:
            self._offer_mended(given, graph.active(), GIVEN)
        dearer: Callable[[], None] | None
        if self._is_open() and (border := Border.of(self.entries)):
            self._color_around(border)
            cheaper, dearer = self._try_orders, None
        elif len(graph.neighbors) > min(_MANY_ENTRIES, _ENTRIES_A_SECOND * self.budget.seconds):
            cheaper, dearer = self._try_grids, self._try_orders
        else:
            cheaper, dearer = self._try_orders, self._try_grids
        if self._is_open():
            cheaper()
        incumbent.prove(clique_bound(graph, incumbent.bound, incumbent.num_colors, self.budget))
        self._solve_windows(exact=False)
        if dearer and self._is_open():
            dearer()
        if self._is_open():
            self._search_locally()
        if self._is_open() and self._longest_row() < incumbent.num_colors:
            self._color_plainly("auto")
        if exact and self._is_open():
            self._solve_windows(exact=True)

    def _is_open(self) -> bool:
        return not self.incumbent.settled and not self.budget.expired()

    def _longest_row(self) -> int:
        """No coloring that ignores the symmetry has fewer colors."""
        return int(np.bincount(self.entries.rows()[self.entries.roles == Role.REQUIRED]).max())

    def _offer(self, colors: Indices, method: str) -> None:
        self.incumbent.offer(colors, count_colors(colors), method)

    def _offer_mended(self, wishes: Indices, order: Indices, method: str) -> None:
        """The searches need a color on every vertex, and for substitution a strictly acyclic coloring."""
        mend = acyclic_coloring if self.substitution else star_coloring
        in_full = Budget(inf)  # a pass with few colors is quick, and its work is lost if it is cut short
        self._offer(mend(self.graph, order, in_full, wishes=wishes), method)

    def _color_around(self, border: Border) -> None:
        share = self.budget.child(SHARE_OF_THE_REST * self.budget.seconds)
        rest = color_symmetric(border.rest, "auto", self.recovery, share)
        if rest.num_colors < self.incumbent.num_colors:
            active = self.graph.active()
            dense_last = active[np.argsort(border.dense_columns[active], kind="stable")]
            wishes, _ = border.spread(rest.columns, rest.rows)
            self._offer_mended(wishes, dense_last, f"{rest.method}, with a border")

    def _try_orders(self) -> None:
        report("Trying greedy orders")
        colors = best_greedy(self.graph, self.substitution, self.incumbent.bound.value, self.budget)
        self._offer(colors, f"greedy {self.kind} coloring")

    def _try_grids(self) -> None:
        pattern = pattern_of(self.entries)
        color_as_symmetric_grid(self.incumbent, pattern, self.graph, self.recovery, self.budget)

    def _search_locally(self) -> None:
        report(f"Searching for {'an' if self.substitution else 'a'} {self.kind} coloring with fewer colors")
        floor = self.incumbent.bound.value
        self._offer(search(self.graph, self.colors, self.substitution, floor, self.budget), "local search")

    def _color_plainly(self, method: str) -> None:
        plain = color_columns(self.entries, method, self.budget)
        self._offer(plain.columns.astype(np.int32), f"{plain.method}, without the symmetry")

    def _solve_windows(self, exact: bool) -> None:
        """A quick pass keeps only optimal colors: others need not be acyclic, as local search requires."""
        colors, bound = window_bound(
            self.graph, self.colors, self.incumbent.bound, self.substitution, self.budget, exact
        )
        self.incumbent.prove(bound)
        if exact or count_colors(colors) <= bound.value:
            self._offer(colors, "exact")
