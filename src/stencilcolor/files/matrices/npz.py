"""The files of `scipy.sparse.save_npz`.

SciPy's loader is not used: it trusts the declared sizes and the indices, and a bad index can crash it.
"""

from __future__ import annotations

import zipfile
import zlib
from io import BufferedReader
from math import prod
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from scipy.sparse import coo_array, csr_array

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.limits import require_memory
from stencilcolor.files.matrices.limits import require_plausible_size, require_plausible_unpacking

_SAVE_AGAIN = "Save the matrix again with scipy.sparse.save_npz."
_Triples = tuple[Array, Array, Array]


def read_npz(file: BufferedReader, size: int) -> csr_array[Any]:
    try:
        with zipfile.ZipFile(file) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            require_plausible_unpacking(unpacked, size)
            require_memory(unpacked, "Unpacking the file", "Color a smaller matrix.")
            return _matrix(archive)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OverflowError, ValueError):
        raise InputError("The zip archive is cut off or damaged. Copy or save the file again.") from None


def _matrix(archive: zipfile.ZipFile) -> csr_array[Any]:
    names = _array(archive, "format", "SU").ravel()[:2].tolist()
    name = names[0] if len(names) == 1 else names
    layout = name.decode("latin-1") if isinstance(name, bytes) else name
    if not isinstance(layout, str) or layout not in _LAYOUTS:
        raise InputError(f"Unknown sparse format {brief(layout)}. {_SAVE_AGAIN}")
    sides = _array(archive, "shape", "iu")
    if sides.shape != (2,) or sides.min() < 0:
        raise InputError(f"A matrix has 2 sides, but the stored shape is {brief(sides)}. {_SAVE_AGAIN}")
    shape = (int(sides[0]), int(sides[1]))
    data = _array(archive, "data", "biufc")
    require_plausible_size(shape, data.size)
    data = data.astype(np.float32 if data.dtype.char == "e" else data.dtype.newbyteorder("="), copy=False)
    rows, columns, values = _LAYOUTS[layout](archive, data, shape)
    _require(values.ndim == 1 and rows.shape == columns.shape == values.shape, "its arrays differ in length")
    for index, side in zip((rows, columns), shape, strict=True):
        _require_inside(index, side)
    return csr_array(coo_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape))


def _by_rows(archive: zipfile.ZipFile, data: Array, shape: tuple[int, int]) -> _Triples:
    indptr, indices = (_array(archive, name, "iu") for name in ("indptr", "indices"))
    _require(indptr.shape == (shape[0] + 1,), "indptr does not fit the shape")
    _require(data.ndim > 0 and indices.shape == data.shape[:1], "its arrays differ in length")
    is_rising = indptr[0] == 0 and indptr[-1] <= len(indices) and (indptr[:-1] <= indptr[1:]).all()
    _require(is_rising, "indptr does not rise from 0 to the number of entries")
    rows = np.repeat(np.arange(shape[0], dtype=np.int32), np.diff(indptr).astype(np.int64))
    return rows, indices[: len(rows)], data[: len(rows)]


def _by_columns(archive: zipfile.ZipFile, data: Array, shape: tuple[int, int]) -> _Triples:
    columns, rows, values = _by_rows(archive, data, shape[::-1])
    return rows, columns, values


def _by_blocks(archive: zipfile.ZipFile, data: Array, shape: tuple[int, int]) -> _Triples:
    _require(data.ndim == 3 and 0 not in data.shape[1:], "its data is not a list of blocks")
    height, width = data.shape[1:]
    _require(shape[0] % height == 0 and shape[1] % width == 0, "its blocks do not divide the shape")
    rows, columns, blocks = _by_rows(archive, data, (shape[0] // height, shape[1] // width))
    _require_inside(columns, shape[1] // width)
    block, down, across = (
        np.unravel_index(np.arange(blocks.size), blocks.shape) if blocks.size else [rows] * 3
    )
    return rows[block] * height + down, columns.astype(np.int64)[block] * width + across, blocks.ravel()


def _by_coordinates(archive: zipfile.ZipFile, data: Array, shape: tuple[int, int]) -> _Triples:
    if "coords.npy" not in archive.namelist():
        return _array(archive, "row", "iu"), _array(archive, "col", "iu"), data
    coordinates = _array(archive, "coords", "iu")
    _require(coordinates.shape == (2, data.size), "its coordinates do not fit its data")
    return coordinates[0], coordinates[1], data


def _by_diagonals(archive: zipfile.ZipFile, data: Array, shape: tuple[int, int]) -> _Triples:
    """As in SciPy, a zero on a stored diagonal is padding and no entry."""
    offsets = _array(archive, "offsets", "iu")
    _require(data.ndim == 2 and offsets.shape == data.shape[:1], "its offsets do not fit its data")
    diagonals, columns = np.nonzero(data[:, : shape[1]])
    rows = columns - offsets.astype(np.float64).clip(-(2**40), 2**40).astype(np.int64)[diagonals]
    inside = (rows >= 0) & (rows < shape[0])
    return rows[inside], columns[inside], data[diagonals[inside], columns[inside]]


_LAYOUTS = {
    "csr": _by_rows,
    "csc": _by_columns,
    "bsr": _by_blocks,
    "coo": _by_coordinates,
    "dia": _by_diagonals,
}


def _array(archive: zipfile.ZipFile, name: str, kinds: str) -> Array:
    """A member's numbers, once its header is known to fit its length. Objects are never unpickled."""
    if f"{name}.npy" not in archive.namelist():
        raise InputError(
            f"The archive holds {brief(archive.namelist())}, and no sparse matrix: {name}.npy is missing. "
            "Unpack it if it holds a .mtx file, or save the matrix with scipy.sparse.save_npz."
        )
    member = archive.getinfo(f"{name}.npy")
    is_plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) and not member.flag_bits & 1
    _require(is_plain, f"{name}.npy is encrypted, or compressed in an unusual way")
    with archive.open(member) as stream:
        _require(npy.read_magic(stream) == (1, 0), f"{name}.npy has an unusual header")
        try:
            shape, is_fortran, dtype = npy.read_array_header_1_0(stream)
        except (IndexError, MemoryError, RecursionError, SyntaxError, TokenError, TypeError):
            raise zipfile.BadZipFile from None
        _require(dtype.kind in kinds, f"{name}.npy has the type {brief(str(dtype))}")
        size = prod(shape) * dtype.itemsize
        is_backed = min(shape, default=0) >= 0 and size == member.file_size - stream.tell()
        _require(is_backed, f"{name}.npy declares the shape {brief(shape)}, which its length does not match")
        content = stream.read(size)
    return np.frombuffer(content, dtype).reshape(shape, order="F" if is_fortran else "C")


def _require_inside(index: Array, side: int) -> None:
    _require(not index.size or (index.min() >= 0 and index.max() < side), "an index lies outside the shape")


def _require(holds: object, complaint: str) -> None:
    if not holds:
        raise InputError(f"The sparse matrix is not valid: {complaint}. {_SAVE_AGAIN}")
