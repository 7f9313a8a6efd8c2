"""The Harwell-Boeing format and its successor, Rutherford-Boeing, after Duff, Grimes and Lewis.

SciPy's reader is not used: it takes only real unsymmetric matrices whose numbers have spaces between them.
"""

from __future__ import annotations

import re
from contextlib import closing
from gzip import GzipFile
from io import BufferedReader
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError, brief, plural, shape_text
from stencilcolor.files.matrices.assembly import DAMAGED, assembled, uncompressed
from stencilcolor.files.matrices.formats import BOEING_TYPE
from stencilcolor.files.matrices.limits import require_plausible_size
from stencilcolor.files.matrices.number_lines import NumberLines

_SYMMETRIES = {"s": "symmetric", "h": "hermitian", "z": "skew-symmetric", "u": "general", "r": "general"}
_FORMAT = re.compile(
    r"\((?:(?P<scale>-?\d{1,2})P,?)?(?P<repeat>[1-9]\d{0,3})?\(?(?:(?P<gap>\d{1,2})X,)?(?:1P,?)?"
    r"(?P<kind>[IFDG]|E[SN]?)(?P<width>[1-9]\d{0,2})(?:\.(?P<decimals>\d{1,2}))?(?:E\d)?\)?\)",
    re.ASCII,
)
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[EDQ]([+-]?\d{1,4})|([+-]\d{1,4}))?", re.ASCII)
_LINES_AT_ONCE = 4096
"""Enough to hide the cost of a call, and few enough to take little memory."""


class _Layout(NamedTuple):
    """A Fortran format, such as (1P,4E20.12)."""

    repeat: int
    width: int
    is_integer: bool
    decimals: int
    """The digits after the point, in a number that has none."""
    scale: int
    """The power of ten that divides a number without an exponent."""


def read_boeing(file: BufferedReader | GzipFile, size: int) -> csr_array[Any]:
    """`size` is the length of the text in bytes. Right-hand sides are ignored."""
    with closing(NumberLines(file)) as lines:
        kind, shape, stored = _type_line(lines)
        if shape[1] + stored > size:
            raise InputError(
                f"The header promises {plural(shape[1], 'column')} and {plural(stored, 'value')}, "
                f"which {size:,} bytes cannot hold. {DAMAGED}"
            )
        require_plausible_size(shape, stored)
        layouts = _layouts(lines, 2 if kind[0] in "pq" else 3)
        lines.skip_if(r"\s*[FM][ GNX]{0,2}\s+\d")  # it describes the right-hand sides
        pointers = _numbers(lines, layouts[0], shape[1] + 1, "column pointers")
        indices = _numbers(lines, layouts[1], stored, "row indices")
        values = None
        if kind[0] not in "pq":
            values = _numbers(lines, layouts[2], 2 * stored if kind[0] == "c" else stored, "values")
            if kind[0] == "c":
                values = values.astype(np.float64).view(np.complex128)
            elif kind[0] == "r":
                values = values.astype(np.float64)
    columns, rows = uncompressed(pointers - 1, indices - 1, shape[1], shape[0])
    return assembled(rows, columns, values, shape, _SYMMETRIES[kind[1]])


def _type_line(lines: NumberLines) -> tuple[str, tuple[int, int], int]:
    """The title may be blank, and the counts of lines follow from the rest."""
    for _ in range(3):
        if found := BOEING_TYPE.fullmatch("".join(lines.take(1))):
            break
    else:
        raise InputError(f"The header has no line with the type and the size. {DAMAGED}")
    kind, (height, width, stored) = found[1].lower(), (int(word[:30]) for word in found.groups()[1:])
    if kind[2] == "e":
        raise InputError(
            f"The type {found[1]} holds finite elements, which are not read. Assemble the matrix first."
        )
    if _SYMMETRIES[kind[1]] != "general" and height != width:
        raise InputError(
            f"The type {found[1]} is {_SYMMETRIES[kind[1]]}, but the matrix is "
            f"{shape_text((height, width))}. Write R for its second letter."
        )
    return kind, (height, width), stored


def _layouts(lines: NumberLines, count: int) -> list[_Layout]:
    line = "".join(lines.take(1))
    text, layouts = "".join(line.upper().split()), []
    for place in range(count):
        found = _FORMAT.match(text)
        if not found or (place < 2 and found["kind"] != "I"):
            raise InputError(
                f"Line {lines.number:,}, {brief(line)}, should have {count} Fortran formats, such as "
                "(16I5) for the pointers and the indices and (4E20.12) for the values."
            )
        repeat, gap, width, decimals, scale = (
            int(found[name] or 0) for name in ("repeat", "gap", "width", "decimals", "scale")
        )
        layouts.append(_Layout(repeat or 1, gap + width, found["kind"] == "I", decimals, scale))
        text = text[found.end() :]
    return layouts


def _numbers(lines: NumberLines, layout: _Layout, count: int, name: str) -> Array:
    numbers = np.empty(count, dtype=np.int64 if layout.is_integer else np.float64)
    for done in range(0, count, _LINES_AT_ONCE * layout.repeat):
        part = numbers[done : done + _LINES_AT_ONCE * layout.repeat]
        block = lines.take(-(-len(part) // layout.repeat))
        words = _words(block, layout, len(part))
        if len(words) != len(part):
            raise InputError(
                f"The header promises {count:,} {name}, {layout.repeat} to a line, but up to line "
                f"{lines.number:,} there are {done + len(words):,}. "
                "The file is cut off, or its header is wrong."
            )
        try:
            part[:] = _integers(words) if layout.is_integer else _reals(words, layout)
        except ValueError as error:
            raise InputError(f"The {name} up to line {lines.number:,} hold {error}. Correct it.") from None
    return numbers


def _words(block: list[str], layout: _Layout, count: int) -> list[str]:
    """Some writers miss their own widths, so spaces count first. But numbers may also touch."""
    text = " ".join(block).upper()
    if len(words := text.split()) < count:  # SciPy leaves no room for both a minus and a long exponent
        words = re.sub(r"(E[+-]\d+)-", r"\1 -", text).split()
    if len(words) == count:
        return words
    places = range(0, layout.repeat * layout.width, layout.width)
    fields = (line[place : place + layout.width] for line in block for place in places[: len(line)])
    return [word for field in fields if (word := field.replace(" ", "").upper())][:count]


def _integers(words: list[str]) -> Array:
    if not ("".join(words).isdecimal() and max(map(len, words)) < 19):
        for word in words:
            if not re.fullmatch(r"[+-]?\d{1,18}", word):
                raise ValueError(f"{brief(word)}, which is not a whole number")
    return np.array(list(map(int, words)), dtype=np.int64)


def _reals(words: list[str], layout: _Layout) -> list[float]:
    text = " ".join(words).replace("D", "E")
    if text.count(".") == text.count("E") == len(words) and "_" not in text:
        try:
            return list(map(float, text.split()))
        except ValueError:
            pass  # the slow way names the word
    return [_real(word, layout) for word in words]


def _real(word: str, layout: _Layout) -> float:
    if re.fullmatch(r"[+-]?(NAN|INF|INFINITY)", word):
        return float(word)
    if not (found := _NUMBER.fullmatch(word)):
        raise ValueError(f"{brief(word)}, which is not a number")
    exponent = int(found[2] or found[3] or -layout.scale)
    return float(f"{found[1]}e{exponent if '.' in word else exponent - layout.decimals}")
