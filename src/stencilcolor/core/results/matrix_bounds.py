"""Lower bounds for general matrices, and for symmetric colorings of grids.

For a row partition, the `columns` are those of the transpose. For a symmetric one, two columns conflict
when both diagonal entries are required and an entry joins them.
"""

from dataclasses import dataclass

from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import plural, shape_text
from stencilcolor.core.results.grid_bounds import Bound


@dataclass(frozen=True)
class Clique(Bound):
    """These `value` columns conflict pairwise."""

    kind = "clique"
    columns: tuple[int, ...]

    def reason(self, side: str) -> str:
        return f"{self.value} {side}s conflict pairwise, so each needs its own color."


@dataclass(frozen=True)
class Core(Bound):
    """These columns have no coloring with `value - 1` colors. `clique` only speeds up a recheck."""

    kind = "core"
    columns: tuple[int, ...]
    clique: tuple[int, ...] = ()

    def reason(self, side: str) -> str:
        core = plural(len(self.columns), side)
        return f"A core of {core} has no coloring with {plural(self.value - 1, 'color')}."


@dataclass(frozen=True)
class Transversal(Bound):
    """Required entries in distinct rows and columns, which no `value - 1` products can all show.

    Two of them conflict when the row of one has an entry in the column of the other: then no product,
    by columns or by rows, shows both. `clique` lists places in `entries`, and only speeds up a recheck.
    """

    kind = "transversal"
    entries: tuple[tuple[int, int], ...]
    clique: tuple[int, ...] = ()

    def reason(self, side: str) -> str:
        return (
            f"{len(self.entries):,} required entries share no row or column, so a second side cannot "
            f"help them, and they take {plural(self.value, 'color')}."
        )


@dataclass(frozen=True)
class DenseBlock(Bound):
    """This submatrix has more required entries than `value - 1` products can determine.

    A product shows at most one entry of each of its rows, or at most one of each of its columns.
    """

    kind = "dense-block"
    rows: tuple[int, ...]
    columns: tuple[int, ...]

    def reason(self, side: str) -> str:
        return _too_dense(f"A {shape_text((len(self.rows), len(self.columns)))} submatrix", self.value)


@dataclass(frozen=True)
class BlockCore(Bound):
    """This submatrix has no two-sided coloring with `value - 1` colors."""

    kind = "block-core"
    rows: tuple[int, ...]
    columns: tuple[int, ...]

    def reason(self, side: str) -> str:
        block = shape_text((len(self.rows), len(self.columns)))
        return f"A {block} submatrix has no two-sided coloring with {plural(self.value - 1, 'color')}."


@dataclass(frozen=True)
class DenseSubmatrix(Bound):
    """The principal submatrix of these columns has more required unknowns than `value - 1` colors determine.

    An entry and its mirror image are one unknown. On n columns, k colors give at most nk - k(k - 1)/2
    independent numbers, because seed' H seed is symmetric.
    """

    kind = "dense-submatrix"
    columns: tuple[int, ...]

    def reason(self, side: str) -> str:
        return _too_dense(f"A symmetric submatrix of {plural(len(self.columns), 'column')}", self.value)


@dataclass(frozen=True)
class SymmetricCore(Bound):
    """The principal submatrix of these columns cannot be recovered from `value - 1` colors."""

    kind = "symmetric-core"
    columns: tuple[int, ...]

    def reason(self, side: str) -> str:
        return _unrecoverable(len(self.columns), self.value)


@dataclass(frozen=True)
class DenseGrid(Bound):
    """A `DenseSubmatrix` that is made of these fields, on the whole grid."""

    kind = "dense-grid"
    fields: tuple[int, ...]

    def reason(self, side: str) -> str:
        return _too_dense("The grid", self.value)


@dataclass(frozen=True)
class SymmetricPoints(Bound):
    """A `SymmetricCore` or a `DenseSubmatrix` on a grid. A point has its coordinates and then its field."""

    kind = "symmetric-points"
    points: tuple[Point, ...]

    def reason(self, side: str) -> str:
        return _unrecoverable(len(self.points), self.value)


@dataclass(frozen=True)
class CliqueRows(Bound):
    """For direct recovery on a grid: a clique, each of whose rows needs more colors than the clique's own.

    The `points` are pairwise joined by entries, and have their diagonal entries required. The row of one has
    a color for each of them, and another for each further entry that is read from that row. Every required
    entry is read from its own row or from its mirror image's. Summed over the clique's translates through
    each row that lies clear of the open edges, that takes more than `value - 1` colors a row.
    """

    kind = "clique-rows"
    points: tuple[Point, ...]

    def reason(self, side: str) -> str:
        return (
            f"Each row holds a clique of {len(self.points)} columns, and any other entry that is read "
            f"from it needs a color to itself. On average, {plural(self.value - 1, 'color')} are too few."
        )


def _too_dense(subject: str, value: int) -> str:
    return f"{subject} has more required entries than {plural(value - 1, 'product')} can determine."


def _unrecoverable(size: int, value: int) -> str:
    submatrix = f"A symmetric submatrix of {plural(size, 'column')}"
    return f"{submatrix} cannot be recovered from {plural(value - 1, 'color')}."
