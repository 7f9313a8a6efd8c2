"""Local search for direct recovery: recolor until no required edge is lost.

An edge that stays lost gains weight, which in time makes a move worth its damage (Morris's breakout).
"""

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Indices, Integers
from stencilcolor.core.kernels import kernel
from stencilcolor.graph.symmetric.adjacency import Adjacency

MOST_CELLS = 16_000_000
"""Vertices times colors, for the tables of a search. They then take 128 MB."""
FAULTS, FEWEST_FAULTS, _RANDOM = range(3)
"""The places of `state`, here and in the acyclic search: faults left, the fewest so far, the generator."""

_STEPS_OF_A_PRICE = 40
"""What pricing a vertex costs apart from its loops."""


class StarSearch(NamedTuple):
    """The tables have a row for each vertex, and a column for each color and lastly for -1."""

    colors: Indices
    palettes: Integers
    """How many colors the columns may use, and the rows."""
    counts: Indices
    """The neighbors of that color."""
    holders: Indices
    """The exclusive or of their entries, which names the entry if there is only one."""
    weights: Indices
    lost: Indices
    """The lost edges, each by the lower of its two entries."""
    place: Indices
    """Where an entry stands in `lost`, or -1."""
    state: Integers
    """A fault is a lost edge."""

    @classmethod
    def of(cls, graph: Adjacency, colors: Indices, palettes: list[int], seed: int) -> "StarSearch":
        counts, holders = np.zeros((2, graph.size, max(palettes) + 1), dtype=np.int32)
        lost, place = np.full((2, len(graph.neighbors)), -1, dtype=np.int32)
        state = np.array([0, 0, seed], dtype=np.int64)
        search = cls(
            colors, np.array(palettes, np.int64), counts, holders, np.ones_like(lost), lost, place, state
        )
        _fill(graph, search)
        return search

    def run(self, graph: Adjacency, work: int) -> None:
        _search(graph, self, work)


@kernel
def random_below(state: Integers, count: int) -> int:
    """A random number below `count`, from the drand48 generator in `state[_RANDOM]`.

    The generator of `graph/local` would serve too, but other draws cost a color on bcsstm07 and nos5.
    """
    state[_RANDOM] = (np.multiply(state[_RANDOM], 25214903917) + 11) & (2**48 - 1)
    return int((state[_RANDOM] >> 17) * count >> 31)


@kernel
def _fill(graph: Adjacency, search: StarSearch) -> None:
    for row in range(len(search.colors)):
        for entry in range(graph.start[row], graph.start[row + 1]):
            search.counts[row, search.colors[graph.neighbors[entry]]] += 1
            search.holders[row, search.colors[graph.neighbors[entry]]] ^= entry
    _review(graph, search, np.arange(len(graph.neighbors)))
    search.state[FEWEST_FAULTS] = search.state[FAULTS]


@kernel
def _review(graph: Adjacency, search: StarSearch, entries: Integers) -> None:
    """Bring the list of lost edges up to date for these entries."""
    colors, counts, lost, place, state = search.colors, search.counts, search.lost, search.place, search.state
    for entry in entries:
        first, second = graph.neighbors[entry], graph.neighbors[graph.mirror[entry]]
        safe = (
            not graph.required[entry]
            or (colors[first] >= 0 and counts[second, colors[first]] == 1)
            or (colors[second] >= 0 and counts[first, colors[second]] == 1)
        )
        edge = min(entry, graph.mirror[entry])
        if safe and place[edge] >= 0:
            state[FAULTS] -= 1
            lost[place[edge]] = lost[state[FAULTS]]
            place[lost[state[FAULTS]]] = place[edge]
            place[edge] = -1
        elif not safe and place[edge] < 0:
            lost[state[FAULTS]], place[edge] = edge, state[FAULTS]
            state[FAULTS] += 1


@kernel
def _count_in(graph: Adjacency, search: StarSearch, vertex: int, change: int) -> None:
    """Add the vertex to its neighbors' tables, or take it out."""
    color, counts, holders = search.colors[vertex], search.counts, search.holders
    for entry in range(graph.start[vertex], graph.start[vertex + 1]):
        counts[graph.neighbors[entry], color] += change
        holders[graph.neighbors[entry], color] ^= graph.mirror[entry]


@kernel
def _price(graph: Adjacency, search: StarSearch, vertex: int, palette: int, damage: Integers) -> None:
    """The weight that each color would lose, for a vertex that is taken out. It only guides the search."""
    start, neighbors, required = graph.start, graph.neighbors, graph.required
    colors, counts, holders, weights = search.colors, search.counts, search.holders, search.weights
    damage[:] = 0
    for entry in range(start[vertex], start[vertex + 1]):
        row = neighbors[entry]
        shade = colors[row] if row != vertex else -1
        if required[entry] and (shade < 0 or counts[vertex, shade] != 1):
            weight = weights[entry]
            damage[-1] += weight
            for color in range(palette):
                damage[color] += weight * (counts[row, color] > 0)
        for color in range(palette):
            if counts[row, color] == 1:
                rival = holders[row, color]
                if required[rival] and (shade < 0 or shade == color or counts[neighbors[rival], shade] != 1):
                    damage[color] += weights[rival]


@kernel
def _search(graph: Adjacency, search: StarSearch, limit: int) -> None:
    """Each step takes a lost edge, and prices its two ends and one rival of each."""
    start, neighbors, mirror, _, num_columns = graph
    colors, counts, holders, state = search.colors, search.counts, search.holders, search.state
    column_palette, row_palette = search.palettes
    damage = np.empty(counts.shape[1], dtype=np.int64)
    touched = np.empty(3 * min(len(colors), len(neighbors)), dtype=np.int64)
    work = 0
    while state[FAULTS] and work < limit:
        edge = search.lost[random_below(state, state[FAULTS])]
        best, chosen, new, ties = 0, -1, -1, 0
        for option in range(2 if edge == mirror[edge] else 4):
            entry = edge if option < 2 else mirror[edge]
            vertex, row = np.int64(neighbors[entry]), neighbors[mirror[entry]]
            if option % 2:
                if colors[vertex] < 0:
                    continue
                end, length = vertex, start[row + 1] - start[row]
                step = random_below(state, np.int64(length))  # type: ignore[arg-type]
                while vertex == end or colors[vertex] != colors[end]:
                    step = step + 1 if step + 1 < length else 0
                    vertex = np.int64(neighbors[start[row] + step])
                    work += 1
            palette = row_palette if vertex >= num_columns else column_palette
            old = colors[vertex]
            _count_in(graph, search, vertex, -1)  # type: ignore[arg-type]
            _price(graph, search, vertex, palette, damage)  # type: ignore[arg-type]
            _count_in(graph, search, vertex, 1)  # type: ignore[arg-type]
            work += _STEPS_OF_A_PRICE + (start[vertex + 1] - start[vertex]) * (palette + 4)
            for color in range(-1, palette):
                change = damage[color] - damage[old]
                if color != old and change <= best:
                    ties = ties + 1 if change == best else 1
                    best = change
                    if random_below(state, ties) == 0:
                        chosen, new = int(vertex), color
        if best == 0:
            search.weights[edge] = search.weights[mirror[edge]] = search.weights[edge] + 1
        if chosen < 0:
            continue

        _count_in(graph, search, chosen, -1)
        size = 0
        for entry in range(start[chosen], start[chosen + 1]):
            touched[size] = entry
            size += 1
            for color in (np.int64(colors[chosen]), np.int64(new)):  # type: ignore[assignment]
                if counts[neighbors[entry], color] == 1:
                    touched[size] = holders[neighbors[entry], color]
                    size += 1
        colors[chosen] = new
        _count_in(graph, search, chosen, 1)
        _review(graph, search, touched[:size])
        state[FEWEST_FAULTS] = min(state[FAULTS], state[FEWEST_FAULTS])
