"""`save` and `load`: the suffix picks the format."""

import os
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, cast

from stencilcolor.core.arrays import Colors
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.limits import memory_size
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.coloring import Coloring, MatrixColoring
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.tile import Tile
from stencilcolor.core.types import PathLike
from stencilcolor.files.atomic import check_writable, replacing
from stencilcolor.files.export.code import LANGUAGES, source_code
from stencilcolor.files.export.names import check_name
from stencilcolor.files.export.routines import check_routine, routine_source
from stencilcolor.files.matrices.formats import HEAD_BYTES, SUFFIXES, format_of
from stencilcolor.files.results.json_format import parse_result, result_text
from stencilcolor.files.results.npy import read_npy, write_npy
from stencilcolor.files.stencils.catalog import load_stencil, stencil_text
from stencilcolor.files.text import decode, opened, read_bytes

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_RESULT_BYTES = 10**9
"""Of a .json file. Parsed, it takes many times that, so a small machine allows less."""

_PICTURES = (".svg", ".png")
_FORMATS: dict[type, tuple[str, tuple[str, ...]]] = {
    Tile: ("a tile", (".json", ".npy", *LANGUAGES, *_PICTURES)),
    GridColoring: ("a grid coloring", (".json", ".npy", *LANGUAGES, *_PICTURES)),
    MatrixColoring: ("a matrix coloring", (".json", ".npy", *_PICTURES)),
    Stencil: ("a stencil", (".toml", *_PICTURES)),
}


def save(
    subject: Tile | Coloring | Stencil, path: PathLike, *, name: str | None = None, jacobian: bool = False
) -> None:
    """Write a result or a stencil to a file. An earlier file stays intact until the new one is complete.

    Parameters
    ----------
    subject : Tile, Coloring or Stencil
        What to write.
    path : str or os.PathLike
        Its suffix picks the format:

        - ``.json``: a result, with its problem and the evidence for its bound.
        - ``.npy``: the bare colors of a tile or a one-sided coloring.
        - ``.toml``: a stencil.
        - ``.c``, ``.f90``, ``.jl``, ``.py``: a function that gives the color of a point of a tile or grid.
        - ``.svg``, ``.png``: a picture, which needs matplotlib.
    name : str, optional
        The name in source code: "stencil_color" by default, and "stencil_jacobian" for a Jacobian routine.
    jacobian : bool, default False
        Write a whole routine to ``.c`` or ``.f90``, which fills a CSR matrix from a residual by differences.
        From a tile, it serves a grid of any size.

    Raises
    ------
    InputError
        If the format does not suit `subject`, `name` is a keyword, or the file cannot be written.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> coloring = sc.color_grid(sc.star(2), (100, 100))
    >>> sc.save(coloring, "coloring.json")
    >>> sc.save(coloring, "coloring.c", name="color_at")
    >>> sc.save(coloring, "jacobian.f90", jacobian=True)
    """
    if type(subject) not in _FORMATS:
        raise InputError(
            f"Cannot save {brief(subject)}. Pass a coloring, a tile or a stencil, and then the path."
        )
    _write(subject, check_target(type(subject), path, name=name, jacobian=jacobian), name, jacobian)


def _write(subject: Any, target: Path, name: str | None, jacobian: bool) -> None:
    """`check_target` has made sure that the suffix suits the subject."""
    suffix = target.suffix.lower()
    if suffix == ".npy":
        write_npy(_bare_colors(subject), subject.num_colors, target)
        return
    with replacing(target) as file:
        if suffix in _PICTURES:
            _write_picture(subject, file, suffix[1:])
        elif jacobian:
            file.write(routine_source(subject, suffix, name or "stencil_jacobian").encode())
        elif suffix in LANGUAGES:
            file.write(source_code(subject, suffix, name or "stencil_color").encode())
        else:
            file.write(
                (result_text(subject) if suffix == ".json" else stencil_text(subject)).encode(
                    errors="replace"
                )
            )


def load(path: PathLike) -> "Tile | GridColoring | MatrixColoring | Stencil | Colors | csr_array[Any]":
    """Read what `save` wrote, or a matrix. Nothing is executed, and only `verify` checks a result's claims.

    Parameters
    ----------
    path : str or os.PathLike
        A ``.json``, ``.npy`` or ``.toml`` file. Or a sparse matrix, which is told by its content: Matrix
        Market, Harwell-Boeing, Rutherford-Boeing, MATLAB's ``.mat`` or PETSc's binary format, each also
        gzipped or in a tar archive, or SciPy's ``.npz``.

    Returns
    -------
    Tile, GridColoring, MatrixColoring, numpy.ndarray, Stencil or scipy.sparse.csr_array
        The result from ``.json``, the colors from ``.npy``, the stencil from ``.toml``, or the matrix.

    Raises
    ------
    InputError
        If the file is missing or damaged, or is source code or a picture.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> sc.save(sc.color_grid(sc.star(2), (100, 100)), "coloring.json")
    >>> sc.load("coloring.json").num_colors
    5
    """
    source = _as_path(path)
    suffix = source.suffix.lower()
    if suffix == ".npy":
        return read_npy(source)
    if suffix == ".toml":
        return load_stencil(source)
    if suffix in (*LANGUAGES, *_PICTURES):
        raise InputError(
            f"{source} is an export, which cannot be read back. Load the result from a .json file."
        )
    with opened(source) as file:
        is_matrix = format_of(file.read(HEAD_BYTES)) or SUFFIXES.search(source.name)
    if is_matrix:
        from stencilcolor.files.matrices.read import read_matrix

        return read_matrix(source)
    data = read_bytes(source, min(MAX_RESULT_BYTES, memory_size() // 30))
    try:
        return cast(Tile | GridColoring | MatrixColoring, parse_result(decode(data)))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def check_target(
    kind: type, path: PathLike, size: int = 0, name: str | None = None, jacobian: bool = False
) -> Path:
    """Refuse what `save` would refuse. The command line asks before it spends time on solving."""
    target = _as_path(path)
    noun, suffixes = _FORMATS[kind]
    if jacobian and ".c" not in suffixes:
        raise InputError(f"A Jacobian routine comes from a tile or a grid coloring, not from {noun}.")
    if target.suffix.lower() not in suffixes:
        raise InputError(
            f"Cannot save {noun} as {brief(target.name)}. End the name in {', '.join(suffixes)}."
        )
    if jacobian:
        check_routine(target.suffix.lower(), name)
    elif name is not None and target.suffix.lower() in LANGUAGES:
        check_name(name, target.suffix.lower())
    if target.suffix.lower() in _PICTURES and not find_spec("matplotlib"):
        raise InputError("Pictures need matplotlib. Install it, or this package with its extra 'plot'.")
    check_writable(target, size if target.suffix.lower() == ".npy" else 0)
    return target


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {brief(path)}.")
    return Path(os.fsdecode(path))


def _bare_colors(result: Tile | GridColoring | MatrixColoring) -> Any:
    if not isinstance(result, MatrixColoring):
        return result.array if isinstance(result, Tile) else result
    if result.partition == "both":
        raise InputError(
            "A two-sided coloring has two arrays of colors, and .npy holds one. Save it as .json."
        )
    return result.row_colors if result.partition == "row" else result.column_colors


def _write_picture(subject: Any, file: BinaryIO, kind: str) -> None:
    import matplotlib

    from stencilcolor.files.export.pattern_pictures import pattern_figure
    from stencilcolor.files.export.pictures import grid_figure

    figure = pattern_figure(subject) if isinstance(subject, MatrixColoring) else grid_figure(subject)
    repeatable: Any = {"svg.fonttype": "none", "svg.hashsalt": "stencilcolor"}
    with matplotlib.rc_context(repeatable), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
