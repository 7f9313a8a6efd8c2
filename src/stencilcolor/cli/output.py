"""Printing. Text from files is never taken for markup or for a terminal's control codes."""

import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

from stencilcolor.core.errors import InputError, printable
from stencilcolor.core.results.result import Result


def say(text: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    plain = "\n".join(map(printable, text.split("\n")))
    try:
        print(plain.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(
            error, BrokenPipeError
        ):  # a reader may leave early, and the files still get written
            raise InputError(f"Cannot print the result: {error.strerror}.") from None


def check_outputs(kind: type, outputs: Sequence[Path] | None, size: int = 0) -> None:
    for path in outputs or ():
        from stencilcolor.files.saving import check_target

        check_target(kind, path, size)


def finish(result: Result, outputs: Sequence[Path] | None, as_json: bool) -> None:
    """Print the result first, so that it is not lost if a file cannot be written."""
    if as_json:
        from stencilcolor.files.results.json_format import summary

        say(json.dumps(summary(result)))
    else:
        say(str(result))
    write_outputs(result, outputs, as_json)


def write_outputs(subject: Any, outputs: Sequence[Path] | None, quiet: bool = False) -> None:
    for path in outputs or ():
        from stencilcolor.files.saving import save

        save(subject, path)
        if not quiet:
            say(f"Wrote {path}")
