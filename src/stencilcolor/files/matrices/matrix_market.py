"""The Matrix Market format, after Boisvert, Pozo and Remington.

SciPy's reader is not used: it stops at the first character of a number that it does not understand,
so that 1.5D+03 and 1,5 both become other numbers without a word.
"""

from __future__ import annotations

import re
from contextlib import closing
from gzip import GzipFile
from io import BufferedReader
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array, Flags
from stencilcolor.core.errors import InputError, brief, plural, shape_text, suggestion
from stencilcolor.files.matrices.assembly import assembled
from stencilcolor.files.matrices.formats import READABLE
from stencilcolor.files.matrices.limits import require_plausible_size
from stencilcolor.files.matrices.number_lines import NumberLines, ParsedLines

_EXAMPLE = "%%MatrixMarket matrix coordinate real general"
_FIELDS = {
    "real": ("value",),
    "integer": ("value",),
    "complex": ("real part", "imaginary part"),
    "pattern": (),
}
"""The numbers that make a value."""
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")
_SYNONYMS = {"double": "real", "unsigned-integer": "integer"}
_CUT_OFF = "The file is cut off, or its size line is wrong."


class _Header(NamedTuple):
    is_dense: bool
    field: str
    symmetry: str
    shape: tuple[int, int]
    stored: int

    @property
    def columns(self) -> tuple[str, ...]:
        """What a line holds."""
        values = _FIELDS[self.field]
        return values if self.is_dense else ("row", "column", *values)


def read_matrix_market(file: BufferedReader | GzipFile, size: int) -> csr_array[Any]:
    """`size` is the length of the text in bytes."""
    with closing(NumberLines(file)) as lines:
        return _matrix(lines, size)


def _matrix(lines: NumberLines, size: int) -> csr_array[Any]:
    header = _header(lines)
    if 2 * len(header.columns) * header.stored > size:
        raise InputError(
            f"The size line promises {plural(header.stored, 'value')}, which {size:,} bytes cannot hold. "
            + _CUT_OFF
        )
    require_plausible_size(header.shape, header.stored)
    parts, count = [], 0
    for block in lines.blocks(header.columns, optional=("value",) if header.field == "pattern" else ()):
        if count + len(block.numbers) > header.stored:
            raise block.error(
                header.stored - count,
                f"is past the {plural(header.stored, 'value')} that the size line promises. Correct it.",
            )
        parts.append(_dense_part(block, header, count) if header.is_dense else _sparse_part(block, header))
        count += len(block.numbers)
    if count < header.stored:
        raise InputError(
            f"The size line promises {plural(header.stored, 'value')}, but the file has {count:,}. {_CUT_OFF}"
        )
    if not parts:
        return csr_array(header.shape, dtype=_value_type(header.field))
    rows, columns, values = (np.concatenate(pieces) for pieces in zip(*parts, strict=True))
    del parts
    return assembled(
        rows, columns, None if header.field == "pattern" else values, header.shape, header.symmetry
    )


def _header(lines: NumberLines) -> _Header:
    first = lines.next_line(until=r"%*\s*matrix_?market")
    if first is None:
        raise InputError(f"The file has no header line and no entries. It should start like {_EXAMPLE!r}.")
    words = first.lstrip("%").lower().split()
    if not re.fullmatch("matrix_?market", words[0]):
        if not re.fullmatch(r"[0-9]+(\s+[0-9]+){1,2}\s*(%.*)?", first) and "matrix" not in first.lower():
            raise InputError(
                f"The file starts with {brief(first)}, and is in no format that is read. "
                f"The formats are {READABLE}."
            )
        raise InputError(
            f"The header line is missing: the file starts with {brief(first)}. "
            f"Put one such as {_EXAMPLE!r} first."
        )
    if len(words) != 5:
        raise InputError(f"The header line {brief(first)} must have five words, like {_EXAMPLE!r}.")
    _, layout, field, symmetry = (
        _word(word, name, choices)
        for word, name, choices in zip(
            words[1:],
            ("object", "format", "field", "symmetry"),
            (("matrix",), ("coordinate", "array"), tuple(_FIELDS), _SYMMETRIES),
            strict=True,
        )
    )
    is_dense = layout == "array"
    if is_dense and field == "pattern":
        raise InputError("The header says array and pattern, but an array has values. Change one of the two.")
    sizes = _sizes(lines, is_dense)
    height, width = sizes[:2]
    if symmetry != "general" and height != width:
        raise InputError(
            f"The header says {symmetry}, but the matrix is {shape_text(sizes[:2])}. Write general instead."
        )
    if not is_dense:
        stored = sizes[2]
    elif symmetry == "general":
        stored = height * width
    else:
        stored = height * (height + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    return _Header(is_dense, field, symmetry, (height, width), stored)


def _word(word: str, name: str, choices: tuple[str, ...]) -> str:
    word = word.replace("_", "-")
    if (word := _SYNONYMS.get(word, word)) not in choices:
        raise InputError(f"Unknown {name} {brief(word)} in the header line. {suggestion(word, choices)}")
    return word


def _sizes(lines: NumberLines, is_dense: bool) -> list[int]:
    wanted = "rows and columns" if is_dense else "rows, columns and entries"
    line = lines.next_line()
    if line is None:
        raise InputError(f"The file is cut off before its size line, which gives the numbers of {wanted}.")
    words = line.partition("%")[0].split()
    if len(words) != (2 if is_dense else 3) or not all(re.fullmatch(r"\+?[0-9]{1,30}", w) for w in words):
        raise InputError(
            f"Line {lines.number:,}, {brief(line)}, should be the size line: the numbers of {wanted}, "
            "in plain digits with spaces between them."
        )
    return [int(word) for word in words]


def _sparse_part(block: ParsedLines, header: _Header) -> tuple[Array, Array, Array]:
    places = []
    for axis, name in enumerate(("row", "column")):
        index, side = block.numbers[:, axis], header.shape[axis]
        _refuse(block, index != np.floor(index), f"has a {name} that is not a whole number.")
        _refuse(block, index == 0, f"has the {name} 0, but Matrix Market counts from 1. Add 1 to each index.")
        _refuse(
            block,
            (index < 1) | (index > side),
            f"lies outside the {shape_text(header.shape)} matrix. Correct it, or the size line.",
        )
        places.append(index.astype(np.int32) - 1)
    values = _values(block, header.field)
    if header.symmetry == "skew-symmetric":
        _refuse(
            block,
            (places[0] == places[1]) & (values != 0),
            "is on the diagonal, which is 0 in a skew-symmetric matrix. Correct it, or the header.",
        )
    return places[0], places[1], values


def _dense_part(block: ParsedLines, header: _Header, before: int) -> tuple[Array, Array, Array]:
    """The values run down each column, from the diagonal if there is symmetry. Zeros are not entries."""
    values = _values(block, header.field)
    places = np.flatnonzero(values)
    values, places, side = values[places], places + before, header.shape[0]
    if header.symmetry == "general":
        columns, rows = np.divmod(places, side)
    else:
        longest = side - 1 if header.symmetry == "skew-symmetric" else side
        lengths = np.arange(longest, 0, -1)
        ends = np.cumsum(lengths)
        columns = np.searchsorted(ends, places, side="right")
        rows = side - (ends[columns] - places)
    return rows.astype(np.int32), columns.astype(np.int32), values


def _value_type(field: str) -> type[np.number[Any]]:
    return np.int64 if field == "integer" else np.complex128 if field == "complex" else np.float64


def _values(block: ParsedLines, field: str) -> Array:
    if field == "pattern":
        return np.ones(len(block.numbers))
    if field == "complex":
        return np.ascontiguousarray(block.numbers[:, -2:]).view(np.complex128).ravel()
    values = block.numbers[:, -1]
    if field == "real":
        return values.copy()
    is_whole = np.isfinite(values) & (values == np.floor(values))
    _refuse(block, ~is_whole, "has a value that is not an integer. Write real in the header.")
    if np.abs(values).max() < 2**53:
        return values.astype(np.int64)
    return block.last_column_as_integers()


def _refuse(block: ParsedLines, is_bad: Flags, complaint: str) -> None:
    if is_bad.any():
        raise block.error(int(is_bad.argmax()), complaint)
