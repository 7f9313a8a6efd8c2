"""Matrix files: Matrix Market, gzipped or not, and SciPy's .npz."""

from __future__ import annotations

import gzip
import os
import zlib
from io import BufferedReader
from typing import Any

from scipy.sparse import csr_array

from stencilcolor.core.errors import InputError
from stencilcolor.core.types import PathLike
from stencilcolor.files.matrices.limits import require_plausible_unpacking
from stencilcolor.files.matrices.matrix_market import read_matrix_market
from stencilcolor.files.matrices.npz import read_npz
from stencilcolor.files.text import opened

_GZIP, _ZIP = b"\x1f\x8b", b"PK"
_OTHER_FORMATS = (  # place, signature, what to say
    (257, b"ustar", "a tar archive. Unpack it, and name the .mtx file inside"),
    (0, _GZIP, "gzipped twice. Unpack it once"),
    (0, _ZIP, "a gzipped zip archive. Unpack it"),
    (0, b"BZh", "compressed with bzip2. Unpack it, or compress it with gzip"),
    (0, b"\xfd7zXZ", "compressed with xz. Unpack it, or compress it with gzip"),
    (0, b"\x28\xb5\x2f\xfd", "compressed with zstd. Unpack it, or compress it with gzip"),
    (0, b"\x93NUMPY", "a dense NumPy array. Save it with scipy.sparse.save_npz or scipy.io.mmwrite"),
    (0, b"MATLAB", "a MATLAB file. Load it with scipy.io.loadmat, and save it with scipy.io.mmwrite"),
)


def read_matrix(path: PathLike, drop_zeros: bool = False) -> csr_array[Any]:
    """A sorted matrix without duplicates. The content tells the format, whatever the suffix.

    A stored zero is an entry, unless `drop_zeros` is set.
    """
    with opened(path) as file:
        try:
            matrix = _read(file)
        except InputError as error:
            raise InputError(f"{os.fsdecode(path)}: {error}") from None
    if drop_zeros:
        matrix.eliminate_zeros()
    return matrix


def _read(file: BufferedReader) -> csr_array[Any]:
    size, start = os.fstat(file.fileno()).st_size, file.peek(2)
    if start.startswith(_ZIP):
        return read_npz(file, size)
    if not start.startswith(_GZIP):
        _refuse_other_formats(file)
        return read_matrix_market(file, size)
    try:
        with gzip.GzipFile(fileobj=file) as unpacked:
            _refuse_other_formats(unpacked)
            return read_matrix_market(unpacked, _unpacked_size(unpacked, file))
    except EOFError:
        raise InputError("The gzip data is cut off. Copy or download the file again.") from None
    except (gzip.BadGzipFile, zlib.error):
        raise InputError("The gzip data is damaged. Copy or download the file again.") from None


def _refuse_other_formats(file: BufferedReader | gzip.GzipFile) -> None:
    head = file.read(512)
    file.seek(0)
    for place, signature, advice in _OTHER_FORMATS:
        if head.startswith(signature, place) and b"matrixmarket" not in head[:place].lower():
            raise InputError(f"The file is {advice}.")


def _unpacked_size(unpacked: gzip.GzipFile, packed: BufferedReader) -> int:
    """A pass that keeps nothing, so that a bomb or a bad checksum shows before any memory is spent."""
    size = 0
    while block := unpacked.read(2**20):
        size += len(block)
        require_plausible_unpacking(size, packed.tell())
    unpacked.seek(0)
    return size
