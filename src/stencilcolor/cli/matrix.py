from pathlib import Path
from typing import Annotated, Any, cast

import typer

from stencilcolor.cli.arguments import Jobs, Json, Outputs, Recovery, TimeLimit
from stencilcolor.cli.output import check_outputs, finish
from stencilcolor.cli.progress import showing_progress
from stencilcolor.core import types
from stencilcolor.core.errors import InputError
from stencilcolor.core.results.coloring import MatrixColoring

_METHODS = "auto, exact, natural, parallel, largest-first, smallest-last, incidence-degree, dsatur or rlf."


def run(
    path: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A sparse matrix: .mtx, .rb, .mat, .npz, .tar.gz or PETSc's."),
    ],
    partition: Annotated[str, typer.Option(help="column, row, both or symmetric.")] = "column",
    recovery: Recovery = "direct",
    blocks: Annotated[
        int | None, typer.Option(metavar="SIZE", help="Require only the diagonal blocks.")
    ] = None,
    required: Annotated[Path | None, typer.Option(metavar="FILE", help="Require only these entries.")] = None,
    start: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Colors to improve on: a saved result, or .npy.")
    ] = None,
    drop_zeros: Annotated[bool, typer.Option("--drop-zeros", help="Stored zeros are no entries.")] = False,
    outputs: Outputs = None,
    method: Annotated[str, typer.Option(help=_METHODS)] = "auto",
    time_limit: TimeLimit = 5.0,
    jobs: Jobs = 1,
    as_json: Json = False,
) -> None:
    """Color a sparse matrix. Save it as .json, .npy, .svg or .png."""
    from stencilcolor.files.matrices.read import read_matrix
    from stencilcolor.files.saving import load
    from stencilcolor.matrix.color import color_matrix

    check_outputs(MatrixColoring, outputs)
    if partition.lower() == "both" and any(output.suffix.lower() == ".npy" for output in outputs or ()):
        raise InputError("Two sides have two arrays of colors, and .npy holds one. Save them as .json.")
    with showing_progress():
        coloring = color_matrix(
            read_matrix(path, drop_zeros),
            None if required is None else read_matrix(required),
            blocks=blocks,
            partition=cast(types.Partition, partition),
            recovery=cast(types.Recovery, recovery),
            method=method,
            time_limit=time_limit,
            n_jobs=jobs,
            start=None if start is None else cast(Any, load(start)),
        )
    finish(coloring, outputs, as_json)
