"""Painting a tile: the learner colors a small torus for a stencil, and sees each conflict as it arises."""

from collections.abc import Sequence

import numpy as np

from stencilcolor.core.errors import InputError, plural, shape_text
from stencilcolor.core.problem.assembly import assemble
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.search.budget import Budget
from stencilcolor.grid.color import find_tile
from stencilcolor.grid.columns import color_columns_of_grid
from stencilcolor.web.designer.evidence import evidence_points
from stencilcolor.web.lessons.columns import ColumnGame, num_distinct
from stencilcolor.web.lessons.lesson import HINT_SECONDS, Best, Continuation, VertexMove
from stencilcolor.web.lessons.matrices import edges_of
from stencilcolor.web.messages import Message

MAX_TILE_SIDE = 13
"""Cells, as the formula of the 13-point diamond needs."""


class TilePainting(ColumnGame):
    """Any color may go on any cell, at any time."""

    def __init__(self, stencil: Stencil, shape: tuple[int, ...]) -> None:
        if stencil.dims != 2 or len(stencil.fields) > 1 or not stencil.required:
            raise InputError("This lesson needs a 2D stencil with one field and a required cell.")
        least = [span + 1 for span in stencil.span]
        if any(side < needed for side, needed in zip(shape, least, strict=True)):
            raise InputError(
                f"The stencil would wrap onto itself. Take a tile of at least {shape_text(least)}."
            )
        self.stencil, self.torus = stencil, Grid.of(stencil, shape, True)
        entries = assemble(stencil, self.torus)
        meets = (entries.pattern(Role.REQUIRED).T @ entries.pattern(Role.REQUIRED, Role.IGNORED)).toarray()
        conflicts = (meets + meets.T > 0) & ~np.eye(len(meets), dtype=np.bool_)
        super().__init__(entries, conflicts, np.ones(len(meets), dtype=np.bool_))

    def play(self, moves: Sequence[VertexMove]) -> Message:
        colors = self.colors_after(moves)
        clashes = edges_of(self.conflicts & (colors[:, None] == colors) & (colors >= 0))
        left = int(np.count_nonzero(colors < 0))
        if clashes:
            first, second = map(self._cell, clashes[0])
            status = f"Cells {first} and {second} meet in one stencil, and have the same color."
        elif left:
            status = f"Pick a color and paint: {plural(left, 'cell')} to go."
        else:
            status = f"This tile colors a grid of any size with {plural(num_distinct(colors), 'color')}."
        return {
            "colors": colors.tolist(),
            "edges": edges_of(self.conflicts),
            "shape": self.torus.shape,
            "clashes": clashes,
            "measures": {"Colors": num_distinct(colors), "Conflicts": len(clashes)},
            "isFinished": not left and not clashes,
            "status": status,
        }

    def solve(self, budget: Budget) -> Best:
        solved = color_columns_of_grid(self.stencil, self.torus, "auto", budget)
        plan = [VertexMove(*move) for move in enumerate(solved.column_colors.tolist())]
        width = self.torus.shape[1]
        evidence = sorted(i * width + j for i, j, _ in evidence_points(solved.bound, self.torus))
        return Best(Continuation(plan, solved.num_colors, solved.lower_bound), solved.reason, evidence)

    def describe_best(self, budget: Budget) -> Message:
        """The score to beat is that of the best tile of any size."""
        here, tile = super().describe_best(budget), find_tile(self.stencil, time_limit=HINT_SECONDS)
        if here["score"] < tile.num_colors:
            return here | {"bound": tile.lower_bound, "reason": tile.reason, "evidence": []}
        best = here | {"score": tile.num_colors, "bound": tile.lower_bound, "reason": tile.reason}
        if here["reason"] != tile.reason:
            best["evidence"] = []
        if here["score"] > tile.num_colors:
            takes = "needs" if here["score"] == here["bound"] else "has been painted with no fewer than"
            best["note"] = (
                f"A {shape_text(self.torus.shape)} tile {takes} {here['score']} colors. "
                f"One of {shape_text(tile.period)} reaches {tile.num_colors}."
            )
        return best

    def advice(self, move: VertexMove) -> str:
        return f"Paint cell {self._cell(move.vertex)} with color {(move.color or 0) + 1}"

    def _cell(self, vertex: int) -> str:
        row, column = divmod(vertex, self.torus.shape[1])
        return f"({row + 1}, {column + 1})"
