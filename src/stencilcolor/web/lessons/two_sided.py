"""Two-sided compression, of every entry or of the required ones. Vertices are the columns, then rows."""

from collections.abc import Iterable, Sequence
from itertools import combinations, count

import numpy as np

from stencilcolor.core.arrays import Flags, Integers
from stencilcolor.core.errors import InputError, plural
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.search import cpsat
from stencilcolor.core.search.budget import Budget
from stencilcolor.matrix.two_sided import color_both
from stencilcolor.web.lessons.columns import num_distinct, round_as_result
from stencilcolor.web.lessons.lesson import BEST_SECONDS, Best, Continuation, Lesson, VertexMove
from stencilcolor.web.lessons.optimize import literals, minimize
from stencilcolor.web.messages import Message


class TwoSidedCompression(Lesson):
    def __init__(self, present: Flags, required: Flags) -> None:
        self.present, self.required = present, required
        self.entries = Entries.of(present, required)
        self.num_columns, self.num_vertices = present.shape[1], sum(present.shape)
        self._sides = range(self.num_columns), range(self.num_columns, self.num_vertices)

    def play(self, moves: Sequence[VertexMove]) -> Message:
        colors = self._colors_after(moves)
        by_column, by_row = self._readable(colors)
        readable, lost = by_column | by_row, self._lost(colors)
        left = np.count_nonzero(self.required & ~readable)
        counts = [num_distinct(colors[side]) for side in self._sides]
        measures = {"Colors": sum(counts), "For columns": counts[0], "For rows": counts[1]}
        if (self.required != self.present).any():
            measures["Free entries"] = int(np.count_nonzero(readable & ~self.required))
        if not self.required.any():
            status = "No entry is required yet. Click some."
        elif lost.any():
            row, column = np.argwhere(lost)[0] + 1
            status = f"Entry ({row}, {column}) is added to another of its color, so no product shows it."
        elif left:
            status = f"Color a row or a column. Entries to go: {left}."
        else:
            status = f"Every required entry can be read from {plural(sum(counts), 'product')}."
        places = np.argwhere(self.present).tolist()
        return {
            "colors": colors.tolist(),
            "edges": [[column, self.num_columns + row] for row, column in places],
            "shape": self.present.shape,
            "entries": [
                {
                    "row": row,
                    "column": column,
                    "isRequired": bool(self.required[row, column]),
                    "byColumn": bool(by_column[row, column]),
                    "byRow": bool(by_row[row, column]),
                    "isLost": bool(lost[row, column]),
                }
                for row, column in places
            ],
            "measures": measures,
            "isFinished": bool(self.required.any() and not left),
            "status": status,
        }

    def solve(self, budget: Budget) -> Best:
        solved = color_both(self.entries, "auto", budget)
        colors = np.concatenate([solved.column_colors, solved.row_colors])
        pairs = getattr(solved.bound, "entries", ())
        columns = [*getattr(solved.bound, "columns", ()), *(column for _, column in pairs)]
        rows = [*getattr(solved.bound, "rows", ()), *(row for row, _ in pairs)]
        evidence = [int(v) for v in (*columns, *(self.num_columns + row for row in rows))]
        answer = Continuation(self._moves_to(colors, []), solved.num_colors, solved.lower_bound)
        return Best(answer, solved.reason, evidence)

    def complete(self, moves: Sequence[VertexMove], budget: Budget) -> Continuation | None:
        """Each required entry has a side on which its vertex is colored, and differs from its rivals."""
        colors = self._colors_after(moves)
        palette = max(int(colors.max()) + 1, self.best(budget).answer.score) + 2
        model = cpsat.new_model()
        has, used = literals(model, self.num_vertices, palette), literals(model, 2, palette)
        differ = {}
        for side, in_use in zip(self._sides, used, strict=True):
            for vertex in side:
                model.add_at_most_one(has[vertex])
                for color in range(palette):
                    model.add_implication(has[vertex][color], in_use[color])
                if colors[vertex] >= 0:
                    model.add_bool_or(has[vertex][colors[vertex]])
            for color in range(int(colors[side].max()) + 2, palette):
                model.add_implication(in_use[color], in_use[color - 1])
            for a, b in combinations(side, 2):
                differ[a, b] = differ[b, a] = model.new_bool_var("")
                for color in range(palette):
                    model.add_bool_or(~differ[a, b], ~has[a][color], ~has[b][color])
        for row, column in np.argwhere(self.required).tolist():
            by_column = model.new_bool_var("")
            for chosen, vertex, line in (
                (by_column, column, np.flatnonzero(self.present[row])),
                (
                    ~by_column,
                    self.num_columns + row,
                    self.num_columns + np.flatnonzero(self.present[:, column]),
                ),
            ):
                model.add_bool_or(has[vertex]).only_enforce_if(chosen)
                rivals = [differ[vertex, other] for other in line.tolist() if other != vertex]
                model.add_bool_and(rivals).only_enforce_if(chosen)
        optimum = minimize(model, [*used[0], *used[1]], has, budget)
        if not optimum:
            return None
        plan = self._moves_to(np.array(optimum.labels), moves)
        return Continuation(plan, optimum.score, min(optimum.bound, palette))

    def orders(self, budget: Budget) -> dict[str, list[VertexMove]]:
        columns, rows = self._sides
        degrees = np.concatenate([self.required.sum(axis=0), self.required.sum(axis=1)])
        return {
            "columns alone": self._until_covered(columns),
            "rows alone": self._until_covered(rows),
            "largest-first": self._until_covered(np.argsort(-degrees, kind="stable").tolist()),
        }

    def advice(self, move: VertexMove) -> str:
        if move.color is None:
            return f"Color {self._name(move.vertex)}"
        return f"Give {self._name(move.vertex)} the color {move.color + 1}"

    def export(self, moves: Sequence[VertexMove], budget: Budget) -> str:
        if not self.play(moves)["isFinished"]:
            raise InputError("Only a finished round is a coloring. Finish this one first.")
        colors = self._colors_after(moves)
        solved = color_both(self.entries, "auto", budget.child(BEST_SECONDS))
        return round_as_result(solved, *(colors[side] for side in self._sides))

    def _colors_after(self, moves: Sequence[VertexMove]) -> Integers:
        colors = np.full(self.num_vertices, -1)
        for vertex, color in moves:
            if colors[vertex] >= 0:
                raise InputError(f"{self._name(vertex).capitalize()} has its color. Undo to change it.")
            colors[vertex] = self._lowest_harmless(vertex, colors) if color is None else color
        return colors

    def _lowest_harmless(self, vertex: int, colors: Integers) -> int:
        """The lowest color that loses no further entry. A color that is new on its side never does."""
        kept, trial = ~self._lost(colors), colors.copy()
        for trial[vertex] in count():
            if not (self._lost(trial) & kept).any():
                break
        return int(trial[vertex])

    def _readable(self, colors: Integers) -> tuple[Flags, Flags]:
        """The entries that the column products show, and those that the row products show."""
        columns, rows = colors[: self.num_columns], colors[self.num_columns :]
        return _alone_in_row(self.present, columns), _alone_in_row(self.present.T, rows).T

    def _covered(self, colors: Integers) -> Flags:
        return (colors[: self.num_columns] >= 0) | (colors[self.num_columns :, None] >= 0)

    def _lost(self, colors: Integers) -> Flags:
        """The required entries that have a color, and yet cannot be read."""
        by_column, by_row = self._readable(colors)
        return self.required & self._covered(colors) & ~by_column & ~by_row

    def _until_covered(self, order: Iterable[int]) -> list[VertexMove]:
        """The vertices of `order` that cover something new."""
        marks, moves = np.full(self.num_vertices, -1), []
        for vertex in order:
            before = self._covered(marks)
            marks[vertex] = 0
            if (self.required & self._covered(marks) & ~before).any():
                moves.append(VertexMove(vertex))
        return moves

    def _moves_to(self, target: Integers, played: Sequence[VertexMove]) -> list[VertexMove]:
        """The moves that lead on to these colors, the busiest vertices first, until every entry shows."""
        colors, moves = self._colors_after(played), []
        degrees = np.concatenate([self.present.sum(axis=0), self.present.sum(axis=1)])
        for vertex in np.argsort(-degrees, kind="stable").tolist():
            if not (self.required & ~np.logical_or(*self._readable(colors))).any():
                break
            if target[vertex] >= 0 > colors[vertex]:
                color = int(target[vertex])
                moves.append(
                    VertexMove(vertex, None if color == self._lowest_harmless(vertex, colors) else color)
                )
                colors[vertex] = color
        return moves

    def _name(self, vertex: int) -> str:
        return f"column {vertex + 1}" if vertex < self.num_columns else f"row {vertex - self.num_columns + 1}"


def _alone_in_row(present: Flags, colors: Integers) -> Flags:
    """The entries whose column has a color that no other entry of their row has."""
    sharing = present.astype(np.float32) @ (colors[:, None] == colors)
    alone: Flags = present & (colors >= 0) & (sharing == 1)
    return alone
