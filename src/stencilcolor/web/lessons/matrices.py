"""The small matrices of the lessons: reading what a learner types, and the examples."""

import re
from contextlib import suppress
from io import BufferedReader, BytesIO
from typing import Any, NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags
from stencilcolor.core.errors import InputError, brief, plural, shape_text
from stencilcolor.files.matrices.matrix_market import read_matrix_market

MAX_DRAWN_SIDE = 40
"""Rows or columns. More vertices than this cannot be told apart in a drawing."""

_ENTRY_MARKS, _EMPTY_MARKS = "xX*#×", "._-·"


class SmallMatrix(NamedTuple):
    present: Flags
    values: Array


def parse_matrix(text: str) -> SmallMatrix:
    """A line for each row, of numbers or of x and . marks; or Matrix Market. Each x gets its ordinal."""
    text = text.lstrip("\ufeff").replace("\u2212", "-")
    if text.lstrip().startswith("%"):
        data = text.encode(errors="replace")
        text = matrix_text(read_matrix_market(BufferedReader(BytesIO(data)), len(data)))
    rows = [_spelled_out(words) for words in _rows(text) if words]
    if not rows:
        raise InputError("The matrix is empty. Type a line for each row, such as: x . x")
    _require_drawable((len(rows), max(map(len, rows))))
    numbers = [[_value(word, number) for word in row] for number, row in enumerate(rows, 1)]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"Row {number} has {plural(len(row), 'place')}, but row 1 has {len(rows[0])}. "
                "Mark each empty place with . or 0."
            )
    values = np.array(numbers)
    present = values != 0
    if not present.any():
        raise InputError("The matrix has no entries. Mark at least one with x or a number.")
    places = np.cumsum(present).reshape(present.shape)
    return SmallMatrix(present, np.where(np.isnan(values), places, values))


def matrix_text(matrix: Any) -> str:
    """A sparse matrix as `parse_matrix` reads it. An entry that no plain number can stand for becomes x."""
    _require_drawable(matrix.shape)
    marks = np.full(matrix.shape, ".", dtype=object)
    entries = matrix.tocoo()
    style = "g" if matrix.shape[1] > 1 else ".5e"  # alone on its line, 10 or 0.1 would be read as marks
    for row, column, value in zip(entries.row, entries.col, entries.data.tolist(), strict=True):
        is_plain = not isinstance(value, complex) and 0 < abs(value) < 1e300
        marks[row, column] = format(value, style) if is_plain else "x"
    return "\n".join(" ".join(line) for line in marks)


def symmetric_graph(matrix: SmallMatrix) -> Flags:
    """The adjacency of a symmetric pattern."""
    present = matrix.present
    if present.shape[0] != present.shape[1]:
        raise InputError(f"This lesson needs a square matrix, not {shape_text(present.shape)}.")
    if (present != present.T).any():
        row, column = np.argwhere(present & ~present.T)[0] + 1
        raise InputError(
            f"This lesson needs a symmetric pattern. There is an entry at ({row}, {column}), "
            f"so add one at ({column}, {row})."
        )
    return present & ~np.eye(len(present), dtype=np.bool_)


def edges_of(adjacency: Flags) -> list[list[int]]:
    edges: list[list[int]] = np.argwhere(np.triu(adjacency)).tolist()
    return edges


def _rows(text: str) -> list[list[str]]:
    """An array as NumPy or MATLAB writes it, or else a table, in which an empty cell is an empty place."""
    if "[" in text:
        return [re.findall(r"[^\s,\[]+", row) for row in re.split(r"[;\]\r\n]", text)]
    lines = [line for line in text.splitlines() if line.strip(" ")]
    if ";" in text or "\t" in text:
        separator = ";" if ";" in text else "\t"
    elif "," in text and not re.search(r"[^\s,] +[^\s,]", text):
        separator = ","
    else:
        return [line.replace(",", ".").split() for line in lines]
    table = [[cell.strip(' "').replace(",", ".") for cell in line.split(separator)] for line in lines]
    filled = [(row, column) for row, cells in enumerate(table) for column, cell in enumerate(cells) if cell]
    height, width = np.max(filled, axis=0) + 1 if filled else (0, 0)  # spreadsheets pad with empty cells
    return [[cell or "." for cell in cells[:width]] for cells in table[:height]]


def _spelled_out(words: list[str]) -> list[str]:
    """Marks need no spaces between them."""
    if len(words) == 1 and set(words[0]) <= set(f"{_ENTRY_MARKS}{_EMPTY_MARKS}01"):
        return list(words[0])
    return words


def _value(word: str, row: int) -> float:
    """NaN stands for an entry without a value."""
    if word in set(_ENTRY_MARKS + _EMPTY_MARKS):
        return np.nan if word in _ENTRY_MARKS else 0.0
    with suppress(ValueError):
        if abs(float(word)) < 1e300:  # so that sums stay finite
            return float(word)
    raise InputError(f"Cannot read {brief(word)} in row {row}. Use numbers, or x and . marks.")


def _require_drawable(shape: tuple[int, int]) -> None:
    if max(shape) > MAX_DRAWN_SIDE:
        raise InputError(
            f"A {shape_text(shape)} matrix is too large to draw. The lessons take up to {MAX_DRAWN_SIDE} "
            "rows and columns; the command matrix colors any size."
        )


def _marks(present: Any) -> str:
    return "\n".join(" ".join("x" if entry else "." for entry in row) for row in present)


def _five_point(side: int) -> str:
    points = list(np.ndindex(side, side))
    return _marks([[abs(i - k) + abs(j - m) <= 1 for k, m in points] for i, j in points])


EXAMPLES = {
    "band": _marks([[0 <= j - i <= 2 for j in range(6)] for i in range(6)]),
    "arrow": _marks([[i == j or 0 in (i, j) for j in range(6)] for i in range(6)]),
    "ring": _marks([[(j - i) % 7 <= 1 for j in range(7)] for i in range(7)]),
    "crown": _marks([[k in (2 * i, 2 * j + 1) for k in range(8)] for i, j in np.ndindex(4, 4) if i != j]),
    "bordered": _marks([[abs(i - j) <= 1 or 8 in (i, j) for j in range(9)] for i in range(9)]),
    "star": _marks([[i == j or 0 in (i, j) for j in range(8)] for i in range(8)]),
    "grid3": _five_point(3),
    "grid4": _five_point(4),
    "grid5": _five_point(5),
}
