"""Lines of numbers with % comments, read in blocks. Every word is read whole, or its line is named."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from gzip import GzipFile
from io import BufferedReader, TextIOWrapper
from itertools import islice
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError, brief, plural
from stencilcolor.files.text import encoding_of

MAX_LINE = 1_000_000
"""Characters. A file without line breaks is refused before it is read whole."""
MAX_PREAMBLE_LINES = 1_000_000
"""Comments and blank lines before the size. They are read one by one, so this bounds the wait."""
_BLOCK = 2**18
"""Characters parsed at once: enough to hide the cost of a call, and few enough to stay in the cache."""
_PLAIN_SIGNS = str.maketrans(
    {
        "\u2212": "-",  # the minus sign of typeset text
        "\udca0": " ",  # a no-break space in a Windows code page, which is not valid UTF-8
        "\ufeff": " ",
    }
)
_BARE_EXPONENT = re.compile(r"(\.[0-9]+)([+-][0-9]{3})(?!\S)")
"""Fortran drops the letter from an exponent with three digits: 0.25-100."""
_HAS_CONTENT = re.compile(r"^[^\S\n]*[^\s%]", re.MULTILINE)
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9.]*,[0-9]+([eE][+-]?[0-9]+)?")


class ParsedLines(NamedTuple):
    numbers: Array
    """One row for each line that is neither blank nor a comment."""
    text: str
    first_line: int

    def error(self, row: int, complaint: str) -> InputError:
        number, line = next(islice(_content(self.text, self.first_line), row, None))
        return InputError(f"Line {number:,}, {brief(line)}, {complaint}")

    def last_column_as_integers(self) -> Array:
        """Exact, where floats would round."""
        values = []
        for row, (_, line) in enumerate(_content(self.text, self.first_line)):
            word = line.split()[-1]
            if not re.fullmatch(r"[+-]?[0-9]{1,19}", word) or abs(int(word)) >= 2**63:
                raise self.error(row, "has no 64-bit integer in plain digits. Write real in the header.")
            values.append(int(word))
        return np.array(values, dtype=np.int64)


class NumberLines:
    """Text in any encoding. Since only ASCII counts, the code page of a comment does not matter."""

    def __init__(self, file: BufferedReader | GzipFile) -> None:
        encoding = encoding_of(file.peek(4))
        self._text = TextIOWrapper(file, encoding, "surrogateescape" if encoding == "utf-8" else "replace")
        self.number = 0
        """The lines read so far."""
        self._put_back: list[str] = []

    def close(self) -> None:
        self._text.close()

    def next_line(self, until: str | None = None) -> str | None:
        """The next line that is not blank and no comment, unless that comment starts with `until`."""
        while line := self._rest_of_line():
            self.number += 1
            line = _plain(line).strip()
            if line and (line[0] != "%" or (until and re.match(until, line, re.IGNORECASE))):
                return line
            if self.number > MAX_PREAMBLE_LINES:
                raise InputError(
                    f"The file starts with more than {MAX_PREAMBLE_LINES:,} comments and blank lines. "
                    "Check that it is the right one."
                )
        return None

    def take(self, count: int) -> list[str]:
        """Up to `count` further lines that are not blank, with their indentation and any %."""
        lines, last = self._put_back, self.number + count + MAX_PREAMBLE_LINES
        self._put_back = []
        while len(lines) < count and self.number < last and (line := self._rest_of_line()):
            self.number += 1
            if line := _plain(line).rstrip():
                lines.append(line)
        return lines

    def skip_if(self, start: str) -> None:
        """Drop the line that `take` would give next, if it starts like that."""
        self._put_back = [line for line in self.take(1) if not re.match(start, line, re.IGNORECASE)]

    def blocks(self, columns: Sequence[str], optional: Sequence[str] = ()) -> Iterator[ParsedLines]:
        """All further lines. Each must have one number for each of the named `columns`.

        If the first line has the `optional` columns too, all must.
        """
        while text := self._text.read(_BLOCK):
            first_line = self.number + 1
            self.number += text.count("\n")
            rest = self._rest_of_line()
            self.number += rest.endswith("\n")
            text = _plain(text + rest)
            if not text.isspace() and _HAS_CONTENT.search(text):
                if optional and len(next(_content(text, 0))[1].split()) == len(columns) + len(optional):
                    columns = (*columns, *optional)
                optional = ()
                yield ParsedLines(_numbers(text, columns, first_line), text, first_line)

    def _rest_of_line(self) -> str:
        line = self._text.readline(MAX_LINE + 1)
        if len(line) > MAX_LINE:
            raise InputError(
                f"Line {self.number + 1:,} has more than {MAX_LINE:,} characters. "
                "Check that this is a matrix file, and that its line breaks are intact."
            )
        return line


def _plain(text: str) -> str:
    """Without typographic signs, and without the end-of-file mark of DOS."""
    return (text if text.isascii() else text.translate(_PLAIN_SIGNS)).removesuffix("\x1a")


def _numbers(text: str, columns: Sequence[str], first_line: int) -> Array:
    numbers = _parsed(text)
    if numbers is not None and numbers.shape[1] == len(columns):
        return numbers
    lines = list(_content(text, first_line))
    while len(lines) > 1:  # halving finds the first bad line by the very rules that refused the block
        half = lines[: len(lines) // 2]
        numbers = _parsed("\n".join(line for _, line in half))
        lines = lines[len(half) :] if numbers is not None and numbers.shape[1] == len(columns) else half
    number, line = lines[0]
    raise InputError(f"Line {number:,}, {brief(line)}, {_complaint(line, columns)}")


def _parsed(text: str) -> Array | None:
    text = text.replace("D", "e").replace("d", "e")
    numbers = _loaded(text)
    return _loaded(_BARE_EXPONENT.sub(r"\1e\2", text)) if numbers is None else numbers


def _loaded(text: str) -> Array | None:
    try:
        numbers: Array = np.loadtxt(text.split("\n"), comments="%", ndmin=2)
    except ValueError:
        return None
    return numbers


def _content(text: str, first_line: int) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), first_line):
        if content := line.partition("%")[0].strip():
            yield number, content


def _complaint(line: str, columns: Sequence[str]) -> str:
    words = line.split()
    word = next((word for word in words if _parsed(word) is None), None)
    if word is None:
        return (
            f"has {plural(len(words), 'number')}, but the header calls for {len(columns)}: "
            f"{', '.join(columns)}. The line is cut off, or the header is wrong."
        )
    if len(words) == len(columns) and _DECIMAL_COMMA.fullmatch(word):
        return f"has a comma in {brief(word)}. Write numbers with a decimal point and no other separator."
    if "," in word or ";" in word:
        return "has commas or semicolons. Separate its numbers with spaces, and use decimal points."
    return f"has {brief(word)}, which is not a number. Correct it, or start a comment with %."
