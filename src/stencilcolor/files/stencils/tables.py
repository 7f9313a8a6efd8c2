"""Stencils as nested tables: the content of a stencil file, and of the stencil inside a saved result."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import InputError, brief, suggestion
from stencilcolor.core.limits import MAX_FIELDS
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.offsets import as_offset, as_offsets
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.files.stencils.sketches import is_sketch, sketch_offsets

Pair = tuple[str, str]

_KEYS = ("name", "description", "offsets", "required", "known", "fields", "equations")


def stencil_from_table(table: Any, catalog: Callable[[str], Stencil], name: str = "") -> Stencil:
    table = _with_keys(table, _KEYS, "key")
    for key in ("name", "description"):
        if not isinstance(table.setdefault(key, name if key == "name" else ""), str):
            raise InputError(f"{key} must be text in quotes, not {brief(table[key])}.")
    if ("offsets" in table) == ("equations" in table) or ("offsets" in table and "fields" in table):
        raise InputError(
            "A stencil needs either offsets, such as offsets = [[0, 0], [1, 0]], "
            "or fields and a table [equations.NAME] for each."
        )
    fields = _fields(table) if "equations" in table else ["u"]

    def pairs(key: str) -> dict[Pair, Any]:
        return dict(_by_pair(table[key], fields, key)) if "equations" in table else {("u", "u"): table[key]}

    given = [
        pairs("equations" if "equations" in table else "offsets"),
        pairs("required") if "required" in table else {},
    ]
    reads, required = ({pair: _offsets(value, catalog) for pair, value in part.items()} for part in given)
    dims = max((len(offset) for offsets in reads.values() for offset in offsets), default=0)
    for part, values in zip((reads, required), given, strict=True):
        for pair, value in values.items():
            if isinstance(value, str) and is_sketch(value):  # a flat picture lies in the last axes
                part[pair] = [(0,) * (dims - len(offset)) + offset for offset in part[pair]]
    known = {pair: _constants(value) for pair, value in pairs("known").items()} if "known" in table else {}
    wanted = required if "required" in table else None
    words = {"name": table["name"], "description": table["description"]}
    if "equations" in table:
        return Stencil.coupled(reads, fields, wanted, known, **words)
    return Stencil(
        reads["u", "u"], None if wanted is None else wanted["u", "u"], known.get(("u", "u")), **words
    )


def stencil_to_table(stencil: Stencil) -> dict[str, Any]:
    def nested(pairs: dict[Pair, list[Any]]) -> Any:
        if len(stencil.fields) == 1:
            return next(iter(pairs.values()), [])
        tables: dict[str, dict[str, Any]] = {}
        for (equation, field), values in pairs.items():
            tables.setdefault(equation, {})[field] = values
        return tables

    table: dict[str, Any] = {"name": stencil.name, "description": stencil.description}
    if len(stencil.fields) > 1:
        table["fields"] = list(stencil.fields)
    table["equations" if len(stencil.fields) > 1 else "offsets"] = nested(stencil.by_pair())
    if stencil.by_pair(Role.IGNORED):
        table["required"] = nested(stencil.by_pair(Role.REQUIRED))
    known: dict[Pair, list[Any]] = {}
    for equation, field, offset, role, value in stencil.couplings:
        if role == Role.KNOWN:
            pair = stencil.fields[equation], stencil.fields[field]
            known.setdefault(pair, []).append({"offset": offset, "value": value})
    return table | {"known": nested(known)} if known else table


def _with_keys(table: Any, known: Collection[str], noun: str) -> dict[str, Any]:
    """The table under the `known` spelling of its keys, where letter case leaves no doubt."""
    if not isinstance(table, dict):
        raise InputError(
            f"Expected a table with a {noun} such as {brief(next(iter(known)))}, not {brief(table)}."
        )
    renamed = {}
    for key, value in table.items():
        matches = [key] if key in known else [word for word in known if word.lower() == key.strip().lower()]
        if len(matches) != 1:
            hint = suggestion(key, known)
            if noun == "field" and key.lower() in _KEYS:
                hint = f"Move {key} above the first [table] of the file."
            raise InputError(f"Unknown {noun} {brief(key)}. {hint}")
        if matches[0] in renamed:
            raise InputError(f"The {noun} {brief(matches[0])} is given twice. Keep one.")
        renamed[matches[0]] = value
    return renamed


def _fields(table: dict[str, Any]) -> list[str]:
    fields = table.get("fields", list(table["equations"]) if isinstance(table["equations"], dict) else ["u"])
    if not isinstance(fields, list) or not fields or not all(isinstance(name, str) for name in fields):
        raise InputError(f'fields must be a list of names, such as ["u", "v"], not {brief(fields)}.')
    if len(fields) > MAX_FIELDS:
        raise InputError(f"A stencil may have at most {MAX_FIELDS} fields, not {len(fields):,}.")
    return fields


def _by_pair(tables: Any, fields: list[str], key: str) -> Iterator[tuple[Pair, Any]]:
    if not isinstance(tables, dict):
        raise InputError(f"With fields, {key} has one table for each equation, such as [{key}.{fields[0]}].")
    for equation, table in _with_keys(tables, fields, "field").items():
        for field, value in _with_keys(table, fields, "field").items():
            yield (equation, field), value


def _offsets(value: Any, catalog: Callable[[str], Stencil]) -> list[Point]:
    if not isinstance(value, str):
        return as_offsets(value)
    if is_sketch(value):
        return sketch_offsets(value)
    stencil = catalog(value)
    if len(stencil.fields) > 1:
        raise InputError(f"{stencil} cannot stand for a list of offsets. Name a stencil with one field.")
    return list(stencil.offsets)


def _constants(value: Any) -> dict[Point, Any]:
    example = "known must be a list such as [{ offset = [1, 0], value = -1.0 }]"
    if not isinstance(value, list):
        raise InputError(f"{example}, not {brief(value)}.")
    constants = {}
    for item in value:
        if not isinstance(item, dict) or len(item := _with_keys(item, ("offset", "value"), "key")) != 2:
            raise InputError(f"{example}, but it holds {brief(item)}.")
        if (offset := as_offset(item["offset"])) in constants:
            raise InputError(f"known gives the offset {offset} twice. Keep one.")
        constants[offset] = item["value"]
    return constants
