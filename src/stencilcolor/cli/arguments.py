"""The arguments that several commands share."""

import json
import os
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.files.stencils.catalog import load_stencil, requiring

StencilName = Annotated[
    str,
    typer.Argument(metavar="STENCIL", help='A catalog name, a TOML file, or offsets such as "0,0 1,0 0,-1".'),
]
Required = Annotated[
    str | None, typer.Option(metavar="STENCIL", help="The offsets whose entries are needed.")
]
Outputs = Annotated[
    list[Path] | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Save to this file; the suffix picks the format. May repeat."
    ),
]
CodeName = Annotated[
    str | None, typer.Option("--name", metavar="NAME", help="What exported code calls its function.")
]
Routine = Annotated[
    bool, typer.Option("--jacobian", help="Write a whole Jacobian routine to each .c and .f90 file.")
]
Recovery = Annotated[str, typer.Option(help="With a symmetric partition: direct or substitution.")]
TimeLimit = Annotated[float, typer.Option(metavar="SECONDS", help="Stop searching after this long.")]
Jobs = Annotated[int, typer.Option("--jobs", "-j", help="Workers; -1 is one on each core.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def read_stencil(text: str, required: str | None = None) -> Stencil:
    stencil = Stencil(_typed_offsets(text)) if _is_typed(text) else load_stencil(text)
    if _is_typed(text) and len(stencil.couplings) == 1 and "[" not in text and "(" not in text:
        raise InputError(
            f"{brief(text)} is a single offset. Put spaces between offsets, or brackets around one."
        )
    if required is None:
        return stencil
    return requiring(stencil, _typed_offsets(required) if _is_typed(required) else required)


def _is_typed(text: str) -> bool:
    return bool(re.fullmatch(r"[-+\u2212\d\s.,;()\[\]]*", text)) and not os.path.isfile(text)


def _typed_offsets(text: str) -> Any:
    """Either "0,0 1,0", with spaces or semicolons between the offsets, or brackets around each."""
    plain = text.replace("\u2212", "-").replace("+", "").replace("(", "[").replace(")", "]").strip()
    if "[" not in plain:
        plain = ",".join(f"[{word}]" for word in re.split(r"[;\s]+", re.sub(r"\s*,\s*", ",", plain)) if word)
        plain = f"[{plain}]"
    plain = re.sub(r",\s*]", "]", re.sub(r"][\s;]*\[", "],[", plain))
    try:
        offsets = json.loads(f"[{plain}]")
    except (ValueError, RecursionError):
        raise InputError(f'Cannot read the offsets {brief(text)}. Write them like "0,0 1,0 0,-1".') from None
    nested = (
        len(offsets) == 1 and isinstance(offsets[0], list) and all(isinstance(x, list) for x in offsets[0])
    )
    return offsets[0] if nested or (len(offsets) == 1 and text.lstrip().startswith("[")) else offsets
