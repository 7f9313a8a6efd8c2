"""A stencil read off one patch of a matrix, without the distances between the numbers of its unknowns.

Holes, and fields on grids of different sizes, change those distances but not the order. So away from all
edges, the n-th entry of a row is the same coupling in every row of its field. Closed walks along the
entries then show which offsets add up to nothing, and that leaves only the choice of the axes.
"""

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags, Indices, Integers
from stencilcolor.core.limits import MAX_DIMS
from stencilcolor.core.problem.pattern import Pattern, transposed
from stencilcolor.graph.conflict_graph import NO_VERTICES
from stencilcolor.matrix.columns.parts import neighborhood, places_of
from stencilcolor.matrix.recognition.guess import (
    FEWEST_POINTS,
    MOST_COUPLINGS,
    MOST_REACH,
    OFTEN_REQUIRED,
    group_by,
)

MOST_FIELDS = 64
"""The layers of a thin grid may count as fields, so there is room for more than a model has."""
_SAMPLE = 1000
"""Unknowns among which the center of the patch is chosen."""
_PATCH_ENTRIES, _FEWEST_IN_A_PATCH = 25_000, 1000
"""Entries that are read in milliseconds, and unknowns that hold closed walks of every kind."""
_COMMON = 0.25
"""Of the count of the most frequent kind. The fullest kind that is this frequent is the interior's."""
_FEWEST_EXAMPLES = 3
"""Entries of one coupling. Fewer can agree by chance."""
_WALKS_OF_A_COUPLING = 40
"""Closed walks that are kept, on average. Nearly all of them repeat what others say."""
_ROUNDING = 1e-6


class OrderedStencil(NamedTuple):
    """Couplings, by equation and then in the order in which a row lists them."""

    equation: Integers
    field: Integers
    offsets: Integers
    required: Flags
    rank_in_column: Integers
    center: int
    """An unknown of field 0, far from the edges."""


class _Links(NamedTuple):
    """The entries within the patch. Unknowns go by their places in it."""

    source: Integers
    target: Integers
    rank_in_row: Integers
    rank_in_column: Integers
    required: Flags


def read_patch(pattern: Pattern) -> OrderedStencil | None:
    """Row i and column i must belong to the same unknown."""
    size = min(len(pattern.row_start), len(pattern.column_start)) - 1
    if size < FEWEST_POINTS or len(patch := _patch(pattern, size)) < FEWEST_POINTS:
        return None
    links = _links(pattern, patch)
    # The plain look needs less room between the edges, and the close one tells more fields apart.
    for closely in (False, True):
        if found := _stencil(pattern, patch, links, *_kinds(pattern, patch, closely)):
            return found
    return None


def _patch(pattern: Pattern, size: int) -> Indices:
    """The unknowns around one of the interior, the nearest first."""
    sample = np.unique(np.random.default_rng(0).integers(size, size=_SAMPLE)).astype(np.int32)
    kind, fullness = _kinds(pattern, sample, closely=False)
    sample = sample[kind == _interior(kind, fullness)]
    center = sample[_kinds(pattern, sample, closely=True)[1].argmax()]
    length = int(pattern.row_start[center + 1] - pattern.row_start[center])
    if not 1 < length <= MOST_COUPLINGS // 4:
        return NO_VERTICES
    inside = np.arange(len(pattern.column_start) - 1) < size
    most = max(_PATCH_ENTRIES // length, _FEWEST_IN_A_PATCH)
    return neighborhood(pattern, np.array([center]), inside, most)


def _kinds(pattern: Pattern, unknowns: Indices, closely: bool) -> tuple[Integers, Integers]:
    """A number that unknowns share if their surroundings look alike, and how full those are.

    That is the length of the row and of the column, and where the diagonal lies in each. A close look adds
    the same for each line that crosses them.
    """
    traits, fullness = [], np.zeros(len(unknowns), dtype=np.int64)
    for side in (pattern, transposed(pattern)):
        lengths = side.row_start[unknowns + 1] - side.row_start[unknowns]
        traits += [lengths, _ranks(side, unknowns, unknowns)]
        fullness += lengths
        if closely:
            owner, others, rank, _ = _entries(side, unknowns)
            crossing = side.column_start[others + 1] - side.column_start[others]
            seen = _mixed(rank, crossing, _ranks(transposed(side), others, unknowns[owner]))
            traits.append(np.bincount(owner, seen >> 40, len(unknowns)).astype(np.int64))
            fullness += np.bincount(owner, crossing, len(unknowns)).astype(np.int64)
    return np.unique(_mixed(*traits), return_inverse=True)[1], fullness


def _mixed(*traits: Array) -> Array:
    """A hash of each item's traits."""
    mixed = np.zeros(len(traits[0]), dtype=np.uint64)
    for trait in traits:
        mixed = (mixed + trait.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return mixed


def _entries(pattern: Pattern, rows: Indices) -> tuple[Integers, Indices, Integers, Flags]:
    """For each entry of `rows`: which of them has it, its column, its rank, and whether it is required."""
    places, start = places_of(pattern.row_start, rows)
    owner = np.repeat(np.arange(len(rows)), np.diff(start))
    rank = np.arange(len(places)) - start[owner]
    return owner, pattern.row_columns[places], rank, pattern.row_required[places]


def _ranks(pattern: Pattern, rows: Array, columns: Array) -> Integers:
    """How many entries of each row lie left of the given column, by bisecting all rows at once."""
    first = pattern.row_start[rows].astype(np.int64)
    low, high = first, pattern.row_start[rows + 1]
    while (is_open := low < high).any():
        middle = (low + high) // 2
        is_left = is_open & (pattern.row_columns.take(middle, mode="clip") < columns)
        low, high = np.where(is_left, middle + 1, low), np.where(is_left, high, middle)
    return low - first


def _interior(kind: Integers, fullness: Integers) -> int:
    """Edges and holes only take entries away, so it is the fullest of the common kinds."""
    weight = np.bincount(kind, fullness)[kind]
    return int(kind[np.lexsort((weight, np.where(weight >= _COMMON * weight.max(), fullness, -1)))[-1]])


def _links(pattern: Pattern, patch: Indices) -> _Links:
    source, columns, rank, required = _entries(pattern, patch)
    sorter = np.argsort(patch)
    target = sorter.take(np.searchsorted(patch, columns, sorter=sorter), mode="clip")
    inside = patch[target] == columns
    rank_in_column = _ranks(transposed(pattern), columns[inside], patch[source[inside]])
    return _Links(source[inside], target[inside], rank[inside], rank_in_column, required[inside])


def _stencil(
    pattern: Pattern, patch: Indices, links: _Links, kind: Integers, fullness: Integers
) -> OrderedStencil | None:
    """The interior's kind is a field, and so is every kind that the entries of a field usually lead to."""
    example, group, counts = group_by(
        kind[links.source], links.rank_in_row, kind[links.target], links.rank_in_column
    )
    source, target, rank_in_row, rank_in_column = (trait[example] for trait in links[:4])
    usual = (
        (counts >= _FEWEST_EXAMPLES)
        & _is_usual(group_by(kind[source], rank_in_row)[1], counts, fullness[target])
        & _is_usual(group_by(kind[target], rank_in_column)[1], counts, fullness[source])
    )
    fields = [_interior(kind, fullness)]
    for field in fields:
        reads, read_by = usual & (kind[source] == field), usual & (kind[target] == field)
        unknown = patch[(kind == field).argmax()]
        lengths = [start[unknown + 1] - start[unknown] for start in (pattern.row_start, pattern.column_start)]
        if lengths != [reads.sum(), read_by.sum()] or len(fields) > MOST_FIELDS:
            return None
        fields += sorted({*kind[target[reads]].tolist(), *kind[source[read_by]].tolist()} - {*fields})

    field_of = np.full(len(patch), -1)
    for number, field in enumerate(fields):
        field_of[kind == field] = number
    chosen = np.flatnonzero(usual & (field_of[source] >= 0))
    chosen = chosen[np.argsort(field_of[source[chosen]], kind="stable")]
    if not 1 < len(chosen) <= MOST_COUPLINGS:
        return None
    equation = field_of[source[chosen]]
    offsets = _offsets(patch, links, field_of, np.searchsorted(equation, np.arange(len(fields) + 1)))
    required = np.bincount(group, links.required)[chosen] >= OFTEN_REQUIRED * counts[chosen]
    if offsets is None or not required.any():
        return None
    center, read = int(patch[(field_of == 0).argmax()]), field_of[target[chosen]]
    offsets = _centered(offsets, equation, read)
    if np.abs(offsets).max() > MOST_REACH:
        return None
    return OrderedStencil(equation, read, offsets, required, rank_in_column[chosen], center)


def _is_usual(slot: Integers, counts: Integers, fullness: Integers) -> Flags:
    """For each slot of a row or column, marks one of the groups seen there: the fullest common one."""
    most = np.zeros(len(slot), dtype=np.int64)
    np.maximum.at(most, slot, counts)
    order = np.lexsort((counts, fullness, counts >= _COMMON * most[slot], slot))
    usual = np.zeros(len(slot), dtype=np.bool_)
    usual[order] = np.diff(slot[order], append=-1) != 0
    return usual


def _offsets(patch: Indices, links: _Links, field_of: Integers, first_coupling: Integers) -> Integers | None:
    """The most general offsets with which every closed walk ends where it began."""
    full = field_of[links.source] >= 0
    source, target = links.source[full], links.target[full]
    coupling = first_coupling[field_of[source]] + links.rank_in_row[full]
    count = int(first_coupling[-1])
    paths, reached = _paths(source, target, coupling, count, field_of == 0)
    origins = [np.flatnonzero(reached & (field_of == field))[:1] for field in range(len(first_coupling) - 1)]
    closing = np.random.default_rng(0).permutation(np.flatnonzero(reached[source]))
    closing = closing[: _WALKS_OF_A_COUPLING * max(count, FEWEST_POINTS)]
    walks = paths[source[closing]] - paths[target[closing]]
    walks[np.arange(len(closing)), coupling[closing]] += 1
    # Where a field lies beside the others is free, so its first unknown is put at the origin.
    zeros = np.concatenate([walks, paths[np.concatenate(origins)]]).astype(np.float64)
    values, vectors = np.linalg.eigh(zeros.T @ zeros)
    offsets = vectors[:, values < _ROUNDING]
    if not 0 < offsets.shape[1] <= MAX_DIMS:
        return None
    own = reached & (field_of == 0)
    points = paths[own] @ offsets
    if (axes := _shortest_basis(np.concatenate([offsets, points]))) is None:
        return None
    offsets, points = (np.linalg.solve(axes.T, each.T).T for each in (offsets, points))
    if np.abs(offsets - offsets.round()).max() > _ROUNDING:
        return None
    strides = np.linalg.lstsq(points - points.mean(axis=0), patch[own] - patch[own].mean(), rcond=None)[0]
    offsets = offsets.round() * np.where(strides < 0, -1, 1)
    return np.asarray(offsets[:, np.argsort(-np.abs(strides))], dtype=np.int64)


def _centered(offsets: Integers, equation: Integers, field: Integers) -> Integers:
    """Move each field by whole points, so that the offsets between fields are short."""
    fields = np.arange(equation.max() + 1)
    moves = (field[:, None] == fields).astype(np.float64) - (equation[:, None] == fields)
    shifts = np.linalg.lstsq(moves, -offsets, rcond=None)[0]
    shifts = np.floor(shifts - shifts[0] + 0.5 + _ROUNDING).astype(np.int64)
    centered: Integers = offsets + shifts[field] - shifts[equation]
    return centered


def _paths(
    source: Integers, target: Integers, coupling: Integers, count: int, roots: Flags
) -> tuple[Array, Flags]:
    """How often a shortest path from the first root to each unknown takes each coupling, and who has one."""
    paths, reached = np.zeros((len(roots), count), dtype=np.int16), np.zeros(len(roots), dtype=np.bool_)
    reached[roots.argmax()] = True
    while len(crossing := np.flatnonzero(reached[source] != reached[target])):
        forward = reached[source[crossing]]
        new, first = np.unique(np.where(forward, target[crossing], source[crossing]), return_index=True)
        taken = crossing[first]
        paths[new] = paths[source[taken] + target[taken] - new]
        paths[new, coupling[taken]] += np.where(forward[first], 1, -1)
        reached[new] = True
    return paths, reached


def _shortest_basis(vectors: Array) -> Array | None:
    """The shortest vector, the shortest that is independent of it, and so on. Of a star, its axes."""
    vectors = vectors[np.argsort(np.linalg.norm(vectors, axis=1).round(6), kind="stable")]
    rest, basis = vectors, []
    for _ in range(vectors.shape[1]):
        independent = np.linalg.norm(rest, axis=1) > _ROUNDING
        if not independent.any():
            return None
        basis.append(vectors[independent.argmax()])
        direction = rest[independent.argmax()]
        rest = rest - np.outer(rest @ direction, direction) / (direction @ direction)
    return np.array(basis)
