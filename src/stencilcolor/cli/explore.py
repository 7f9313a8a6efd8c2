import os
from importlib.util import find_spec
from threading import Thread
from typing import Annotated, Any

import typer

from stencilcolor.cli.arguments import read_stencil
from stencilcolor.cli.output import say
from stencilcolor.core.arguments import whole_number
from stencilcolor.core.errors import InputError


def run(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[STENCIL or MATRIX]", help="Start from this stencil, or small matrix file."),
    ] = None,
    port: Annotated[
        int | None, typer.Option(help="8642 by default, or any free one if that is taken.")
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Draw a stencil in the browser and see its colors, or play the lessons."""
    if not (find_spec("starlette") and find_spec("uvicorn")):
        raise InputError(
            "The page needs Starlette and uvicorn. Install this package with its extra 'web': "
            'pip install "stencilcolor[web]"'
        )
    import webbrowser

    from stencilcolor.web.api import opening
    from stencilcolor.web.server import PageServer

    if port is not None:
        whole_number("--port", port, 0, 65535)
    server = PageServer(opening(None if name is None else _read_subject(name)), port)
    say(server.address)
    say("Press Ctrl-C to stop.")
    if not no_browser:  # some browsers return only when they are closed
        Thread(target=webbrowser.open, args=(server.address,), daemon=True).start()
    server.serve_forever()


def _read_subject(name: str) -> Any:
    if not _is_matrix_file(name):
        return read_stencil(name)
    from stencilcolor.files.matrices.read import read_matrix

    return read_matrix(name)


def _is_matrix_file(name: str) -> bool:
    """By its suffix, or else by how it starts. The reader explains a format that it knows but refuses."""
    from stencilcolor.files.matrices.formats import HEAD_BYTES, SUFFIXES, format_of, other_format

    if SUFFIXES.search(name.removesuffix(".gz")):
        return True
    if not (os.path.isfile(name) and os.access(name, os.R_OK)):
        return False
    with open(name, "rb") as file:
        head = file.read(HEAD_BYTES)
    return bool(format_of(head) or other_format(head))
