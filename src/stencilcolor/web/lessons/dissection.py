"""Nested dissection: the learner moves vertices into separators until the graph falls into even parts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse.csgraph import connected_components

from stencilcolor.core.arrays import Flags
from stencilcolor.core.errors import InputError
from stencilcolor.core.search import cpsat
from stencilcolor.core.search.budget import Budget
from stencilcolor.web.lessons.lesson import UNPROVEN, Best, Continuation, Lesson, VertexMove
from stencilcolor.web.lessons.matrices import edges_of
from stencilcolor.web.lessons.optimize import literals, minimize
from stencilcolor.web.messages import Message


@dataclass
class Dissection:
    """Vertices, the separator taken from them so far, and the two parts once the rest has fallen apart."""

    vertices: list[int]
    separator: list[int] = field(default_factory=list)
    parts: list[Dissection] = field(default_factory=list)
    is_accepted: bool = False
    """Whether the learner went on to split a part although the two are uneven."""

    @property
    def is_even(self) -> bool:
        return bool(self.parts) and abs(len(self.parts[0].vertices) - len(self.parts[1].vertices)) <= 1

    @property
    def rest(self) -> list[int]:
        return [vertex for vertex in self.vertices if vertex not in self.separator]

    def blocks(self) -> Iterator[tuple[list[int], bool]]:
        """The diagonal blocks in order, and whether each is a separator."""
        for part in self.parts:
            yield from part.blocks()
        if not self.parts and self.rest:
            yield self.rest, False
        if self.separator:
            yield self.separator, True


class NestedDissection(Lesson):
    """While two parts are uneven, a move adds to their separator. One with a color splits its part."""

    def __init__(self, adjacency: Flags) -> None:
        self.adjacency, self.num_vertices = adjacency, len(adjacency)
        if adjacency.sum() == len(adjacency) * (len(adjacency) - 1):
            raise InputError("Every vertex is joined to every other, so no separator exists. Drop an entry.")

    def play(self, moves: Sequence[VertexMove]) -> Message:
        whole = self._dissect(moves)
        blocks = list(whole.blocks())
        order = [vertex for vertices, _ in blocks for vertex in vertices]
        parts = [vertices for vertices, is_separator in blocks if not is_separator]
        colors = np.full(self.num_vertices, -1)
        for color, vertices in enumerate(parts if whole.parts else []):
            colors[vertices] = color
        sizes, fill = [len(part) for part in parts] or [0], self._fill(order)
        halves = " and ".join(str(len(part.vertices)) for part in whole.parts)
        if whole.is_even:
            status = f"A separator of {len(whole.separator)} leaves parts of {halves}. Split them in turn."
        elif whole.is_accepted:
            status = f"The first parts, of {halves}, are uneven, so this round is not ranked."
        elif whole.parts:
            status = f"The parts have {halves} vertices. Take more from the larger one to even them out."
        else:
            status = "Move vertices into the separator until the graph falls apart."
        return {
            "colors": colors.tolist(),
            "edges": edges_of(self.adjacency),
            "order": order,
            "blocks": [{"size": len(vertices), "isSeparator": flag} for vertices, flag in blocks],
            "separated": [move.vertex for move in moves],
            "fill": fill,
            "measures": {
                "First separator": len(whole.separator),
                "All separators": len(moves),
                "Largest part": max(sizes),
                "Smallest part": min(sizes),
                "Fill": len(fill),
            },
            "isFinished": whole.is_even,
            "status": status,
        }

    def solve(self, budget: Budget) -> Best:
        answer = self.complete([], budget) or self._all_but_two()
        if answer.bound < answer.score:
            return Best(answer, UNPROVEN)
        return Best(
            answer, "An exhaustive search finds no smaller separator whose parts differ by at most 1."
        )

    def complete(self, moves: Sequence[VertexMove], budget: Budget) -> Continuation | None:
        whole = self._dissect(moves)
        if whole.is_accepted:
            return None
        model = cpsat.new_model()
        places = literals(model, self.num_vertices, 3)
        left, right, separator = (list(line) for line in zip(*places, strict=True))
        for line in places:
            model.add_exactly_one(line)
        for a, b in np.argwhere(self.adjacency).tolist():
            model.add_bool_or(~left[a], ~right[b])
        model.add_linear_constraint(cpsat.total(left) - cpsat.total(right), 0, 1)
        model.add_bool_or(right)
        model.add_bool_and([separator[vertex] for vertex in whole.separator])
        optimum = minimize(model, separator, places, budget)
        if not optimum:
            return None
        chosen = [v for v, label in enumerate(optimum.labels) if label == 2 and v not in whole.separator]
        return self._until_even(moves, chosen, optimum.bound)

    def advice(self, move: VertexMove) -> str:
        return f"Move vertex {move.vertex + 1} into the separator"

    def _all_but_two(self) -> Continuation:
        """An answer that needs no search."""
        apart = edges_of(~self.adjacency & ~np.eye(self.num_vertices, dtype=np.bool_))[0]
        return self._until_even([], [v for v in range(self.num_vertices) if v not in apart], 0)

    def _until_even(self, played: Sequence[VertexMove], vertices: list[int], bound: int) -> Continuation:
        """An answer that is not proven may be even before its last vertex."""
        moves = list(map(VertexMove, vertices))
        needed = next(n for n in range(len(moves) + 1) if self._dissect([*played, *moves[:n]]).is_even)
        return Continuation(moves[:needed], len(played) + needed, bound)

    def _dissect(self, moves: Sequence[VertexMove]) -> Dissection:
        whole = self._regrouped(Dissection(list(range(self.num_vertices))))
        for number, (vertex, color) in enumerate(moves):
            if any(vertex == earlier.vertex for earlier in moves[:number]):
                raise InputError(f"Vertex {vertex + 1} is in a separator already. Undo to bring it back.")
            piece = whole
            while piece.is_even or piece.is_accepted or (piece.parts and color is not None):
                piece.is_accepted = not piece.is_even
                piece = next(part for part in piece.parts if vertex in part.vertices)
            piece.separator.append(vertex)
            self._regrouped(piece)
        return whole

    def _regrouped(self, piece: Dissection) -> Dissection:
        """Share the components of the rest between two parts, as evenly as possible."""
        rest, piece.parts = np.array(piece.rest, dtype=int), []
        count, labels = connected_components(self.adjacency[np.ix_(rest, rest)]) if len(rest) else (0, rest)
        if count > 1:
            groups = {int(np.count_nonzero(labels == 0)): [0]}  # a choice of components for each total size
            for label, size in enumerate(np.bincount(labels).tolist()[1:], 1):
                groups = {total + size: [*group, label] for total, group in groups.items()} | groups
            first = np.isin(labels, groups[min(groups, key=lambda total: abs(2 * total - len(rest)))])
            piece.parts = [Dissection(rest[first].tolist()), Dissection(rest[~first].tolist())]
        return piece

    def _fill(self, order: list[int]) -> list[list[int]]:
        """The pairs of vertices that Cholesky factorization joins, in this order."""
        joined, waiting = self.adjacency.copy(), np.ones(self.num_vertices, dtype=np.bool_)
        for vertex in order:
            waiting[vertex] = False
            joined |= np.outer(joined[vertex] & waiting, joined[vertex] & waiting)
        np.fill_diagonal(joined, False)
        return edges_of(joined & ~self.adjacency)
