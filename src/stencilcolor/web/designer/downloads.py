"""The files that the designer offers. A request picks one of these, and never names a path."""

from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock

from stencilcolor.core.errors import InputError
from stencilcolor.core.search.budget import Budget
from stencilcolor.files.saving import save
from stencilcolor.web.designer.drawing import parse_drawing, parse_stencil
from stencilcolor.web.designer.solve import solve
from stencilcolor.web.messages import Message, as_choice

FORMATS = {
    "stencil.toml": ("Data", "Stencil"),
    "coloring.json": ("Data", "Result"),
    "colors.npy": ("Data", "Array"),
    "color.c": ("Color function", "C"),
    "color.f90": ("Color function", "Fortran"),
    "color.jl": ("Color function", "Julia"),
    "color.py": ("Color function", "Python"),
    "jacobian.c": ("Jacobian routine", "C"),
    "jacobian.f90": ("Jacobian routine", "Fortran"),
    "picture.svg": ("Picture", "SVG"),
    "picture.png": ("Picture", "PNG"),
}
"""The group and the label of each file."""

_MOST_COLORS = 25_000_000
"""Of an array, which passes through the memory of the server and of the browser."""
_SAVING = Lock()
"""Pictures change matplotlib's global settings while they are drawn."""


def formats_on_offer() -> list[Message]:
    return [{"file": file, "group": group, "label": label} for file, (group, label) in FORMATS.items()]


def download(drawn: object, wanted: object, budget: Budget) -> bytes:
    file = as_choice("format", wanted, list(FORMATS))
    with TemporaryDirectory() as folder:
        path = Path(folder, file)
        if file == "stencil.toml":
            save(parse_stencil(drawn), path)
        else:
            drawing = parse_drawing(drawn)
            if file == "colors.npy" and drawing.grid.size > _MOST_COLORS:
                raise InputError(
                    f"The page hands out arrays of up to {_MOST_COLORS:,} colors. "
                    "Download the color function, or run the Python call."
                )
            coloring = solve(drawing, "quick", budget)
            with _SAVING:
                save(coloring, path, jacobian=path.stem == "jacobian")
        return path.read_bytes()
