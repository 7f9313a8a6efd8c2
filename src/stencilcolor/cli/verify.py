import json
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from stencilcolor.checker.verify import verify
from stencilcolor.cli.arguments import Json
from stencilcolor.cli.output import say
from stencilcolor.cli.progress import showing_progress
from stencilcolor.core.errors import InputError, InvalidColoring
from stencilcolor.core.results.result import Result
from stencilcolor.core.search.progress import report
from stencilcolor.core.types import Partition


def run(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A saved result, or bare colors in .npy.")],
    matrix: Annotated[Path | None, typer.Option(metavar="FILE", help="Check against this pattern.")] = None,
    partition: Annotated[str | None, typer.Option(help="Of bare colors: column, row or symmetric.")] = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For rechecking the bound.")] = 30.0,
    as_json: Json = False,
) -> None:
    """Check saved colors, and the evidence for their lower bound."""
    from stencilcolor.files.saving import load

    saved: Any = load(path)  # verify refuses a stencil itself
    pattern: Any = None
    if matrix is not None:
        from stencilcolor.files.matrices.read import read_matrix

        pattern = read_matrix(matrix)
    elif not isinstance(saved, Result):
        raise InputError(
            f"{path} does not say which problem it colors. Verify a .json result, or add --matrix."
        )
    try:
        with showing_progress():
            report("Checking")
            checked = verify(
                saved, pattern, partition=cast(Partition | None, partition), time_limit=time_limit
            )
    except InvalidColoring as error:
        if as_json:
            say(json.dumps({"valid": False, "optimal": False, "fault": str(error)}))
        raise
    names = "valid", "num_colors", "lower_bound", "bound", "optimal"
    say(json.dumps({name: getattr(checked, name) for name in names}) if as_json else str(checked))
