"""Random problems for the one-sided solvers, and plain versions of their answers."""

import numpy as np
from scipy import sparse

import stencilcolor as sc
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.pattern import pattern_of
from support import ABSENT, IGNORED, KNOWN, REQUIRED, conflicts


def random_roles(rng, rows, columns, density):
    """Full one time in two, and otherwise with ignored and known entries."""
    shares = [1, 0, 0] if rng.random() < 0.5 else [0.5, 0.4, 0.1]
    roles = rng.choice([REQUIRED, IGNORED, KNOWN], (rows, columns), p=shares)
    return np.where(rng.random((rows, columns)) < density, roles, ABSENT)


def arguments(roles):
    return roles != ABSENT, roles == REQUIRED, (roles == KNOWN) * 2.0


def color(roles, **options):
    return sc.color_matrix(*arguments(roles), **({"time_limit": None} | options))


def pattern_from(roles):
    return pattern_of(Entries.of(*arguments(roles)))


def first_fit(roles, order):
    clash = conflicts(roles)[1]
    colors = np.full(len(clash), -1)
    for column in order:
        colors[column] = min(set(range(len(clash) + 1)) - set(colors[clash[column]].tolist()))
    return colors


def incidence(edges):
    """The matrix with a row for each edge, whose column colorings are those of the graph."""
    edges = np.array(edges)
    return sparse.csr_array((np.ones(edges.size), edges.ravel(), np.arange(0, edges.size + 1, 2)))


def mycielski(colors):
    """The edges of a graph without triangles that needs this many colors."""
    size, edges = 2, [(0, 1)]
    for _ in range(colors - 2):
        edges += [(a, size + b) for edge in edges for a, b in (edge, edge[::-1])]
        edges += [(size + vertex, 2 * size) for vertex in range(size)]
        size = 2 * size + 1
    return edges


def queens(side):
    """A row for each line of the chessboard."""
    i, j = np.divmod(np.arange(side * side), side)
    return np.vstack([line == np.unique(line)[:, None] for line in (i, j, i + j, i - j)])
