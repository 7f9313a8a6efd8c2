"""Whether colors let every required entry be recovered, for each partition and recovery."""

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags, Integers
from stencilcolor.core.errors import InvalidColoring
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.symmetry import mirror_places


class Sums(NamedTuple):
    """The sums in the products: `place[e]` is the one that entry e goes into, or 0 for none."""

    place: Integers
    terms: Integers
    """How many entries each sum has. The count at 0 is 0."""

    @classmethod
    def of(cls, lines: Array, colors: Array) -> "Sums":
        """Entry e lies in the row `lines[e]` and has the color `colors[e]`. Colors have no gaps."""
        width = int(colors.max(initial=0)) + 1
        place = np.where(colors >= 0, lines.astype(np.int64) * width + colors + 1, 0)
        if place.max(initial=0) > 4 * len(place):
            place = np.unique(np.append(place, 0), return_inverse=True)[1][:-1]
        terms = np.bincount(place, minlength=1)
        terms[0] = 0
        return cls(place, terms)

    def alone(self) -> Flags:
        return np.asarray(self.terms == 1)[self.place]


def require_recoverable(
    entries: Entries, column_colors: Array, row_colors: Array, partition: str, recovery: str
) -> None:
    """Raise `InvalidColoring` for the first required entry that is lost."""
    rows, columns, variable = entries.rows(), entries.indices, entries.roles != Role.KNOWN
    if partition == "symmetric":
        row_colors = column_colors
        mirror = mirror_places(entries)
    sides = []
    if partition != "row":
        sides.append(("row", "column", rows, columns, column_colors))
    if partition != "column":
        sides.append(("column", "row", columns, rows, row_colors))
    sums = [Sums.of(lines, np.where(variable, colors[across], -1)) for _, _, lines, across, colors in sides]

    if recovery == "substitution":
        found = substituted(sums[0], mirror)
    else:
        found = np.logical_or.reduce([side.alone() for side in sums])
    lost = np.flatnonzero((entries.roles == Role.REQUIRED) & ~found)
    if not len(lost):
        return

    entry, causes = lost[0], []
    for (line, member, lines, across, _), side in zip(sides, sums, strict=True):
        if partition == "symmetric":
            line, member = "row", "column"
        if not side.place[entry]:
            causes.append(f"{member} {across[entry]} has no color")
            continue
        others = (side.place == side.place[entry]) & (across != across[entry])
        other = across[others & ~found if recovery == "substitution" else others][0]
        first, second = sorted((across[entry], other))
        causes.append(f"in {line} {lines[entry]}, {member}s {first} and {second} share a color")
    way = "cannot be reached by substitution" if recovery == "substitution" else "cannot be read"
    raise InvalidColoring(
        f"The entry ({rows[entry]}, {columns[entry]}) {way}: {', and '.join(dict.fromkeys(causes))}."
    )


def substituted(sums: Sums, mirror: Array) -> Flags:
    """The entries that come out by solving, again and again, any sum that has one unknown term left."""
    found = np.zeros(len(mirror), dtype=np.bool_)
    members = np.argsort(sums.place, kind="stable")
    end = np.cumsum(np.bincount(sums.place, minlength=1))
    _follow_chains(sums.place, sums.terms.copy(), members, end, mirror.astype(np.int64), found)
    return found


@kernel
def _follow_chains(
    place: Integers, unknown: Integers, members: Integers, end: Integers, mirror: Integers, found: Flags
) -> None:
    for first in range(1, len(unknown)):
        current = first
        while current and unknown[current] == 1:
            member = end[current] - 1
            while found[members[member]]:
                member -= 1
            entry = members[member]
            found[entry] = found[mirror[entry]] = True
            unknown[current] = 0
            current = place[mirror[entry]] if mirror[entry] != entry else 0
            unknown[current] -= 1
