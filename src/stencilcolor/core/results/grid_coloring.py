"""Colorings of grids. They hold a rule, and build arrays only on request."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from stencilcolor.core.arrays import Colors, Point, color_type, frozen
from stencilcolor.core.errors import brief, plural, shape_text, suggestion
from stencilcolor.core.limits import require_memory
from stencilcolor.core.problem.assembly import assemble
from stencilcolor.core.problem.domain import GridDomain
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.mask import Mask
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.problem.unseeded import Ends, seeded_mask, unseeded_boxes
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rule import Rule

_TAKE_WINDOWS = "Take windows such as coloring[:1000, :1000], or export the rule as code."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GridColoring(Coloring):
    """A `Coloring` of a grid, held as a rule, so that its size does not grow with the grid.

    `color_grid` returns one. Index it with integers and slices, like a NumPy array, to get a window at the
    cost of that window alone. With a row partition, the colors are those of the rows. See `Coloring` for the
    count, the bound and the other attributes.

    ``coloring["u"]`` is one field in its own shape, and ``coloring["u", :9, :9]`` a window of that. With a
    mask or a shape for each field, arrays and windows hold -1 outside the domain, while `column_colors`,
    seeds and matrices have the domain's unknowns alone.

    Attributes
    ----------
    stencil : Stencil
        What was colored.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> coloring = sc.color_grid(sc.star(2), (10**9, 10**9))
    >>> coloring.formula
    '(i + 2*j) % 5'
    >>> coloring[-2:, :3].tolist()
    [[3, 0, 2], [4, 1, 3]]
    """

    stencil: Stencil
    grid: Grid
    rule: Rule
    domain: GridDomain | None = None
    """The part of `grid` that has unknowns, unless that is all of it. Only there need the rule be valid."""

    @property
    def shape(self) -> Point:
        """The shape of `to_array()`, with its field axis if there is one."""
        return self.grid.array_shape

    @property
    def formula(self) -> str | None:
        """A Python expression for the colors, where one exists."""
        return self.rule.expression if isinstance(self.rule, Lattice) else None

    @cached_property
    def colored_stencil(self) -> Stencil:
        """The stencil whose columns the rule colors: the transposed one for a row partition."""
        return self.stencil.transposed() if self.partition == "row" else self.stencil

    @cached_property
    def entries(self) -> Entries:
        """The pattern that was colored, with the role of each entry."""
        return assemble(self.stencil, self.grid, self.domain)

    @cached_property
    def column_colors(self) -> Colors:
        """The color of each column, flat and read-only. -1 marks a column that is in no seed."""
        return self._flat(self.partition != "row")

    @cached_property
    def row_colors(self) -> Colors:
        """The color of each row, flat and read-only. -1 marks a row that is in no seed."""
        return self._flat(self.partition == "row")

    def to_array(self) -> Colors:
        """Build the colors of the whole grid.

        Returns
        -------
        numpy.ndarray
            A new array of this `shape`, in the smallest signed type that fits. -1 is in no seed.

        Raises
        ------
        InputError
            If the array would not fit in memory. Index the coloring to get a window instead.

        Examples
        --------
        >>> import stencilcolor as sc
        >>> sc.color_grid(sc.star(1), 7).to_array().tolist()
        [0, 1, 2, 0, 1, 2, 0]
        """
        return self._laid_out(self.window([range(side) for side in self.grid.shape]))

    def window(self, axes: Sequence[range]) -> Colors:
        """The colors of rising ranges inside the grid. The fields come last, even if there is only one."""
        shape = (*map(len, axes), self.grid.num_fields)
        if 0 in shape:
            return np.empty(shape, dtype=self._dtype)
        self._require_room(prod(shape))
        colors = self.rule.window(axes).astype(self._dtype, copy=False)
        if self.seeded is not None:
            self.seeded.blank(colors, axes)
            return colors
        for box, field in self._unseeded:
            colors[..., field][tuple(_part(axis, *ends) for axis, ends in zip(axes, box, strict=True))] = -1
        return colors

    def __getitem__(self, key: Any) -> Any:
        """Build the window that integers, slices and an ellipsis select. A field's name may come first."""
        first, *rest = key if isinstance(key, tuple) and key else [key]
        if isinstance(first, str):
            return self._field(first, tuple(rest))
        parts = _one_for_each_axis(key, len(self.shape))
        chosen, after = _selection(parts, self.shape)
        if (place := self.grid.field_axis) is not None:
            after[place] = parts[place]
            del chosen[place]
        return self._laid_out(self.window(chosen))[tuple(after)]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Colors:
        return np.asarray(self.to_array(), dtype=dtype)

    @property
    def subject(self) -> str:
        """What was colored, in a few words."""
        return f"{self.stencil} on a {self.domain or self.grid}"

    def details(self) -> dict[str, str]:
        """The lines that follow the verdict, by label."""
        lines = super().details()
        if self.method == "separator" and (points := self.statistics.get("torus_tile_points")):
            lines["method"] += (
                f", but its tables failed: the colors repeat a torus tile of {plural(points, 'point')}"
            )
        if self.domain and self.domain.is_staggered:
            shapes = zip(self.stencil.fields, self.domain.shapes, strict=True)
            lines["fields"] = ", ".join(f"{name} {shape_text(shape)}" for name, shape in shapes)
        if self.formula:
            lines["formula"] = self.formula
        elif isinstance(self.rule, Lattice):
            lines["period"] = shape_text(self.rule.period)
        return lines

    @cached_property
    def _dtype(self) -> np.dtype[Any]:
        return color_type(self.num_colors)

    @cached_property
    def seeded(self) -> Mask | None:
        """Internal: with a mask, the columns that have a required entry."""
        if self.domain is None or self.domain.mask is None:
            return None
        return seeded_mask(self.colored_stencil, self.domain)

    @cached_property
    def _unseeded(self) -> list[tuple[Ends, int]]:
        return unseeded_boxes(self.colored_stencil, self.grid, self.domain)

    def _field(self, name: str, key: tuple[Any, ...]) -> Any:
        if name not in self.stencil.fields:
            raise IndexError(f"Unknown field {brief(name)}. {suggestion(name, self.stencil.fields)}")
        field = self.stencil.fields.index(name)
        shape = self.domain.shapes[field] if self.domain else self.grid.shape
        chosen, after = _selection(_one_for_each_axis(key, len(shape)), shape)
        return np.ascontiguousarray(self.window(chosen)[..., field])[tuple(after)]

    def _require_room(self, count: int) -> None:
        if count > 2**24:
            copies = 2 if self.grid.field_axis == 0 else 1
            require_memory(
                copies * count * self._dtype.itemsize, f"An array of {count:,} colors", _TAKE_WINDOWS
            )

    def _laid_out(self, colors: Colors) -> Colors:
        if self.grid.field_axis is None:
            return colors[..., 0]
        return np.ascontiguousarray(np.moveaxis(colors, -1, self.grid.field_axis))

    def _flat(self, used: bool) -> Colors:
        size = (self.domain or self.grid).size
        self._require_room(size)
        if not used:
            return frozen(np.full(size, -1, dtype=np.int8))
        return frozen(self.to_array()[self.domain.to_array()] if self.domain else self.to_array().ravel())


def _part(axis: range, start: int, stop: int) -> slice:
    """The places of `axis` whose coordinates lie in `start:stop`."""
    return slice(*(len(range(axis.start, min(end, axis.stop), axis.step)) for end in (start, stop)))


def _one_for_each_axis(key: Any, count: int) -> list[Any]:
    parts = list(key) if isinstance(key, tuple) else [key]
    gap = next((place for place, part in enumerate(parts) if part is Ellipsis), len(parts))
    del parts[gap : gap + 1]
    if len(parts) > count:
        raise IndexError(f"The coloring has {count} axes, but {len(parts)} were indexed.")
    return [*parts[:gap], *[slice(None)] * (count - len(parts)), *parts[gap:]]


def _selection(parts: list[Any], shape: Point) -> tuple[list[range], list[Any]]:
    """The rising ranges to build, and the index that then reverses or drops their axes."""
    chosen = [_selected(part, side) for part, side in zip(parts, shape, strict=True)]
    after = [
        slice(None, None, 1 if axis.step > 0 else -1) if isinstance(part, slice) else 0
        for part, axis in zip(parts, chosen, strict=True)
    ]
    return [axis if axis.step > 0 else axis[::-1] for axis in chosen], after


def _selected(part: Any, side: int) -> range:
    if isinstance(part, slice):
        return range(side)[part]
    if isinstance(part, bool) or not isinstance(part, int | np.integer):
        raise IndexError(f"Index a coloring with integers and slices, not {brief(part)}, or call to_array().")
    if not -side <= part < side:
        raise IndexError(f"The index {part} is outside an axis of length {side}.")
    return range(int(part) % side, int(part) % side + 1)
