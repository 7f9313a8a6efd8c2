"""Column compression: the learner picks the order, and each column takes the lowest free color."""

from collections.abc import Sequence
from itertools import count

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Flags, Integers
from stencilcolor.core.errors import InputError, plural
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.pattern import pattern_of
from stencilcolor.core.results.coloring import MatrixColoring
from stencilcolor.core.search.budget import Budget
from stencilcolor.files.results.json_format import result_text
from stencilcolor.graph.greedy.orders import ORDERS
from stencilcolor.matrix.columns.solve import color_columns
from stencilcolor.web.lessons.lesson import BEST_SECONDS, Best, Continuation, Lesson, VertexMove
from stencilcolor.web.lessons.matrices import SmallMatrix, edges_of
from stencilcolor.web.messages import Message


def num_distinct(colors: Integers) -> int:
    """A learner's colors may have gaps."""
    return len(np.unique(colors[colors >= 0]))


def round_as_result(solved: MatrixColoring, columns: Integers, rows: Integers | None = None) -> str:
    """A saved result with the learner's colors, and the solver's evidence for the bound."""
    facts = {"bound": solved.bound, "partition": solved.partition, "method": "lesson"}
    return result_text(MatrixColoring.of(solved.entries, columns, rows, **facts))


class ColumnGame(Lesson):
    """A lesson on the graph of the columns that conflict."""

    def __init__(self, entries: Entries, conflicts: Flags, needed: Flags) -> None:
        self.entries, self.conflicts, self.needed = entries, conflicts, needed
        self.num_vertices = len(needed)

    def colors_after(self, moves: Sequence[VertexMove]) -> Integers:
        colors = np.full(self.num_vertices, -1)
        for vertex, color in moves:
            self.check_move(VertexMove(vertex, color), colors)
            colors[vertex] = self._lowest_free(vertex, colors) if color is None else color
        return colors

    def check_move(self, move: VertexMove, colors: Integers) -> None:
        """Raise `InputError` for a move that the lesson forbids."""

    def orders(self, budget: Budget) -> dict[str, list[VertexMove]]:
        pattern = pattern_of(self.entries)
        return {
            name: list(map(VertexMove, order(pattern, budget).tolist())) for name, order in ORDERS.items()
        }

    def complete(self, moves: Sequence[VertexMove], budget: Budget) -> Continuation | None:
        """Merge each color so far into one vertex, join those, and color what results."""
        colors = self.colors_after(moves)
        used, rest = np.unique(colors[colors >= 0]), np.flatnonzero(self.needed & (colors < 0))
        members = np.vstack([colors == used[:, None], np.eye(self.num_vertices, dtype=np.bool_)[rest]])
        merged = members @ self.conflicts @ members.T
        if merged.diagonal().any():
            return None
        merged[: len(used), : len(used)] = True
        pairs = np.argwhere(np.triu(merged) | np.eye(len(merged), dtype=np.bool_))
        places = np.arange(len(pairs)).repeat(2), pairs.ravel()
        solved = color_columns(Entries.of(csr_array((np.ones(pairs.size), places))), "auto", budget)

        found = solved.column_colors.tolist()
        names = dict(zip(found, used.tolist(), strict=False))
        spare = (color for color in count() if color not in used)
        names |= {color: next(spare) for color in sorted(set(found) - set(names))}
        plan = [
            VertexMove(v, names[color]) for v, color in zip(rest.tolist(), found[len(used) :], strict=True)
        ]
        return Continuation(self.as_played(plan), solved.num_colors, solved.lower_bound)

    def as_played(self, plan: list[VertexMove]) -> list[VertexMove]:
        """The moves by which the learner gets colors as good as these."""
        return plan

    def export(self, moves: Sequence[VertexMove], budget: Budget) -> str:
        if not self.play(moves)["isFinished"]:
            raise InputError("Only a finished round is a coloring. Finish this one first.")
        solved = color_columns(self.entries, "auto", budget.child(BEST_SECONDS))
        return round_as_result(solved, self.colors_after(moves))

    def _lowest_free(self, vertex: int, colors: Integers) -> int:
        taken = set(colors[self.conflicts[vertex]].tolist())
        return next(color for color in count() if color not in taken)


class ColumnCompression(ColumnGame):
    """A move has a color only if it comes from the learner's own rule, and is then checked."""

    def __init__(self, matrix: SmallMatrix) -> None:
        present = matrix.present
        conflicts = (present.T @ present) & ~np.eye(present.shape[1], dtype=np.bool_)
        super().__init__(Entries.of(present), conflicts, np.any(present, axis=0))
        self.matrix = matrix

    def check_move(self, move: VertexMove, colors: Integers) -> None:
        vertex, color = move
        if not self.needed[vertex]:
            raise InputError(f"Column {vertex + 1} is empty, so it needs no color.")
        if colors[vertex] >= 0:
            raise InputError(f"Column {vertex + 1} has its color. Undo to change it.")
        if color is not None and (rivals := self.conflicts[vertex] & (colors == color)).any():
            other = int(rivals.argmax())
            row = int(self.matrix.present[:, [vertex, other]].all(axis=1).argmax())
            raise InputError(
                f"Columns {other + 1} and {vertex + 1} share row {row + 1}, "
                f"so they cannot both have color {color + 1}."
            )

    def play(self, moves: Sequence[VertexMove]) -> Message:
        colors = self.colors_after(moves)
        used = np.unique(colors[colors >= 0])
        seed = (colors[:, None] == used).astype(int)
        left = np.count_nonzero(self.needed & (colors < 0))
        done = f"The whole matrix can be read from {plural(len(used), 'product')}."
        return {
            "colors": colors.tolist(),
            "edges": edges_of(self.conflicts),
            "values": self.matrix.values.tolist(),
            "usedColors": used.tolist(),
            "seed": seed.tolist(),
            "product": (self.matrix.values @ seed).tolist(),
            "measures": {"Colors": len(used)},
            "isFinished": not left,
            "status": f"Pick the next column: {left} to go." if left else done,
        }

    def solve(self, budget: Budget) -> Best:
        solved = color_columns(self.entries, "auto", budget)
        plan = [VertexMove(v, color) for v, color in enumerate(solved.column_colors.tolist()) if color >= 0]
        answer = Continuation(self.as_played(plan), solved.num_colors, solved.lower_bound)
        return Best(answer, solved.reason, [int(v) for v in getattr(solved.bound, "columns", ())])

    def as_played(self, plan: list[VertexMove]) -> list[VertexMove]:
        """In the order of their colors, first fit gives no column a higher one."""
        return [VertexMove(move.vertex) for move in sorted(plan, key=lambda move: move.color or 0)]

    def advice(self, move: VertexMove) -> str:
        return f"Take column {move.vertex + 1}"
