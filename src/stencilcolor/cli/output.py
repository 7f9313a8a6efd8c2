"""Printing. Text from files is never taken for markup or for a terminal's control codes."""

import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from stencilcolor.core.errors import InputError, printable
from stencilcolor.core.results.result import Result


class CodeOptions(NamedTuple):
    """--name and --jacobian, which concern only the outputs that are source code."""

    name: str | None = None
    jacobian: bool = False

    def for_file(self, path: Path) -> dict[str, Any]:
        return {"name": self.name, "jacobian": self.jacobian and path.suffix.lower() in _CODE}


_CODE = (".c", ".f90", ".jl", ".py")
_PLAIN = CodeOptions()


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


def check_outputs(
    kind: type, outputs: Sequence[Path] | None, size: int = 0, code: CodeOptions = _PLAIN
) -> None:
    if code != _PLAIN and not any(path.suffix.lower() in _CODE for path in outputs or ()):
        option = "--jacobian" if code.jacobian else "--name"
        raise InputError(f"{option} concerns exported code. Add a file for it, such as -o stencil.c.")
    for path in outputs or ():
        from stencilcolor.files.saving import check_target

        check_target(kind, path, size, **code.for_file(path))


def finish(result: Result, outputs: Sequence[Path] | None, as_json: bool, code: CodeOptions = _PLAIN) -> None:
    """Print the result first, so that it is not lost if a file cannot be written."""
    if as_json:
        from stencilcolor.files.results.json_format import summary

        say(json.dumps(summary(result)))
    else:
        say(str(result))
    write_outputs(result, outputs, as_json, code)


def write_outputs(
    subject: Any, outputs: Sequence[Path] | None, quiet: bool = False, code: CodeOptions = _PLAIN
) -> None:
    for path in outputs or ():
        from stencilcolor.files.saving import save

        save(subject, path, **code.for_file(path))
        if not quiet:
            say(f"Wrote {path}")
