"""Stencil files, and the catalog."""

import json
import os
import re
import tomllib
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from stencilcolor.core.errors import InputError, brief, suggestion
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.types import Offsets, PathLike
from stencilcolor.files.stencils.tables import stencil_from_table, stencil_to_table
from stencilcolor.files.text import decode, encoding_of, read_bytes

MAX_FILE_BYTES = 2_000_000
"""Of a stencil file: 200 for each of the most offsets that a stencil may have."""

_TYPOGRAPHY = str.maketrans(
    "\u201c\u201d\u201e\u2018\u2019\u2212\u2013\u00a0\u202f", '"""\'\'--  ', "\u200b\ufeff"
)
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\]|\\.)*+"|'[^']*+')[ \t]*+){32}""")


def load_stencil(
    source: PathLike, required: PathLike | Stencil | Offsets | dict[tuple[str, str], Offsets] | None = None
) -> Stencil:
    """Read a stencil from the catalog or from a TOML file.

    Parameters
    ----------
    source : str or os.PathLike
        A path, or a name that the command ``stencilcolor list`` shows. A catalog name wins over a file of
        the same name, which ``./name`` still reaches.
    required : str, os.PathLike, Stencil, iterable of tuple of int, or dict, optional
        Replaces what the stencil requires. Offsets apply to every pair of fields that has them; a coupled
        stencil, or a dict keyed by ``(equation, field)``, names the pairs.

    Returns
    -------
    Stencil
        With the name and the description that the file gives it.

    Raises
    ------
    InputError
        If there is no such name or file, the file is no stencil, or `required` is not part of it.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> sc.load_stencil("5pt") == sc.star(2)
    True
    >>> print(sc.load_stencil("9pt-star", required="5pt"))
    9pt-star requiring 5pt (2D, 9 offsets, 5 required)
    """
    stencil = _named_or_read(source)
    return stencil if required is None else requiring(stencil, required)


def requiring(stencil: Stencil, required: Any) -> Stencil:
    name = stencil.name
    if isinstance(required, str | os.PathLike):
        required = _named_or_read(required)
    if isinstance(required, Stencil) and required.name and name:
        name = f"{name} requiring {required.name}"
    pairs = stencil.by_pair()
    if isinstance(required, Stencil) and len(required.fields) > 1:
        required = required.by_pair()
    elif not isinstance(required, dict):
        if isinstance(required, Stencil) and required.dims != stencil.dims:
            center = ",".join("0" * stencil.dims)
            raise InputError(
                f"{stencil} cannot require {required}. "
                f"Give offsets instead, such as {center} for the diagonal."
            )
        wanted = set(Stencil(stencil.offsets, required).required)
        required = {pair: wanted.intersection(offsets) for pair, offsets in pairs.items()}
    known: dict[tuple[str, str], dict[Any, float]] = {}
    for equation, field, offset, role, value in stencil.couplings:
        if role == Role.KNOWN:
            known.setdefault((stencil.fields[equation], stencil.fields[field]), {})[offset] = value
    return Stencil.coupled(pairs, stencil.fields, required, known, name=name, description=stencil.description)


@cache
def catalog_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _catalog_folder().glob("*.toml")))


@cache
def from_catalog(name: str) -> Stencil:
    wanted = name.strip().lower()
    if wanted in catalog_names():
        return _read(_catalog_folder() / f"{wanted}.toml")
    if len(variants := [known for known in catalog_names() if known.startswith(f"{wanted}-")]) > 1:
        raise InputError(f"The name {brief(name)} is ambiguous. Choose {' or '.join(map(repr, variants))}.")
    hint = suggestion(name, catalog_names())
    raise InputError(f"There is no stencil or file named {brief(name)}. {hint}")


def stencil_text(stencil: Stencil) -> str:
    """The stencil as a TOML file."""
    table = stencil_to_table(stencil)
    lines = [
        f"{key} = {_toml(value)}"
        for key, value in table.items()
        if not isinstance(value, dict) and value != ""
    ]
    for key, equations in table.items():
        if isinstance(equations, dict):
            lines += [] if equations else [f"\n[{key}]"]
            for equation, reads in equations.items():
                lines += [
                    f"\n[{key}.{_key(equation)}]",
                    *(f"{_key(f)} = {_toml(v)}" for f, v in reads.items()),
                ]
    return "\n".join(lines) + "\n"


def _named_or_read(source: Any) -> Stencil:
    """A catalog name wins over a file of the same name, which ./name still reaches."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a catalog name or the path of a stencil file, not {brief(source)}.")
    if isinstance(source, str) and (
        source.strip().lower() in catalog_names()
        or not (re.search(r"[./\\]", source) or os.path.isfile(source))
    ):
        return from_catalog(source)
    return _read(source)


def _read(path: PathLike) -> Stencil:
    data = read_bytes(path, MAX_FILE_BYTES)
    try:
        stencil = stencil_from_table(_parse(data), from_catalog, Path(path).stem)
    except InputError as error:
        raise InputError(f"{os.fsdecode(path)}: {error}") from None
    own_name = "" if stencil.name == Path(path).stem else stencil.name
    doubtful = [text for text in (stencil.description, own_name, *stencil.fields) if not text.isascii()]
    if doubtful and _is_in_a_code_page(data):
        warnings.warn(
            f"{os.fsdecode(path)} is not Unicode, and does not say which code page it is in. "
            f"If {brief(doubtful[0])} is garbled, save the file as UTF-8.",
            UnicodeWarning,
            stacklevel=4,
        )
    return stencil


def _is_in_a_code_page(data: bytes) -> bool:
    return encoding_of(data) == "utf-8" and data.decode(errors="ignore").encode() != data


def _parse(data: bytes) -> dict[str, Any]:
    for text in _readings(data):
        if any(_LONG_KEY.search(line) for line in text.split("\n") if "=" in line or "[" in line):
            raise InputError("A key is nested more than 32 deep. A stencil file needs three levels at most.")
        try:
            return tomllib.loads(text)
        except RecursionError:
            raise InputError("Brackets are nested too deep. A list of offsets needs two levels.") from None
        except ValueError as error:
            fault = str(error)[:200]
    hint = "Write offsets in square brackets, like [[0, 0], [1, 0]], and names in quotes."
    raise InputError(f"This is not valid TOML: {fault}. {hint}")


def _readings(data: bytes) -> Iterator[str]:
    """The text as it stands, and then what it may have been before an editor saved it."""
    text = decode(data)
    yield text
    if not text.isascii():
        if _is_in_a_code_page(data):
            yield data.decode("cp932", "replace")  # in East Asian code pages, a letter can end in a backslash
        yield text.translate(_TYPOGRAPHY)


def _catalog_folder() -> Path:
    """Inside the package once installed, and at the root of a checkout."""
    package = Path(__file__).parents[2]
    return package / "stencils" if (package / "stencils").is_dir() else package.parent.parent / "stencils"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(item)}' for key, item in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
