from typing import Annotated, cast

import typer

from stencilcolor.cli.arguments import (
    CodeName,
    Jobs,
    Json,
    Outputs,
    Required,
    Routine,
    StencilName,
    TimeLimit,
    read_stencil,
)
from stencilcolor.cli.output import CodeOptions, check_outputs, finish, write_outputs
from stencilcolor.cli.progress import showing_progress
from stencilcolor.core import types
from stencilcolor.core.results.tile import Tile


def run(
    name: StencilName,
    required: Required = None,
    outputs: Outputs = None,
    method: Annotated[str, typer.Option(help="auto, lattice, search or extract.")] = "auto",
    time_limit: TimeLimit = 5.0,
    jobs: Jobs = 1,
    as_json: Json = False,
    code_name: CodeName = None,
    jacobian: Routine = False,
) -> None:
    """Find a tile for open grids of any size. Save it as .json, .npy, .c, .f90, .jl, .py, .svg or .png."""
    from stencilcolor.cli.drawing import draw_stencil, draw_tile
    from stencilcolor.grid.color import find_tile

    stencil = read_stencil(name, required)
    code = CodeOptions(code_name, jacobian)
    check_outputs(Tile, outputs, code=code)
    with showing_progress():
        tile = find_tile(stencil, method=cast(types.TileMethod, method), time_limit=time_limit, n_jobs=jobs)
    finish(tile, None, as_json)
    if not as_json:
        draw_stencil(stencil)
        draw_tile(tile)
    write_outputs(tile, outputs, as_json, code)
