"""From a request to a lesson on its board, and the moves of a round."""

from functools import lru_cache

import numpy as np

from stencilcolor.core.arguments import whole_number
from stencilcolor.core.arrays import Flags
from stencilcolor.core.errors import InputError
from stencilcolor.web.designer.drawing import parse_stencil
from stencilcolor.web.lessons.columns import ColumnCompression
from stencilcolor.web.lessons.dissection import NestedDissection
from stencilcolor.web.lessons.lesson import Lesson, VertexMove
from stencilcolor.web.lessons.matrices import MAX_DRAWN_SIDE, parse_matrix, symmetric_graph
from stencilcolor.web.lessons.painting import MAX_TILE_SIDE, TilePainting
from stencilcolor.web.lessons.product import MAX_PROCESSES, ParallelProduct
from stencilcolor.web.lessons.two_sided import TwoSidedCompression
from stencilcolor.web.messages import MAX_BODY_BYTES, Message, as_choice, as_list, as_table, as_text

LESSONS = ("columns", "two-sided", "partial", "dissection", "product", "painting")

MAX_MOVES = 1000
"""Of a round: enough to repaint the largest tile several times."""
MAX_COLOR = MAX_TILE_SIDE**2 - 1
"""Each vertex of the largest board can have a color of its own."""

_Places = tuple[tuple[int, ...], ...]

_painting = lru_cache(maxsize=8)(TilePainting)


def parse_round(message: Message) -> tuple[Lesson, list[VertexMove]]:
    """Recent boards keep their lesson, and with it their best answer."""
    name, board = (
        as_choice("lesson", message.get("lesson"), LESSONS),
        as_table("The board", message.get("board")),
    )
    lesson: Lesson
    if name == "painting":
        shape = _pair("side of the tile", board.get("shape"), 1, MAX_TILE_SIDE)
        lesson = _painting(parse_stencil(board.get("stencil")), shape)
    else:
        lesson = _on_matrix(
            name,
            as_text("The matrix", board.get("matrix"), MAX_BODY_BYTES),
            _places(board.get("required")) if name == "partial" else None,
            whole_number("The number of processes", board.get("processes", 2), 2, MAX_PROCESSES),
        )
    moves = as_list("The moves of a round", message.get("moves", []), MAX_MOVES)
    return lesson, [_move(move, lesson.num_vertices) for move in moves]


@lru_cache(maxsize=32)
def _on_matrix(name: str, text: str, required: _Places | None, num_processes: int) -> Lesson:
    matrix = parse_matrix(text)
    if name == "columns":
        return ColumnCompression(matrix)
    if name == "dissection":
        return NestedDissection(symmetric_graph(matrix))
    if name == "product":
        return ParallelProduct(matrix, num_processes)
    if name == "partial":
        return TwoSidedCompression(matrix.present, _mask(required, matrix.present))
    return TwoSidedCompression(matrix.present, matrix.present)


def _places(value: object) -> _Places | None:
    if value is None:
        return None
    places = as_list("The required entries", value, MAX_DRAWN_SIDE**2)
    return tuple(sorted(_pair("index of an entry", place, 0, MAX_DRAWN_SIDE - 1) for place in places))


def _mask(places: _Places | None, present: Flags) -> Flags:
    """Until the learner picks, the diagonal is required."""
    if places is None:
        return present & np.eye(*present.shape, dtype=np.bool_)
    mask = np.zeros_like(present)
    for row, column in places:
        if row >= present.shape[0] or column >= present.shape[1] or not present[row, column]:
            raise InputError(f"There is no entry at ({row + 1}, {column + 1}) to require.")
        mask[row, column] = True
    return mask


def _pair(noun: str, value: object, least: int, most: int) -> tuple[int, ...]:
    return tuple(whole_number(f"Each {noun}", n, least, most) for n in as_list("The axes", value, 2, 2))


def _move(value: object, num_vertices: int) -> VertexMove:
    move = as_table("A move", value)
    vertex = whole_number("A move's vertex", move.get("vertex"), 0, num_vertices - 1)
    if move.get("color") is None:
        return VertexMove(vertex)
    return VertexMove(vertex, whole_number("A move's color", move["color"], 0, MAX_COLOR))
