"""Matrix files of every format, also gzipped or in a tar archive."""

from __future__ import annotations

import gzip
import os
import tarfile
import zlib
from io import BufferedReader
from itertools import islice
from pathlib import PurePosixPath
from typing import Any, cast

from scipy.sparse import csr_array

from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.types import PathLike
from stencilcolor.files.matrices.boeing import read_boeing
from stencilcolor.files.matrices.formats import HEAD_BYTES, SUFFIXES, MatrixFormat, format_of, other_format
from stencilcolor.files.matrices.limits import require_plausible_unpacking
from stencilcolor.files.matrices.matlab import read_matlab
from stencilcolor.files.matrices.matrix_market import read_matrix_market
from stencilcolor.files.matrices.npz import read_npz
from stencilcolor.files.matrices.petsc_binary import read_petsc
from stencilcolor.files.text import opened

_MOST_MEMBERS = 10_000
"""Files in an archive. They are listed one by one, so this bounds the wait."""


def read_matrix(path: PathLike, drop_zeros: bool = False) -> csr_array[Any]:
    """A sorted matrix without duplicates. The content tells the format, whatever the suffix.

    A stored zero is an entry, unless `drop_zeros` is set.
    """
    with opened(path) as file:
        size = os.fstat(file.fileno()).st_size
        try:
            matrix = _read(file, size, size, ())
        except InputError as error:
            raise InputError(f"{os.fsdecode(path)}: {error}") from None
    if drop_zeros:
        matrix.eliminate_zeros()
    return matrix


def _read(
    file: BufferedReader | gzip.GzipFile, size: int, packed: int, around: tuple[MatrixFormat, ...]
) -> csr_array[Any]:
    """`size` bytes that lie inside the containers `around`, in a file of `packed` bytes."""
    head = file.read(HEAD_BYTES)
    file.seek(0)
    found = format_of(head)
    if found in around:
        raise InputError(
            f"The file is {'gzipped' if found is MatrixFormat.GZIP else 'archived'} twice. Unpack it once."
        )
    match found:
        case MatrixFormat.GZIP:
            return _read_gzip(file, packed, (*around, found))
        case MatrixFormat.TAR:
            return _read_tar(file, packed, (*around, found))
        case MatrixFormat.NPZ if around:
            raise InputError("The file is a zip archive that is gzipped or in another archive. Unpack it.")
        case MatrixFormat.NPZ:
            return read_npz(cast(BufferedReader, file), size)
        case MatrixFormat.MATLAB:
            return read_matlab(file, size, packed)
        case MatrixFormat.PETSC:
            return read_petsc(file, size)
        case MatrixFormat.BOEING:
            return read_boeing(file, size)
        case None if advice := other_format(head):
            raise InputError(f"The file is {advice}.")
    return read_matrix_market(file, size)  # its header may follow a long comment


def _read_gzip(
    file: BufferedReader | gzip.GzipFile, packed: int, around: tuple[MatrixFormat, ...]
) -> csr_array[Any]:
    """A first pass keeps nothing, so that a bomb or a bad checksum shows before any memory is spent."""
    try:
        with gzip.GzipFile(fileobj=file, mode="rb") as unpacked:
            size = 0
            while block := unpacked.read(2**20):
                size += len(block)
                require_plausible_unpacking(size, file.tell())
            unpacked.seek(0)
            return _read(unpacked, size, packed, around)
    except EOFError:
        raise InputError("The gzip data is cut off. Copy or download the file again.") from None
    except (gzip.BadGzipFile, zlib.error):
        raise InputError("The gzip data is damaged. Copy or download the file again.") from None


def _read_tar(
    file: BufferedReader | gzip.GzipFile, packed: int, around: tuple[MatrixFormat, ...]
) -> csr_array[Any]:
    """Nothing is written to disk."""
    damaged = InputError("The tar archive is cut off or damaged. Copy or download it again.")
    try:
        archive = tarfile.TarFile(fileobj=file)
        members = list(islice(archive, _MOST_MEMBERS + 1))
    except (tarfile.TarError, IndexError, MemoryError, OverflowError, RecursionError, ValueError):
        raise damaged from None
    if len(members) > _MOST_MEMBERS:
        raise InputError(f"The tar archive has over {_MOST_MEMBERS:,} files. Unpack it, and name the matrix.")
    member = _matrix_among(members)
    try:
        return _read(cast(BufferedReader, archive.extractfile(member)), member.size, packed, around)
    except tarfile.TarError:
        raise damaged from None
    except InputError as error:
        raise InputError(f"In {brief(member.name)}: {error}") from None


def _matrix_among(members: list[tarfile.TarInfo]) -> tarfile.TarInfo:
    """The SuiteSparse Matrix Collection has NAME/NAME.mtx or .rb, beside right-hand sides and the like."""
    paths = {m: PurePosixPath(m.name.removesuffix(".gz")) for m in members if m.isfile() and not m.issparse()}
    files = [member for member, path in paths.items() if not path.name.startswith(".")]
    matrices = [member for member in files if SUFFIXES.search(paths[member].name)] or files
    chosen = [member for member in matrices if paths[member].stem == paths[member].parent.name] or matrices
    if len(chosen) != 1:
        raise InputError(
            f"The tar archive holds {brief([member.name for member in chosen]) if chosen else 'no file'}. "
            "Unpack it, and name the matrix."
        )
    return chosen[0]
