"""Results as versioned JSON that carries its own problem. docs/files.md describes the format."""

import json
from dataclasses import fields, replace
from math import prod
from typing import Any, get_args, get_type_hints

import numpy as np

from stencilcolor.core.arguments import choice, recovery_option
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.limits import MAX_INDEX, MAX_SIDE
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.results import domain_bounds, matrix_bounds
from stencilcolor.core.results import grid_bounds as bounds
from stencilcolor.core.results.coloring import MatrixColoring
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.result import Result
from stencilcolor.core.results.tile import Tile
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.files.results.domains import decode_domain, encode_domain
from stencilcolor.files.results.records import array, damaged, member, number, numbers
from stencilcolor.files.results.rules import color_table, decode_rule, encode_rule
from stencilcolor.files.results.versions import VERSION, version_of
from stencilcolor.files.stencils.catalog import from_catalog
from stencilcolor.files.stencils.tables import stencil_from_table, stencil_to_table

FORMAT = "stencilcolor"

_MOST_LISTED = 2**16
"""Colors. A tile with more is saved without its rectangular array, which would dwarf the rule."""
_PARTITIONS = {
    "tile": ("column",),
    "grid": ("column", "row", "symmetric"),
    "matrix": ("column", "row", "symmetric", "both"),
}
_BOUNDS = {
    kind.kind: kind
    for module in (bounds, domain_bounds, matrix_bounds)
    for kind in vars(module).values()
    if isinstance(kind, type) and issubclass(kind, Bound)
}


def summary(result: Result) -> dict[str, Any]:
    """What `--json` prints, and what a saved result begins with."""
    names = "num_colors", "lower_bound", "optimal", "method", "reason", "partition", "recovery", "cut_short"
    facts = {name: getattr(result, name) for name in names} | {"statistics": dict(result.statistics)}
    if isinstance(result, Tile):
        facts |= {"formula": result.formula, "period": result.period}
        if prod(result.period) * len(result.stencil.fields) <= _MOST_LISTED:
            facts["array"] = result.array.tolist()
    elif isinstance(result, GridColoring):
        grid = result.grid
        facts |= {
            "formula": result.formula,
            "shape": grid.shape,
            "periodic": grid.periodic,
            "layout": grid.layout,
        }
        if result.domain:
            facts["unknowns"] = result.domain.size
    elif isinstance(result, MatrixColoring):
        facts["shape"] = result.problem.shape
    return facts


def result_text(result: Result) -> str:
    """One line for each key, so that the head of the file can be read."""
    kind = "tile" if isinstance(result, Tile) else "grid" if isinstance(result, GridColoring) else "matrix"
    record = {"kind": kind, **summary(result), "evidence": _evidence(result.bound)}
    if isinstance(result, Tile | GridColoring):
        record |= {"stencil": stencil_to_table(result.stencil), "rule": encode_rule(result.rule)}
        if isinstance(result, GridColoring) and result.domain:
            record["domain"] = encode_domain(result.domain)
    elif isinstance(result, MatrixColoring):
        entries = result.problem
        record |= {"column_colors": result.columns, "row_colors": result.rows}
        record |= {"indptr": entries.indptr, "indices": entries.indices}
        if (entries.roles != Role.REQUIRED).any():
            record |= {"roles": entries.roles, "known": entries.constants.real}
        if entries.constants.dtype.kind == "c":
            record["known_imaginary"] = entries.constants.imag
    record = {"format": FORMAT, "version": version_of(record), **record}
    lines = (f'  "{key}": {json.dumps(value, default=lambda a: a.tolist())}' for key, value in record.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _evidence(bound: Bound) -> dict[str, Any]:
    """Evidence within evidence is for the same value."""
    parts = {field.name: getattr(bound, field.name) for field in fields(bound)[1:]}
    inner = {name: _evidence(part) for name, part in parts.items() if isinstance(part, Bound)}
    return {"kind": bound.kind, **parts, **inner}


def parse_result(text: str) -> Result:
    """The result as the file claims it. Only `verify` says whether the claims are true."""
    try:
        record = json.loads(text, object_pairs_hook=_without_repeats, parse_float=_real)
    except RecursionError:
        raise damaged("its brackets are nested too deep") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"This is not valid JSON, or it is cut off: {str(error)[:200]}.") from None
    if not isinstance(record, dict) or str(record.get("format")).lower() != FORMAT:
        raise InputError(
            "This is not a result that stencilcolor saved. Write one with -o result.json or save()."
        )
    record = _without_repeats([(key.lower(), value) for key, value in record.items()])
    if (version := number(record, "version", 1, MAX_INDEX)) > VERSION:
        raise InputError(
            f"The file has format version {version}, and this release reads up to {VERSION}. Upgrade."
        )

    kind = choice("kind", record.get("kind"), list(_PARTITIONS))
    partition = choice("partition", record.get("partition"), _PARTITIONS[kind])
    statistics = member(record, "statistics", dict)
    facts = {
        "num_colors": number(record, "num_colors", 0, MAX_INDEX),
        "bound": _bound(member(record, "evidence", dict), number(record, "lower_bound", 0, MAX_INDEX)),
        "method": member(record, "method", str),
        "partition": partition,
        "recovery": recovery_option(record.get("recovery"), partition),
        "cut_short": member(record, "cut_short", bool),
        "statistics": {name: member(statistics, name, int) for name in statistics},
    }
    result = _matrix(record, facts) if kind == "matrix" else _on_grid(record, facts, kind)
    if member(record, "optimal", bool) and not result.optimal:
        raise damaged(
            f"it claims to be optimal with {result.num_colors} colors and a bound of {result.lower_bound}"
        )
    return result


def _real(text: str) -> int | float:
    """Some tools write every number with a point."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise damaged("a key appears twice in one object")
    return record


def _bound(record: dict[str, Any], value: int) -> Bound:
    if not (kind := _BOUNDS.get(member(record, "kind", str))):
        raise damaged(f"evidence of the kind {brief(record['kind'])} is unknown")

    def nested(values: Any, hint: Any, key: str) -> Any:
        if hint is Bound:
            if member(values, "kind", str) == record["kind"]:
                raise damaged("its evidence holds more of its own kind")
            return _bound(values, value)
        if hint is int:
            return number({key: values}, key, -MAX_SIDE, MAX_SIDE)
        parts = get_args(hint)
        if parts[0] is int:
            return numbers(values, key, -MAX_SIDE, MAX_SIDE, None if parts[1] is ... else len(parts))
        return tuple(nested(item, parts[0], key) for item in member({key: values}, key, list))

    hints = get_type_hints(kind)
    names = [field.name for field in fields(kind)][1:]
    return kind(value, *(nested(record.get(name), hints[name], name) for name in names))


def _on_grid(record: dict[str, Any], facts: dict[str, Any], kind: str) -> Tile | GridColoring:
    stencil = stencil_from_table(member(record, "stencil", dict), from_catalog)
    if kind == "tile":
        grid = Grid.endless(stencil)
    else:
        grid = Grid.of(
            stencil, member(record, "shape", list), member(record, "periodic", list), record.get("layout")
        )
    rule = decode_rule(member(record, "rule", dict), stencil, grid, facts["num_colors"])
    result: Tile | GridColoring
    if kind == "grid":
        domain = decode_domain(member(record, "domain", dict), grid) if "domain" in record else None
        if record.get("unknowns") != (domain and domain.size):
            raise damaged("'unknowns' is not the size of its domain")
        result = GridColoring(stencil=stencil, grid=grid, rule=rule, domain=domain, **facts)
    elif isinstance(rule, Lattice):
        result = _with_listed_array(Tile(stencil=stencil, rule=rule, **facts), record)
    else:
        raise damaged("the rule of a tile must be a lattice")
    if record.get("formula") != result.formula:
        raise damaged("'formula' is not the formula of its rule")
    return result


def _with_listed_array(tile: Tile, record: dict[str, Any]) -> Tile:
    """Other programs read the array, so where it differs from the rule, it is what gets checked."""
    if numbers(record.get("period"), "period", 1, MAX_INDEX) != tile.period:
        raise damaged("'period' is not the period of its rule")
    if "array" not in record:
        return tile
    shape = (*tile.period, len(tile.stencil.fields))
    flat = [record["array"]]
    for side in shape if len(tile.stencil.fields) > 1 else tile.period:
        if not all(isinstance(part, list) and len(part) == side for part in flat):
            raise damaged("'array' does not have the shape of the period")
        flat = [item for part in flat for item in part]
    listed = color_table({"array": flat}, "array", shape)
    if np.array_equal(listed.ravel(), tile.array.ravel()):
        return tile
    return replace(
        tile, rule=Lattice(np.diag(np.array(tile.period, dtype=np.int64)), listed, tile.rule.formula)
    )


def _matrix(record: dict[str, Any], facts: dict[str, Any]) -> MatrixColoring:
    height, width = numbers(record.get("shape"), "shape", 0, MAX_INDEX, 2)
    columns, rows = (
        color_table(record, "column_colors", (width,)),
        color_table(record, "row_colors", (height,)),
    )
    indices = array(record, "indices", 0, width - 1)
    indptr = array(record, "indptr", 0, len(indices), (height + 1,))
    if indptr[0] or indptr[-1] != len(indices) or (np.diff(indptr) < 0).any():
        raise damaged("'indptr' must rise from 0 to the number of entries")
    if (np.diff(np.repeat(np.arange(height), np.diff(indptr)) * width + indices) <= 0).any():
        raise damaged("'indices' must rise within each row")
    roles = np.full(len(indices), Role.REQUIRED, dtype=np.int8)
    constants = np.zeros(0)
    if "roles" in record:
        roles[:] = array(record, "roles", min(Role), max(Role), indices.shape)
        constants = _reals(record, "known", int((roles == Role.KNOWN).sum()))
    if "known_imaginary" in record:
        constants = constants + 1j * _reals(record, "known_imaginary", len(constants))
    entries = Entries((height, width), indptr.astype(np.int32), indices.astype(np.int32), roles, constants)
    return MatrixColoring(problem=entries, columns=columns, rows=rows, **facts)


def _reals(record: dict[str, Any], key: str, count: int) -> Any:
    values = member(record, key, list)
    if len(values) != count or not all(type(x) in (int, float) and abs(x) < 1.79e308 for x in values):
        raise damaged(f"{key!r} must list {count:,} finite numbers")
    return np.array(values, dtype=np.float64)
