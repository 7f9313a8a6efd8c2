"""A rule as a few integer assignments, which each language then spells in its own way."""

from abc import ABC, abstractmethod
from math import prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Colors, Flags, Point
from stencilcolor.core.errors import InputError
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.unseeded import Ends, missing_boxes, unseeded_boxes
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.tile import Tile
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.core.rules.formula import AXIS_NAMES
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rotation import DIAL, Rotation

_MOST_CELLS = 10**6
"""Colors in the table of an exported function, which is then some megabytes of source to compile."""
_BITS = 30
"""Places of a mask in one number of the table, which must fit a signed 32-bit integer."""
_WORTH_SHEARING = 256
"""Up to this many points, a plain rectangle reads better than the smaller sheared table."""


class Program(NamedTuple):
    arguments: list[str]
    steps: list[tuple[str, str]]
    """Assignments to the arguments and to new names, in order."""
    result: str
    table: Colors | None
    wide: bool
    """Whether coordinates may exceed 32 bits."""


class Language(ABC):
    """Operands of `remainder` and `quotient` are never negative. Those of `wrap` may be."""

    both = " && "
    exact = False
    """Whether integers cannot overflow, and the remainder of a negative one is not negative."""

    def literal(self, value: int) -> str:
        return str(value)

    def remainder(self, value: str, modulus: int) -> str:
        return f"{grouped(value)} % {self.literal(modulus)}"

    def wrap(self, value: str, modulus: int) -> str:
        return self.remainder(value, modulus)

    @abstractmethod
    def quotient(self, value: str, divisor: int) -> str: ...

    def choose(self, condition: str, then: str, otherwise: str) -> str:
        return f"{condition} ? {then} : {otherwise}"

    def lookup(self, place: str) -> str:
        return f"table[{place}]"

    @abstractmethod
    def source(self, name: str, comments: list[str], program: Program) -> str: ...


def grouped(value: str) -> str:
    return value if value.isidentifier() else f"({value})"


def program_of(result: Tile | GridColoring, language: Language, outside: int = -1) -> Program:
    """`outside` is the value for a place that the result's domain leaves out."""
    rule, names = result.rule, list(AXIS_NAMES[: result.stencil.dims])
    shape = result.grid.shape if isinstance(result, GridColoring) else ()
    steps: list[tuple[str, str]] = []
    table: Colors | None
    if isinstance(rule, Lattice):
        color, table = _lattice(rule, names, language, steps)
    elif isinstance(rule, Rotation):
        color, table = _rotation(rule, names, language, steps)
    else:
        assert isinstance(result, GridColoring)
        if not isinstance(rule, Blocks):
            _require_few(result.grid.size)
            rule = Blocks.repeating(result.window([range(side) for side in shape]), shape)
        color, table = _blocks(rule, names, result.grid.periodic, language, steps)
    if isinstance(result, GridColoring):
        tests = _Exclusions(result.grid, language, table)
        for name, value in tests.add_all(result, outside):
            color = language.choose(f"{name} > 0", language.literal(value), f"({color})")
        steps, table = [*tests.steps, *steps], tests.table
    if table is not None:
        _require_few(table.size)
    arguments = [*names, "f"] if len(result.stencil.fields) > 1 else names
    return Program(arguments, steps, color, table, max(shape, default=0) >= 2**31)


class _Exclusions:
    """Steps that are positive at the places without a color, and else 0. Masks go behind the rule's table."""

    def __init__(self, grid: Grid, language: Language, table: Colors | None) -> None:
        self._grid, self._language, self._names = grid, language, AXIS_NAMES[: len(grid.shape)]
        self.table = table
        self.steps: list[tuple[str, str]] = []

    def add_all(self, coloring: GridColoring, outside: int) -> list[tuple[str, int]]:
        """The name of each test, with the value that it calls for. The last one prevails."""
        grid, domain = self._grid, coloring.domain
        if coloring.seeded is not None:
            self._add_mask("idle", coloring.seeded.flags)
        else:
            self._add_boxes("idle", unseeded_boxes(coloring.colored_stencil, grid, domain))
        if domain and outside != -1:
            if domain.mask is not None:
                self._add_mask("off_domain", domain.mask.flags)
            else:
                self._add_boxes("off_domain", missing_boxes(domain))
        return [
            (name, value)
            for name, value in (("idle", -1), ("off_domain", outside))
            if name in dict(self.steps)
        ]

    def _add_boxes(self, result: str, boxes: list[tuple[Ends, int]]) -> None:
        grid, language, terms = self._grid, self._language, []
        for box, field in boxes:
            tests = []
            for name, (start, stop), side in zip(self._names, box, grid.shape, strict=True):
                if start > 0:
                    tests.append(f"{name} >= {language.literal(start)}")
                if stop < side:
                    tests.append(f"{name} < {language.literal(stop)}")
            if grid.num_fields > 1:
                tests.append(f"f == {field}")
            terms.append(f"({language.choose(language.both.join(tests), '1', '0')})" if tests else "1")
        if terms:
            self.steps.append((result, " + ".join(terms)))

    def _add_mask(self, result: str, kept: Flags) -> None:
        """A product with a power of two brings the place's bit to the top, with no variable shift."""
        language, start = self._language, 0 if self.table is None else self.table.size
        powers = 2 ** np.arange(_BITS)
        words = np.pad(~kept.ravel(), (0, -kept.size % _BITS)).reshape(-1, _BITS) @ powers
        self.table = np.concatenate(
            [[] if self.table is None else self.table.ravel(), powers[::-1], words]
        ).astype(int)
        coordinates = [
            f"({language.wrap(*axis)})" for axis in zip(self._names, self._grid.shape, strict=True)
        ]
        place, word = f"{result}_place", f"{result}_word"
        power = language.lookup(f"{start} + {language.remainder(place, _BITS)}")
        self.steps += [
            (place, _flat_index(kept.shape, coordinates)),
            (word, language.lookup(f"{start + _BITS} + {language.quotient(place, _BITS)}")),
            (result, language.remainder(language.quotient(f"{word}*{power}", 2 ** (_BITS - 1)), 2)),
        ]


def _lattice(
    rule: Lattice, names: list[str], language: Language, steps: list[tuple[str, str]]
) -> tuple[str, Colors | None]:
    if rule.formula and language.exact:
        return rule.formula.text([*names, "f"]), None
    steps += [(name, language.wrap(name, period)) for name, period in zip(names, rule.period, strict=True)]
    if rule.formula:
        return rule.formula.text([*names, "f"], language.remainder), None
    if prod(rule.period) <= _WORTH_SHEARING:
        return _lookup(rule.window([range(side) for side in rule.period]), names, language)
    for axis, row in enumerate(rule.basis.tolist()):
        for later in range(axis + 1, len(row)):
            if row[later]:
                shift = f"{rule.period[later] - row[later]}*({language.quotient(names[axis], row[axis])})"
                steps.append((names[later], f"{names[later]} + {shift}"))
        if row[axis] < rule.period[axis] or rule.basis[:axis, axis].any():
            steps.append((names[axis], language.remainder(names[axis], row[axis])))
    return _lookup(rule.cells, names, language)


def _rotation(
    rule: Rotation, names: list[str], language: Language, steps: list[tuple[str, str]]
) -> tuple[str, Colors | None]:
    if not language.exact and max(rule.cycles) >= 2**31:
        raise InputError("This rule needs integers beyond 64 bits. Export it as .py or .json.")
    for name, turns, cycle in zip(names, rule.turns, rule.cycles, strict=True):
        steps.append((name, language.wrap(name, cycle)))
        steps.append(
            (name, language.quotient(f"{language.remainder(f'{turns}*{name}', cycle)} * {DIAL}", cycle))
        )
    coupled = len(rule.phases) > 1
    angles = [*names, language.lookup("f")] if coupled else names
    steps.append(("mark", language.remainder(" + ".join(angles), DIAL)))
    color = language.quotient(f"{rule.num_colors}*mark", DIAL)
    return color, np.array(rule.phases) if coupled else None


def _blocks(
    rule: Blocks,
    names: list[str],
    periodic: tuple[bool, ...],
    language: Language,
    steps: list[tuple[str, str]],
) -> tuple[str, Colors]:
    def place(name: str, runs: tuple[Run, ...], start: int) -> str:
        length, first, period = runs[0]
        text = language.wrap(f"{name} - {language.literal(start)}" if start else name, period)
        if first > 0:
            text += f" + {first}"
        if len(runs) == 1:
            return text
        rest = place(name, runs[1:], start + length)
        return language.choose(f"{name} < {language.literal(start + length)}", text, rest)

    for name, runs, wraps in zip(names, rule.runs, periodic, strict=True):
        side = sum(run.length for run in runs)
        if wraps and (len(runs) > 1 or side % runs[0].period):
            steps.append((name, language.wrap(name, side)))
        steps.append((name, place(name, runs, 0)))
    return _lookup(rule.table, names, language)


def _lookup(table: Colors, names: list[str], language: Language) -> tuple[str, Colors]:
    return language.lookup(_flat_index(table.shape, names)), table if table.shape[-1] > 1 else table[..., 0]


def _flat_index(shape: Point, names: list[str]) -> str:
    """Into an array with the fields last. An axis of one field has no term."""
    strides = [prod(shape[axis + 1 :]) for axis in range(len(shape) if shape[-1] > 1 else len(names))]
    terms = zip([*names, "f"], strides, strict=False)
    return " + ".join(name if stride == 1 else f"{stride}*{name}" for name, stride in terms)


def _require_few(cells: int) -> None:
    if cells > _MOST_CELLS:
        raise InputError(
            f"As code, this coloring would need a table of {cells:,} colors. Save it as .json or .npy, or "
            'solve with method "auto", whose rules are compact.'
        )
