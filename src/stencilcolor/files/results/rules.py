"""The rules of tiles and grid colorings as plain JSON values."""

from typing import Any

import numpy as np

from stencilcolor.core.arrays import Colors, Point, color_type, count_colors
from stencilcolor.core.limits import MAX_INDEX, MAX_SIDE
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.core.rules.formula import Digit, Formula
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rotation import DIAL, Rotation
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.rules.tree import SeparatorTree
from stencilcolor.files.results.records import array, damaged, member, number, numbers
from stencilcolor.files.results.trees import decode_tree, encode_tree

_MOST_RUNS = 8
"""Runs along one axis. The rows to check grow with the product of all axes' runs."""
_MOST_DIGITS = 64
"""Digits of a formula. Each at least doubles the colors, so this only keeps their product quick to form."""
_LARGEST_MODULUS = 2**28
"""So that a digit's five weights, times coordinates of 31 bits, add up within 64 bits."""


def encode_rule(rule: Rule) -> dict[str, Any]:
    if isinstance(rule, Lattice):
        digits = [digit._asdict() for digit in rule.formula.digits] if rule.formula else None
        return {
            "kind": "lattice",
            "basis": rule.basis.tolist(),
            "cells": rule.cells.ravel().tolist(),
            "digits": digits,
        }
    if isinstance(rule, Blocks):
        shape = rule.table.shape[:-1]
        return {"kind": "blocks", "runs": rule.runs, "shape": shape, "table": rule.table.ravel().tolist()}
    if isinstance(rule, Rotation):
        return {"kind": "rotation", "turns": rule.turns, "cycles": rule.cycles, "phases": rule.phases}
    assert isinstance(rule, SeparatorTree)
    return {"kind": "tree", **encode_tree(rule)}


def decode_rule(record: Any, stencil: Stencil, grid: Grid, num_colors: int) -> Rule:
    """A rule that gives colors on the whole grid. Whether those are valid is for `verify` to say."""
    kind = member(record, "kind", str)
    if kind == "lattice":
        return _lattice(record, grid)
    if kind == "blocks":
        return _blocks(record, grid)
    if kind == "rotation":
        cycles = numbers(record.get("cycles"), "cycles", 1, MAX_SIDE, stencil.dims)
        turns = numbers(record.get("turns"), "turns", 0, MAX_SIDE, stencil.dims)
        phases = numbers(record.get("phases"), "phases", -1, DIAL - 1, grid.num_fields)
        return Rotation(turns, cycles, phases, numbers([num_colors], "num_colors", 1, DIAL)[0])
    if kind == "tree":
        return decode_tree(record, stencil, grid)
    raise damaged("the kind of its rule is unknown")


def color_table(record: Any, key: str, shape: Point) -> Colors:
    colors = array(record, key, -1, MAX_INDEX, shape)
    return colors.astype(color_type(count_colors(colors)))


def _lattice(record: Any, grid: Grid) -> Lattice:
    dims = len(grid.shape)
    rows = [numbers(row, "basis", 0, MAX_INDEX, dims) for row in member(record, "basis", list)]
    basis = np.array(rows, dtype=np.int64).reshape(-1, dims)
    if len(rows) != dims or np.tril(basis, -1).any() or (np.triu(basis, 1) >= basis.diagonal()).any():
        raise damaged("'basis' must be in Hermite normal form")
    cells = color_table(record, "cells", (*basis.diagonal().tolist(), grid.num_fields))
    if record.get("digits") is None:
        return Lattice(basis, cells)
    digits = member(record, "digits", list)
    formula = Formula(tuple(_digit(digit, dims) for digit in digits[:_MOST_DIGITS]))
    if len(digits) > _MOST_DIGITS or formula.num_colors > MAX_INDEX:
        raise damaged("its formula has too many colors")
    return Lattice(basis, cells, formula)


def _digit(record: Any, dims: int) -> Digit:
    modulus = number(record, "modulus", 2, _LARGEST_MODULUS)
    return Digit(numbers(record.get("weights"), "weights", 0, modulus - 1, dims + 1), modulus)


def _blocks(record: Any, grid: Grid) -> Blocks:
    shape = numbers(record.get("shape"), "shape", 1, MAX_INDEX, len(grid.shape))
    cuts = member(record, "runs", list)
    if len(cuts) != len(shape) or not all(isinstance(cut, list) and len(cut) <= _MOST_RUNS for cut in cuts):
        raise damaged(f"'runs' must list up to {_MOST_RUNS} runs for each axis")
    runs = tuple(tuple(Run(*numbers(run, "runs", 0, MAX_SIDE, 3)) for run in cut) for cut in cuts)
    for cut, side, width in zip(runs, grid.shape, shape, strict=True):
        if sum(run.length for run in cut) != side or not all(
            0 < run.period <= width - run.first for run in cut
        ):
            raise damaged("its runs must add up to the grid's sides and stay inside the table")
    return Blocks(color_table(record, "table", (*shape, grid.num_fields)), runs)
