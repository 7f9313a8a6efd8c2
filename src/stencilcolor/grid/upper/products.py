"""A product of two colorings, for many fields that meet each other nearer than they meet themselves.

One formula picks a palette for each point, such that points with conflicts between different fields get
different palettes. The fields of a point take the colors of its palette in order. A second formula says where
they start, such that a field never meets its own color. Reacting species on even sides need two palettes.
"""

from math import lcm

import numpy as np

from stencilcolor.core.arrays import Integers, Point
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.groups import lattice_of

_MOST_PALETTES = 16
"""Palettes. A coupling that needs more reaches as far as the fields' own stencils, and nothing is gained."""
_MOST_STEPS = 500
"""Steps at which points conflict, up to sign, which keeps the whole search within a tenth of a second."""
_DRAWS = 512
"""Random weights for one formula. In three dimensions that meets most of those for eight palettes."""
_PERIODS = (4, 8, 16, 32, 64, 128)
"""Ever longer limits to the period of the second formula along an axis."""
_MOST_CELLS = 10**6
"""Cells in the table of the rule, which must be quick to store and check."""


def product_of_palettes(conflicts: Conflicts, periods: Point, below: int) -> Lattice | None:
    """A rule with fewer than `below` colors, if a few draws find one."""
    fields, rng = len(conflicts.fields), np.random.default_rng(0)
    moves = [(step, (first != second).any()) for step, first, second in conflicts.by_step if any(step)]
    if not 0 < len(moves) <= _MOST_STEPS:
        return None
    steps, mixed = (np.array(part) for part in zip(*moves, strict=True))
    for palettes in range(1, min((below - 1) // fields, _MOST_PALETTES) + 1):
        picks = _weights(palettes, periods, steps[mixed], 1, rng)
        if picks is None:
            continue
        own = steps[steps @ picks % palettes == 0]
        for limit in _PERIODS:
            cycles = [max(n for n in range(1, limit + 1) if period % n == 0) for period in periods]
            stops = lcm(*cycles)
            if palettes * stops * fields > _MOST_CELLS:
                break
            if (starts := _weights(stops, periods, own, -(-stops // fields), rng)) is not None:
                basis, cells = lattice_of((palettes, stops), (picks * stops + starts).astype(np.int32))
                palette, start = np.divmod(cells.astype(np.int64)[:, None], stops)
                colors = palette * fields + (start * fields // stops + np.arange(fields)) % fields
                return Lattice(basis, conflicts.table(colors, tuple(basis.diagonal().tolist())))
    return None


def _weights(
    modulus: int, periods: Point, steps: Integers, gap: int, rng: np.random.Generator
) -> Integers | None:
    """A formula that fits the periods, and keeps every step at least `gap` from a multiple of `modulus`."""
    choices = np.gcd(periods, modulus)
    weights = rng.integers(choices, size=(_DRAWS, len(periods))) * (modulus // choices)
    sums = weights @ steps.T % modulus
    fits = (np.minimum(sums, modulus - sums) >= gap).all(axis=1)
    return weights[fits.argmax()] if fits.any() else None
