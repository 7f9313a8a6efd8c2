"""A picture of a pattern beside its compressed form."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, count_colors
from stencilcolor.core.decompression.direct import readable_by_column
from stencilcolor.core.errors import InputError, plural, shape_text
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.results.coloring import Coloring

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CELLS = 250
"""Along one side of a panel. Past that, a cell stands for several rows or columns."""
_MOST_RULED = 60
"""Rows or columns up to which lines part the cells. Past that, the lines would hide them."""
_INCHES = 5.0
"""The longer side of the pattern, which leaves room for its products on a page."""
_EMPTY, _UNREAD, _KNOWN = -3, -2, -1
_SHADES = {_EMPTY: (1.0, 1.0, 1.0), _UNREAD: (0.82, 0.82, 0.82), _KNOWN: (0.2, 0.2, 0.2)}
_LABELS = {_UNREAD: "not read", _KNOWN: "known"}


class _Panel(NamedTuple):
    """Marks at (row, column), each with a paint: the number of a color, `_UNREAD` or `_KNOWN`."""

    title: str
    shape: tuple[int, int]
    rows: Array
    columns: Array
    paints: Array


def pattern_figure(coloring: Coloring) -> Figure:
    """Each required entry has the color of the product from which it is read.

    The product with the column seeds is to the right of the pattern, and that with the row seeds below it.
    """
    try:
        from matplotlib.figure import Figure
        from matplotlib.patches import Patch
    except ImportError:
        raise InputError(
            'Pictures need matplotlib. Install it with: pip install "stencilcolor[plot]"'
        ) from None

    pattern, right, below = _panels(coloring)
    height, width = (max(side, 1) for side in pattern.shape)
    tall, wide = (max(_INCHES * side / max(height, width), 1.5) for side in (height, width))
    widths = [wide] + ([_thickness(right.shape[1], wide / width, wide)] if right else [])
    heights = [tall] + ([_thickness(below.shape[0], tall / height, tall)] if below else [])
    size = (max(sum(widths) + 0.7 * len(widths), 6.0), sum(heights) + 0.6 * len(heights) + 0.7)
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(f"{coloring.subject}: {coloring.verdict}", parse_math=False)
    places = figure.add_gridspec(len(heights), len(widths), width_ratios=widths, height_ratios=heights)
    palette = _palette(coloring.num_colors)
    shown = [
        (panel, place) for panel, place in ((pattern, (0, 0)), (right, (0, 1)), (below, (1, 0))) if panel
    ]
    for panel, place in shown:
        axes = figure.add_subplot(places[place])
        _draw(axes, panel, palette)
        axes.tick_params(labelleft=panel is not right, left=panel is not right)
    keys = [
        Patch(color=_SHADES[paint], label=label)
        for paint, label in _LABELS.items()
        if any((panel.paints == paint).any() for panel, _ in shown)
    ]
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _panels(coloring: Coloring) -> tuple[_Panel, _Panel | None, _Panel | None]:
    """The pattern, J @ seed and seed @ J. Row colors are numbered after the column colors."""
    entries = coloring.entries
    (height, width), rows, columns = entries.shape, entries.rows(), entries.indices
    across, down = count_colors(coloring.column_colors), count_colors(coloring.row_colors)
    of_column = coloring.column_colors.astype(np.int32)[columns]
    is_symmetric = coloring.partition == "symmetric"
    of_row = (coloring.column_colors if is_symmetric else coloring.row_colors).astype(np.int32)[rows]
    required, variable = entries.roles == Role.REQUIRED, entries.roles != Role.KNOWN
    if coloring.recovery == "substitution":
        by_column = required & (of_column >= 0)
    else:
        by_column = required & readable_by_column(entries, coloring.column_colors)
    by_row = required & ~by_column
    row_paints = of_row + (0 if is_symmetric else across)
    paints = np.select([by_column, by_row, variable], [of_column, row_paints, _UNREAD], _KNOWN)

    pattern = _Panel(f"Pattern, {shape_text(entries.shape)}", entries.shape, rows, columns, paints)
    right = below = None
    if across:
        summed = variable & (of_column >= 0)
        marks = np.where(by_column, paints, _UNREAD)[summed]
        right = _Panel(
            plural(across, "column\ncolor"), (height, across), rows[summed], of_column[summed], marks
        )
    if down:
        summed = variable & (of_row >= 0)
        marks = np.where(by_row, paints, _UNREAD)[summed]
        below = _Panel(plural(down, "row color"), (down, width), of_row[summed], columns[summed], marks)
    return pattern, right, below


def _thickness(count: int, cell: float, most: float) -> float:
    """Inches for `count` colors: at the pattern's own scale, unless that is too thin to see."""
    return min(max(count * cell, min(0.12 * count, 2.0), 0.3), max(most, 2.0))


def _palette(count: int) -> Array:
    """A row of RGB for each color, then those that the negative paints index."""
    from matplotlib.colors import hsv_to_rgb

    numbers = np.arange(count)
    hues = (0.58 + numbers * (0.618034 if count > 8 else 1 / max(count, 1))) % 1
    colors = hsv_to_rgb(np.column_stack([hues, 0.8 - 0.15 * (numbers % 3), 0.92 - 0.2 * (numbers % 2)]))
    return np.vstack([colors.reshape(-1, 3), [_SHADES[paint] for paint in sorted(_SHADES)]])


def _draw(axes: Axes, panel: _Panel, palette: Array) -> None:
    from matplotlib.ticker import MaxNLocator

    height, width = (max(side, 1) for side in panel.shape)
    cells = np.full((min(height, _MOST_CELLS), min(width, _MOST_CELLS)), _EMPTY, dtype=np.int32)
    rows = panel.rows.astype(np.int64) * cells.shape[0] // height
    columns = panel.columns.astype(np.int64) * cells.shape[1] // width
    for layer in (panel.paints < 0, panel.paints >= 0):  # in a shared cell, an entry that is read wins
        cells[rows[layer], columns[layer]] = panel.paints[layer]
    extent = (-0.5, width - 0.5, height - 0.5, -0.5)
    axes.imshow(palette[cells], extent=extent, aspect="auto", interpolation="nearest")
    if max(height, width) <= _MOST_RULED:
        style: dict[str, Any] = {"colors": "white", "linewidths": 1.0}
        axes.hlines(np.arange(height - 1) + 0.5, -0.5, width - 0.5, **style)
        axes.vlines(np.arange(width - 1) + 0.5, -0.5, height - 0.5, **style)
    axes.set_title(panel.title, fontsize=10)
    axes.tick_params(labelsize=8)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
