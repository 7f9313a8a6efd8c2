"""Every coloring of the smallest subgrids, by exhaustive search in pieces."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Colors, Indices
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.progress import report
from stencilcolor.graph.conflict_graph import NO_CLIQUES, Cliques, Graph, graph_from_edges, subgraph
from stencilcolor.graph.exact.backtracking import Backtracking
from stencilcolor.grid.separator.pool import WorkerPool
from stencilcolor.grid.separator.subgrids import Subgrid

_WHOLE_WORK = 30_000_000
"""Steps from which a search is worth cutting into pieces for the workers, unless a quarter of them is
enough."""
_PIECES = 128
"""Pieces of one search. They differ much in length, so each worker needs many."""
_SETUP_WORK = 100_000
"""Steps that starting a search on a small graph costs."""
_COLORING_WORK = 1500
"""Steps that handing one coloring to Python costs."""
_SMALL_EDGES = 2000
"""Edges that add as much again to the cost of starting a search."""
_MOST_ADDED = 40
"""Vertices around the clique that divide a search. Each costs a search of its own."""
_BEGINNINGS_WORK = 1e7
"""Steps for each of those searches, which no worker shares."""


class Listing(NamedTuple):
    """Colorings by vertex, one in each row and each once up to renaming. Colors count from 0 without gaps."""

    colorings: Colors
    complete: bool
    work: int


def list_leaves(
    leaves: Sequence[Subgrid], num_colors: int, cap: int, work: float, pool: WorkerPool, only_complete: bool
) -> list[Listing]:
    """At most `cap` colorings of each leaf. Once one leaf is of no use, the others are left empty.

    A leaf that contains a smaller one only extends that one's colorings, where this is cheaper.
    """
    done: dict[int, Listing] = {}
    waiting = sorted(range(len(leaves)), key=lambda number: len(leaves[number].edge_keys))
    while waiting and not pool.budget.used_up():
        report(f"Searching subgrids with {num_colors} colors", len(done) / len(leaves))
        number = waiting.pop(0)
        leaf = leaves[number]
        for other, (starts, complete, spent) in reversed(done.items()):
            cheaper = complete and len(starts) * _setup_work(leaf.edges) < spent
            if cheaper and (inner := _corner(leaves[other], leaf)) is not None:
                listing = _in_pieces(leaf, inner, starts, num_colors, cap, work, pool)
                listing = listing._replace(work=listing.work + spent)
                break
        else:
            listing = _from_scratch(leaf, num_colors, cap, work, pool)
        done[number] = listing
        if not len(listing.colorings) or (only_complete and not listing.complete):
            break
        if len(listing.colorings) == cap and not listing.complete:  # so the others will soon be full too
            rest = (leaves[number] for number in waiting)
            tasks = (partial(_whole, x.graph, x.clique, x.cliques, num_colors, cap, work / 4) for x in rest)
            for number, listing in zip(waiting, pool.run(tasks, work / 4), strict=False):
                done[number] = listing
                pool.budget.spend(listing.work + _SETUP_WORK)
            break
    return [done.get(number) or _nothing(leaf.graph.size) for number, leaf in enumerate(leaves)]


def _from_scratch(leaf: Subgrid, num_colors: int, cap: int, work: float, pool: WorkerPool) -> Listing:
    first = work if work <= _WHOLE_WORK else _WHOLE_WORK / 4
    whole = _whole(leaf.graph, leaf.clique, leaf.cliques, num_colors, cap, first, pool.budget)
    pool.budget.spend(whole.work + _SETUP_WORK)
    if whole.complete or len(whole.colorings) == cap or work <= _WHOLE_WORK or pool.budget.used_up():
        return whole
    pieces = _in_pieces(leaf, *_beginnings(leaf, num_colors, pool.budget), num_colors, cap, work, pool)
    return pieces if pieces.complete or len(pieces.colorings) > len(whole.colorings) else whole


def _whole(
    graph: Graph, clique: Indices, cliques: Cliques, num_colors: int, cap: int, work: float, budget: Budget
) -> Listing:
    search = Backtracking(graph, num_colors, clique, cliques)
    found: list[Colors] = []
    while len(found) <= cap:
        colors = search.find(budget, work - search.work - len(found) * _COLORING_WORK).colors
        if colors is None:
            break
        found.append(colors.astype(np.int8))
    colorings = np.array(found, dtype=np.int8).reshape(len(found), graph.size)
    spent = search.work + len(found) * _COLORING_WORK
    return Listing(colorings[:cap], search.exhausted and len(found) <= cap, spent)


def _setup_work(edges: tuple[Indices, Indices]) -> int:
    return _SETUP_WORK * (1 + len(edges[0]) // _SMALL_EDGES)


def _nothing(size: int) -> Listing:
    return Listing(np.zeros((0, size), dtype=np.int8), False, 0)


def _corner(small: Subgrid, large: Subgrid) -> Indices | None:
    """The vertices of `large` that repeat those of `small` with all their conflicts, if there are any."""
    corner = large.vertices[tuple(slice(side) for side in small.vertices.shape)]
    if corner.shape != small.vertices.shape:
        return None
    inner: Indices = corner[small.vertices >= 0]
    if (inner < 0).any() or not large.has_edges(*(inner[ends] for ends in small.edges)).all():
        return None
    return inner


def _beginnings(leaf: Subgrid, num_colors: int, budget: Budget) -> tuple[Indices, Colors]:
    """A tight set of vertices around the clique and all its colorings, which divide the search."""
    graph, chosen = leaf.graph, leaf.clique.tolist()
    best = leaf.clique, np.arange(len(chosen), dtype=np.int8)[None]
    links = np.zeros(graph.size, dtype=np.int64)
    for number in range(min(graph.size, len(chosen) + _MOST_ADDED)):
        if number == len(chosen):
            links[chosen] = -graph.size
            chosen.append(int(np.argmax(links * graph.size + np.diff(graph.start))))
            inner = np.array(chosen, dtype=np.int32)
            part, clique = subgraph(graph, inner), np.arange(len(leaf.clique), dtype=np.int32)
            starts, complete, _ = _whole(
                part, clique, NO_CLIQUES, num_colors, 8 * _PIECES, _BEGINNINGS_WORK, budget
            )
            if complete:
                best = inner, starts
            if not complete or not 0 < len(starts) < _PIECES:
                break
        links[graph.neighbors[graph.start[chosen[number]] : graph.start[chosen[number] + 1]]] += 1
    return best


def _in_pieces(
    leaf: Subgrid, inner: Indices, starts: Colors, num_colors: int, cap: int, work: float, pool: WorkerPool
) -> Listing:
    """The colorings that agree on the vertices `inner` with one of `starts`."""
    pieces = np.array_split(starts, max(min(len(starts), _PIECES), 1))
    share = work / min(max(len(pieces) // 4, 1), 16)
    extend = partial(_extend, leaf.graph.size, leaf.edges, leaf.cliques, inner, num_colors, cap, share)
    found = [_nothing(leaf.graph.size).colorings]
    finished = spent = 0
    for piece in pool.run((partial(extend, piece) for piece in pieces), share):
        found.append(piece.colorings)
        spent += piece.work
        pool.budget.spend(piece.work)
        if piece.complete:
            finished += 1
        listed = sum(map(len, found))
        if spent > work or listed > cap or (listed == cap and not piece.complete):
            break
        report(f"Searching a subgrid with {num_colors} colors", (len(found) - 1) / len(pieces))
    colorings = np.concatenate(found)
    return Listing(colorings[:cap], finished == len(pieces) and len(colorings) <= cap, spent)


def _extend(
    size: int,
    edges: tuple[Indices, Indices],
    cliques: Cliques,
    inner: Indices,
    num_colors: int,
    cap: int,
    work: float,
    starts: Colors,
    budget: Budget,
) -> Listing:
    """Each color of a start becomes one vertex, and those form the clique that the search precolors."""
    outer = np.setdiff1d(np.arange(size), inner)
    found = [_nothing(size).colorings]
    spent = 0
    for start in starts:
        used = int(start.max(initial=-1)) + 1
        merged = np.empty(size, dtype=np.int32)
        merged[inner], merged[outer] = start, used + np.arange(len(outer))
        first, second = merged[edges[0]], merged[edges[1]]
        if (first == second).any():  # a conflict that the smaller leaf did not have
            continue
        pairs = np.triu_indices(used, 1)
        graph = graph_from_edges(used + len(outer), np.append(first, pairs[0]), np.append(second, pairs[1]))
        clique, full = np.arange(used, dtype=np.int32), cliques._replace(members=merged[cliques.members])
        part = _whole(graph, clique, full, num_colors, cap - sum(map(len, found)), work - spent, budget)
        found.append(part.colorings[:, merged])
        spent += part.work + _setup_work(edges)
        if not part.complete:
            return Listing(np.concatenate(found), False, spent)
    return Listing(np.concatenate(found), True, spent)
