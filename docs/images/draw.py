"""Redraws the pictures of the manual."""

import runpy
from pathlib import Path

import numpy as np

import stencilcolor as sc

HERE = Path(__file__).parent

if __name__ == "__main__":
    sc.save(sc.find_tile(sc.load_stencil("9pt-star")), HERE / "tile.svg")
    sc.save(sc.find_tile(sc.load_stencil("stokes-mac")), HERE / "stokes.svg")
    i, j = np.ogrid[:1:300j, :1:300j]
    lake = (np.hypot(i - 0.5, j - 0.5) < 0.48) & (np.hypot(i - 0.4, j - 0.6) > 0.1)
    sc.save(sc.color_grid(sc.load_stencil("5pt"), lake.shape, mask=lake), HERE / "lake.png")
    for script in ("compression.py", "separators.py"):
        runpy.run_path(str(HERE / script), run_name="__main__")
