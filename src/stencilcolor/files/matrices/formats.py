"""Telling the format of a file from its first bytes."""

import re
from enum import Enum, auto

from stencilcolor.files.text import encoding_of

HEAD_BYTES = 4096
"""Enough for the four header lines of a Harwell-Boeing file in UTF-32."""
PETSC_MATRIX = 1211216
"""The class id that starts a matrix in PETSc's binary files."""
BOEING_TYPE = re.compile(r"\s*([rcipq][suhzr][ae])\s+([0-9]+)\s+([0-9]+)\s+([0-9]+)[\s0-9]*", re.IGNORECASE)
"""The third line of a Harwell-Boeing or Rutherford-Boeing file: a type, and the rows, columns and entries."""
SUFFIXES = re.compile(r"\.(mtx|mm|rb|hb|[rcip][suhzr][ae]|mat|npz|petsc)$", re.IGNORECASE)
READABLE = "Matrix Market, Harwell-Boeing, Rutherford-Boeing, MATLAB's .mat, PETSc's binary and SciPy's .npz"


class MatrixFormat(Enum):
    GZIP = auto()
    TAR = auto()
    NPZ = auto()
    MATLAB = auto()
    PETSC = auto()
    BOEING = auto()
    MATRIX_MARKET = auto()


_SIGNATURES = {
    b"\x1f\x8b": MatrixFormat.GZIP,
    b"PK\x03\x04": MatrixFormat.NPZ,
    b"PK\x05\x06": MatrixFormat.NPZ,
    b"MATLAB 5": MatrixFormat.MATLAB,
    PETSC_MATRIX.to_bytes(4): MatrixFormat.PETSC,
    PETSC_MATRIX.to_bytes(8): MatrixFormat.PETSC,
}
_REPACK = "Unpack it, or compress it with gzip"
_OTHER_FORMATS = {
    b"BZh": f"compressed with bzip2. {_REPACK}",
    b"\xfd7zXZ": f"compressed with xz. {_REPACK}",
    b"\x28\xb5\x2f\xfd": f"compressed with zstd. {_REPACK}",
    b"\x1f\x9d": f"compressed with compress. {_REPACK}",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it",
    b"Rar!": "a RAR archive. Unpack it",
    b"\x93NUMPY": "a dense NumPy array. Save it with scipy.sparse.save_npz or scipy.io.mmwrite",
    b"MATLAB 7.3": "a MATLAB file of version 7.3, which is not read. Save it again with save -v7",
    b"\x89HDF": "HDF5, which is not read. Save the matrix with scipy.sparse.save_npz or scipy.io.mmwrite",
    b"# Created by Octave": "in Octave's text format, which is not read. Save it again with save -v7",
    b"Mat Object": "PETSc's text output, which is not read. Write it with -mat_view binary:FILE",
    b"% Mat Object": "PETSc's text output, which is not read. Write it with -mat_view binary:FILE",
    (1211214).to_bytes(4): "a PETSc file that starts with a vector. Write the matrix first",
    (1211214).to_bytes(8): "a PETSc file that starts with a vector. Write the matrix first",
    b"<!DOCTYPE": "a web page. Download the matrix itself",
    b"<html": "a web page. Download the matrix itself",
    b"version https://git-lfs": "a pointer of Git LFS. Fetch the matrix with git lfs pull",
}


def format_of(head: bytes) -> MatrixFormat | None:
    for signature, found in _SIGNATURES.items():
        if head.startswith(signature):
            return found
    if head.startswith(b"ustar", 257) and b"\0" in head[:257]:
        return MatrixFormat.TAR
    lines = [line for line in _text(head).splitlines() if line.strip()]
    if any(re.match(r"\s*%*\s*matrix_?market", line, re.IGNORECASE) for line in lines):
        return MatrixFormat.MATRIX_MARKET
    return MatrixFormat.BOEING if any(map(BOEING_TYPE.fullmatch, lines[:3])) else None


def other_format(head: bytes) -> str | None:
    """What a file without a known signature is, and the way out. None if it may be Matrix Market."""
    for signature, advice in _OTHER_FORMATS.items():
        if head.startswith(signature):
            return advice
    if re.search("[\0-\x08]", _text(head)):
        return f"binary data in a format that is not read. The formats are {READABLE}"
    return None


def _text(head: bytes) -> str:
    return head.decode(encoding_of(head), errors="replace").lstrip("\ufeff")
