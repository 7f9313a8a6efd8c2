"""Sparse matrices in MATLAB's .mat files of versions 5 to 7, also inside a struct.

SciPy's loader is not used: it unpacks without a limit, and trusts the declared sizes and the indices.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from gzip import GzipFile
from io import BufferedReader
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.limits import require_memory
from stencilcolor.files.matrices.assembly import DAMAGED, assembled, uncompressed
from stencilcolor.files.matrices.limits import require_plausible_size, require_plausible_unpacking

_HEADER_BYTES = 128
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_ARRAY, _COMPRESSED = 14, 15
"""The further types of an element."""
_STRUCT, _SPARSE, _COMPLEX, _LOGICAL = 2, 5, 0x800, 0x200
"""Two classes of an array, and two of its flags."""
_MOST_ELEMENTS = 100_000
"""Variables in a file, or fields in a struct. They are read one by one, so this bounds the wait."""
_CHUNK = 2**24
"""Bytes that are unpacked between two checks of the limits."""


class _Element(NamedTuple):
    kind: int
    data: memoryview
    order: Literal["little", "big"]

    def numbers(self, kinds: str = "iuf") -> Array:
        dtype = np.dtype(_TYPES.get(self.kind, "V1"))
        _require(dtype.kind in kinds and len(self.data) % dtype.itemsize == 0)
        return np.frombuffer(self.data, dtype.newbyteorder(self.order))

    def parts(self) -> Iterator[_Element]:
        """The elements inside this one."""
        data, order = self.data, self.order
        for _ in range(_MOST_ELEMENTS):
            if not len(data):
                return
            length, kind = divmod(int.from_bytes(data[:4], order), 2**16)
            first, end = 4, 8  # a short element lies within its tag
            if not length:
                first, length = 8, int.from_bytes(data[4:8], order)
                end = first + length + (0 if kind == _COMPRESSED else -length % 8)
            _require(first + length <= min(end, len(data)))
            yield _Element(kind, data[first : first + length], order)
            data = data[end:]
        raise InputError(f"The file has over {_MOST_ELEMENTS:,} variables. Save the matrix on its own.")


def read_matlab(file: BufferedReader | GzipFile, size: int, packed: int) -> csr_array[Any]:
    """The only sparse matrix, or else the one named A. The file has `size` bytes, and `packed` on disk.

    The SuiteSparse Matrix Collection keeps the stored zeros of Problem.A apart, in Problem.Zeros.
    """
    require_memory(size, "Reading the file", "Save the matrix on its own.")
    data = memoryview(file.read())
    mark = bytes(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    _require(mark in (b"IM", b"MI"))
    whole = _Element(_ARRAY, data[_HEADER_BYTES:], "little" if mark == b"IM" else "big")
    found = dict(pair for variable in _variables(whole, packed) for pair in _sparse_arrays(variable))
    names = [name for name in found if name.rpartition(".")[2] == "A"] or list(found)
    if not names:
        raise InputError("The MATLAB file holds no sparse matrix. Save sparse(A), with save -v7.")
    if len(names) > 1:
        raise InputError(
            f"The MATLAB file holds several sparse matrices: {brief(names)}. Save one alone, or name it A."
        )
    rows, columns, values, shape = _entries(found[names[0]])
    if names[0] == "Problem.A" and "Problem.Zeros" in found:
        more_rows, more_columns, _, same_shape = _entries(found["Problem.Zeros"])
        _require(same_shape == shape)
        rows, columns = np.append(rows, more_rows), np.append(columns, more_columns)
        values = np.append(values, np.zeros(len(more_rows)))
    return assembled(rows, columns, values, shape)


def _variables(whole: _Element, packed: int) -> Iterator[_Element]:
    total = 0
    for element in whole.parts():
        if element.kind != _COMPRESSED:
            yield element
            continue
        stream, unpacked = zlib.decompressobj(), bytearray()
        left: bytes | memoryview = element.data
        while not stream.eof:
            try:
                chunk = stream.decompress(left, _CHUNK)
            except zlib.error:
                raise InputError(f"A variable does not unpack. {DAMAGED}") from None
            _require(chunk or stream.eof)
            left, total = stream.unconsumed_tail, total + len(chunk)
            require_plausible_unpacking(total, packed)
            require_memory(total, "Unpacking the file", "Save the matrix on its own.")
            unpacked += chunk
        yield from whole._replace(data=memoryview(unpacked)).parts()


def _sparse_arrays(array: _Element, name: str | None = None) -> Iterator[tuple[str, list[_Element]]]:
    """The parts of a variable that is sparse, or of each such field of a struct, by name."""
    if array.kind != _ARRAY or not len(array.data):
        return
    flags = next(array.parts()).numbers("iu")
    _require(len(flags))
    kind = int(flags[0]) & 0xFF
    if kind != _SPARSE and (kind != _STRUCT or name is not None):
        return
    parts = list(array.parts())
    _require(len(parts) >= 5)
    name = name or bytes(parts[2].data).decode("latin-1")
    if kind == _SPARSE:
        yield name, parts
        return
    lengths, names, fields = parts[3].numbers("iu"), bytes(parts[4].data), parts[5:]
    _require(len(lengths) == 1)
    length = int(lengths[0])
    if len(fields) * length == len(names):  # or else it is an array of structs
        for place, field in enumerate(fields):
            own = names[place * length : (place + 1) * length].partition(b"\0")[0].decode("latin-1")
            yield from _sparse_arrays(field, f"{name}.{own}")


def _entries(parts: list[_Element]) -> tuple[Array, Array, Array, tuple[int, int]]:
    flags, sides = int(parts[0].numbers("iu")[0]), parts[1].numbers("iu")
    indices, pointers = parts[3].numbers("iu"), parts[4].numbers("iu")
    _require(len(sides) == 2 and sides.min() >= 0 and len(pointers) and 0 <= pointers[-1] <= len(indices))
    shape, stored = (int(sides[0]), int(sides[1])), int(pointers[-1])
    require_plausible_size(shape, stored)
    columns, rows = uncompressed(pointers, indices[:stored], shape[1], shape[0])
    if flags & _LOGICAL or not stored:  # MATLAB writes logical values under the wrong type
        return rows, columns, np.ones(stored), shape
    numbers = [part.numbers()[:stored] for part in parts[5:]]
    _require([len(part) for part in numbers] == [stored] * (2 if flags & _COMPLEX else 1))
    with np.errstate(invalid="ignore"):
        values = np.column_stack(numbers).astype(np.float64)
    return rows, columns, values.view(np.complex128 if flags & _COMPLEX else np.float64).ravel(), shape


def _require(holds: object) -> None:
    if not holds:
        raise InputError("The MATLAB file is cut off or damaged. Copy or save it again.")
