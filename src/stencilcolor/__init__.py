"""The fewest colors for the sparse Jacobian of a stencil or a matrix, and why fewer cannot do.

Declare a `Stencil`, or let `detect_stencil` or `detect_pattern` read your function. `color_grid` and
`color_matrix` color it, `Jacobian` and `Hessian` compute the matrix, and `verify` checks the result.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from stencilcolor.checker.report import Report
    from stencilcolor.checker.verify import verify
    from stencilcolor.core.errors import InputError, InvalidColoring
    from stencilcolor.core.problem.gallery import box, diamond, star
    from stencilcolor.core.problem.stencil import Stencil
    from stencilcolor.core.results.coloring import Coloring, MatrixColoring
    from stencilcolor.core.results.grid_coloring import GridColoring
    from stencilcolor.core.results.tile import Tile
    from stencilcolor.derivatives.hessian import Hessian
    from stencilcolor.derivatives.jacobian import Jacobian
    from stencilcolor.derivatives.probe import probe
    from stencilcolor.detection.pattern import detect_pattern
    from stencilcolor.detection.stencil import DetectedStencil, detect_stencil
    from stencilcolor.files.saving import load, save
    from stencilcolor.files.stencils.catalog import load_stencil
    from stencilcolor.grid.color import color_grid, find_tile
    from stencilcolor.grid.separator.count import count_colorings
    from stencilcolor.grid.upper.extract import extract_tile
    from stencilcolor.matrix.color import color_matrix
    from stencilcolor.preconditioning.preconditioner import Preconditioner, preconditioner

__all__ = [
    "Coloring",
    "DetectedStencil",
    "GridColoring",
    "Hessian",
    "InputError",
    "InvalidColoring",
    "Jacobian",
    "MatrixColoring",
    "Preconditioner",
    "Report",
    "Stencil",
    "Tile",
    "box",
    "color_grid",
    "color_matrix",
    "count_colorings",
    "detect_pattern",
    "detect_stencil",
    "diamond",
    "extract_tile",
    "find_tile",
    "load",
    "load_stencil",
    "preconditioner",
    "probe",
    "save",
    "star",
    "verify",
]

# Each name loads its module on first use, which keeps the import and the command line quick.
_HOMES = {
    "verify": "checker.verify",
    "InputError": "core.errors",
    "InvalidColoring": "core.errors",
    "box": "core.problem.gallery",
    "diamond": "core.problem.gallery",
    "star": "core.problem.gallery",
    "Stencil": "core.problem.stencil",
    "detect_pattern": "detection.pattern",
    "detect_stencil": "detection.stencil",
    "Hessian": "derivatives.hessian",
    "Jacobian": "derivatives.jacobian",
    "probe": "derivatives.probe",
    "load": "files.saving",
    "save": "files.saving",
    "load_stencil": "files.stencils.catalog",
    "color_grid": "grid.color",
    "find_tile": "grid.color",
    "extract_tile": "grid.upper.extract",
    "count_colorings": "grid.separator.count",
    "color_matrix": "matrix.color",
    "preconditioner": "preconditioning.preconditioner",
    "Tile": "core.results.tile",
    "Coloring": "core.results.coloring",
    "MatrixColoring": "core.results.coloring",
    "GridColoring": "core.results.grid_coloring",
    "Report": "checker.report",
    "DetectedStencil": "detection.stencil",
    "Preconditioner": "preconditioning.preconditioner",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
