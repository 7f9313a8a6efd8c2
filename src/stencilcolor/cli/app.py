"""The command, and what its exit codes mean: 0 done, 1 a check failed, 2 bad input."""

import re
import sys
from typing import Annotated

import typer

from stencilcolor.cli import catalog, explore, grid, matrix, show, tile, verify
from stencilcolor.cli.output import say
from stencilcolor.core.errors import InputError, InvalidColoring

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for name, module in {
    "list": catalog,
    "show": show,
    "grid": grid,
    "tile": tile,
    "matrix": matrix,
    "verify": verify,
    "explore": explore,
}.items():
    app.command(name)(module.run)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"stencilcolor {version('stencilcolor')}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """The fewest colors for the sparse Jacobian of a stencil or a matrix, and why fewer cannot do."""


def main(arguments: list[str] | None = None) -> None:
    words = sys.argv[1:] if arguments is None else arguments
    words = [f" {word}" if re.match(r"-\d+[,; ]", word) else word for word in words]  # offsets, not options
    try:
        app(words, prog_name="stencilcolor")
    except InvalidColoring as error:
        say(f"Invalid: {error}", sys.stderr)
        sys.exit(1)
    except InputError as error:
        say(f"Error: {error}", sys.stderr)
        sys.exit(2)
    except MemoryError:
        say("Error: The machine ran out of memory. Try a smaller problem.", sys.stderr)
        sys.exit(2)
