"""Draws compression.svg, which shows why a coloring compresses a Jacobian."""

from pathlib import Path
from string import ascii_lowercase

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import stencilcolor as sc

PALETTE = ["#8ecae6", "#ffd166", "#b5e48c"]
INK, LINES = "#22333b", "#d5d9dc"
SIZE = 8


def matrix(axes, left, width, cells, title, caption):
    """`cells` maps a row and a column to a text and a color."""
    for row, column in np.ndindex(SIZE, width):
        text, color = cells.get((row, column), ("", None))
        fill = "white" if color is None else PALETTE[color]
        axes.add_patch(Rectangle((left + column, row), 1, 1, facecolor=fill, edgecolor=LINES))
        axes.text(left + column + 0.5, row + 0.5, text, ha="center", va="center", color=INK, size=12)
    axes.text(left + width / 2, -0.4, title, ha="center", color=INK, size=13, weight="bold")
    axes.text(left + width / 2, SIZE + 0.35, caption, ha="center", va="top", color=INK, size=11)


def draw() -> Figure:
    pattern = sc.star(1).pattern(SIZE)
    colors = sc.color_grid(sc.star(1), SIZE).column_colors
    entries = list(zip(*pattern.nonzero(), ascii_lowercase, strict=False))
    jacobian = {(row, column): (name, colors[column]) for row, column, name in entries}
    seed = {(column, color): ("1", color) for column, color in enumerate(colors)}
    products = {(row, colors[column]): (name, colors[column]) for row, column, name in entries}

    figure = Figure(figsize=(8.6, 4.3))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.5, 21), ylim=(SIZE + 1.7, -1.2), aspect="equal")
    axes.set_axis_off()
    matrix(axes, 0, SIZE, jacobian, "Jacobian", "8 columns. No row holds\nthe same color twice.")
    matrix(axes, 10.5, 3, seed, "Seed", "Adds up the columns\nof each color.")
    matrix(axes, 16.5, 3, products, "Products", "3 evaluations, and\nevery entry is there.")
    for place, sign in (9.25, "×"), (15, "="):
        axes.text(place, SIZE / 2, sign, ha="center", va="center", color=INK, size=24)
    return figure


if __name__ == "__main__":
    with mpl.rc_context({"svg.hashsalt": "stencilcolor"}):  # so that the file changes only with the picture
        draw().savefig(Path(__file__).with_suffix(".svg"), metadata={"Date": None})
