"""Which version of the format a record needs: the earliest, so that the most releases can read it.

What version 1 can hold is listed here and never changes. Any other key, kind of rule or kind of evidence,
and any other field in those, makes a record one of version 2.
"""

from typing import Any

VERSION = 2
"""The latest, up to which files are read."""

_KEYS = {
    *("kind", "num_colors", "lower_bound", "optimal", "method", "reason", "partition", "recovery"),
    *("cut_short", "statistics", "evidence", "formula", "period", "array", "shape", "periodic", "layout"),
    *("stencil", "rule", "column_colors", "row_colors", "indptr", "indices", "roles", "known"),
    "known_imaginary",
}
_RULES = {
    "lattice": {"basis", "cells", "digits"},
    "blocks": {"runs", "shape", "table"},
    "rotation": {"turns", "cycles", "phases"},
    "tree": {"overlap", "leaves", "levels"},
}
_EVIDENCE = {
    "trivial": set(),
    "point-clique": {"points"},
    "window": {"origin", "shape", "cliques"},
    "packing": {"origin", "shape", "most"},
    "cover": {"origin", "shape", "cliques", "anchor"},
    "quota": {"origin", "shape", "cliques", "anchor", "boxes", "most"},
    "repetition": {"origin", "shape", "cliques", "anchor", "axis", "period", "clash"},
    "counting": {"cliques"},
    "clique": {"columns"},
    "core": {"columns", "clique"},
    "transversal": {"entries", "clique"},
    "dense-block": {"rows", "columns"},
    "block-core": {"rows", "columns"},
    "dense-submatrix": {"columns"},
    "symmetric-core": {"columns"},
    "dense-grid": {"fields"},
    "symmetric-points": {"points"},
}


def version_of(record: dict[str, Any]) -> int:
    """`record` is everything that follows the format's name and version."""
    parts = [
        (record[key], kinds) for key, kinds in (("rule", _RULES), ("evidence", _EVIDENCE)) if key in record
    ]
    fits = all(part.keys() - {"kind"} == kinds.get(part["kind"]) for part, kinds in parts)
    return 1 if fits and record.keys() <= _KEYS else VERSION
