"""Recovery of a symmetric matrix by substitution, after Coleman and Cai.

Each number of the product is an equation: the sum of one row's entries of one color. An entry and its
mirror image are one unknown, which lies in up to two equations. An equation with one unknown left gives
its value, which is then subtracted from the other.
"""

import numpy as np

from stencilcolor.core.arrays import Array, Colors, Indices, Integers, count_colors
from stencilcolor.core.errors import InvalidColoring
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.symmetry import mirror_places


class Substitution:
    """The order of the steps, planned once. `values` then takes one pass over the unknowns.

    Each step subtracts the number at its place in `sources` from that in `targets`. The required entries
    then lie at `holders`. All are places in the raveled product, which has one spare place at its end.
    """

    def __init__(self, entries: Entries, column_colors: Colors) -> None:
        width = count_colors(column_colors)
        rows, colors = entries.rows().astype(np.int64), column_colors[entries.indices]
        spare = entries.shape[0] * width
        equations = np.where((colors >= 0) & (entries.roles != Role.KNOWN), rows * width + colors, spare)
        mirror = mirror_places(entries)

        solved = np.empty(len(mirror), dtype=np.int32)
        left, sums = np.zeros(spare + 1, dtype=np.int32), np.zeros(spare + 1, dtype=np.int32)
        solved = solved[: _plan(equations, mirror, left, sums, solved)]
        self.sources = equations[solved]
        self.targets = np.where(mirror[solved] == solved, spare, equations[mirror[solved]])

        holder = np.full(len(mirror), -1, dtype=np.int64)
        holder[solved] = holder[mirror[solved]] = self.sources
        required = entries.roles == Role.REQUIRED
        if len(lost := np.flatnonzero(required & (holder < 0))):
            raise InvalidColoring(
                f"Substitution does not reach the entry ({rows[lost[0]]}, {entries.indices[lost[0]]})."
            )
        self.holders = holder[required]

    def values(self, products: Array) -> Array:
        """The required entries in CSR order, from H @ seed less the share of the known entries."""
        work = np.zeros(products.size + 1, dtype=np.complex128 if products.dtype.kind == "c" else np.float64)
        work[:-1].reshape(products.shape)[...] = products
        _substitute(work, self.sources, self.targets)
        return np.asarray(work[self.holders], dtype=products.dtype)


@kernel
def _plan(equations: Integers, mirror: Indices, left: Indices, sums: Indices, solved: Indices) -> int:
    """List the entries as they are solved, breadth first, so that the chains of rounding errors stay short.

    `sums` holds the exclusive or of the entries left in an equation, which names the last one.
    """
    spare = len(left) - 1
    for entry, equation in enumerate(equations):
        left[equation] += 1
        sums[equation] ^= entry
    queue = np.empty(len(equations), dtype=np.int64)
    head = tail = count = 0
    for equation in equations:
        if equation != spare and left[equation] == 1:
            queue[tail] = equation
            tail += 1
    while head < tail:
        equation = queue[head]
        head += 1
        if left[equation] == 1:
            left[equation] = 0
            solved[count] = sums[equation]
            image = mirror[solved[count]]
            count += 1
            other = equations[image]
            left[other] -= 1
            sums[other] ^= image
            if other != spare and left[other] == 1:
                queue[tail] = other
                tail += 1
    return count


@kernel
def _substitute(work: Array, sources: Integers, targets: Integers) -> None:
    for step in range(len(sources)):
        work[targets[step]] -= work[sources[step]]
