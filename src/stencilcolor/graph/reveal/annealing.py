"""Recoloring to reveal the most entries: simulated annealing over Kempe chains.

An entry is revealed in a line, that is a row or a column, where no other entry has its color. The
search knows only vertices, lines and entries, so it serves one side, two sides and a folded grid alike.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stencilcolor.core.arrays import Array, Flags, Indices, Integers
from stencilcolor.core.kernels import kernel
from stencilcolor.core.limits import require_memory
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.local.generator import fraction, next_state

_SLICE = 4_000_000
"""Steps between two looks at the clock."""
_FEWEST_STAGES = 20
"""Temperatures in one run, and how often it looks for a new best, which costs a pass over the entries."""
_COOLING = 0.8
"""The share of the first temperature that is lost, evenly, over a run."""
_WARM_SHARE = 0.95
"""Of the stages. The rest accept no loss, so that a run ends in a local optimum."""
_SHORT_CHAIN, _LONGEST_CHAIN = 4, 24
"""Vertices. A long chain is dear and seldom gains, but it can free a coloring that is stuck."""
_LONG_CHAIN_SHARE = 0.1
"""Of the proposals."""
_LONE_SHARE = 0.5
"""Of the proposals: those that form no chain, where required entries may be lost."""
_STEPS_OF_A_PROPOSAL = 4
"""What a proposal costs apart from its loops."""
_FORBIDDEN = 1e12
"""A penalty that no gain makes up for."""

_COUNT, _MIXED = range(2)
"""The places along the last axis of `tally`."""
_RANDOM, _TURN = range(2)
"""The places of `registers`: the random state, and the vertex whose turn it was."""


class Incidences(NamedTuple):
    """Vertex v puts `entries[start[v]:start[v + 1]]` into the `lines` at the same places.

    A two-sided problem lists each entry twice. A vertex without incidences is never recolored.
    """

    start: Indices
    lines: Indices
    entries: Indices
    line_start: Indices
    line_vertices: Indices
    required: Flags
    worth: NDArray[np.float64]
    """What revealing each entry gains: about 1, and 0 for a required one."""

    @classmethod
    def of(
        cls, num_vertices: int, vertices: Array, lines: Array, entries: Array, required: Flags, worth: Array
    ) -> Incidences:
        """From the vertex, the line and the entry of each incidence, in any order."""
        vertices, lines, entries = (part.astype(np.int32, copy=False) for part in (vertices, lines, entries))
        start, by_vertex = _grouped(vertices, num_vertices)
        line_start, by_line = _grouped(lines, int(lines.max(initial=-1)) + 1)
        lines, entries, vertices = lines[by_vertex], entries[by_vertex], vertices[by_line]
        return cls(start, lines, entries, line_start, vertices, required, np.where(required, 0.0, worth))


class Palettes(NamedTuple):
    """Vertex v takes a color in `lowest:counts[v]`, where a `lowest` of -1 lets it leave the seeds.

    A count of 0 pins the vertex to the color that it has.
    """

    counts: Indices
    lowest: int = 0


class Recoloring(NamedTuple):
    colors: Indices
    revealed: float
    """The worth of the revealed entries, or minus infinity if a required one is lost."""


class _AnnealingState(NamedTuple):
    colors: Indices
    tally: Indices
    """For each line and color: how many entries have it, and their exclusive or, which names a lone one."""
    cover: NDArray[np.int8]
    """In how many lines each entry is revealed."""


def evaluate(incidences: Incidences, colors: Array) -> Recoloring:
    return _outcome(incidences, _state_of(incidences, colors, int(colors.max(initial=0)) + 1))


def anneal(
    incidences: Incidences,
    colors: Array,
    palettes: Palettes,
    work: int,
    budget: Budget,
    *,
    heat: float = 0.3,
    penalty: float = _FORBIDDEN,
    enough: float = np.inf,
) -> Recoloring:
    """The best coloring met while cooling from `heat`, which is never worse than `colors`.

    A lost required entry costs `penalty`. With a small one, the search can start from any colors.
    """
    state = _state_of(incidences, colors, int(max(palettes.counts.max(initial=1), colors.max(initial=0) + 1)))
    best = _outcome(incidences, state)
    movable = np.flatnonzero((np.diff(incidences.start) > 0) & (palettes.counts - palettes.lowest > 1))
    vertices = movable.astype(np.int32)
    stages = max(_FEWEST_STAGES, work // _SLICE) if len(vertices) else 0
    registers = np.array([1, 0], dtype=np.int64)
    chained = np.zeros(len(colors), dtype=np.bool_)
    for stage in range(stages):
        if best.revealed >= enough or budget.expired():
            break
        temperature = heat * (1 - _COOLING * stage / stages) if stage < _WARM_SHARE * stages else 0.0
        _walk(
            incidences,
            state,
            palettes,
            vertices,
            temperature,
            penalty,
            1 + work // stages,
            registers,
            chained,
        )
        if stage % (stages // _FEWEST_STAGES) == 0 or stage == stages - 1:
            best = max(best, _outcome(incidences, state), key=lambda outcome: outcome.revealed)
    return best


def _state_of(incidences: Incidences, colors: Array, num_colors: int) -> _AnnealingState:
    shape = (len(incidences.line_start) - 1, max(num_colors, 1), 2)
    require_memory(8 * shape[0] * shape[1], "Recoloring", "Leave out reveal=, or allow it fewer colors.")
    state = _AnnealingState(
        np.full(len(colors), -1, dtype=np.int32),
        np.zeros(shape, dtype=np.int32),
        np.zeros(len(incidences.required), dtype=np.int8),
    )
    _paint(incidences, state, colors.astype(np.int32))
    return state


def _outcome(incidences: Incidences, state: _AnnealingState) -> Recoloring:
    revealed = state.cover > 0
    valid = not (incidences.required & ~revealed).any()
    return Recoloring(state.colors.copy(), float((incidences.worth * revealed).sum()) if valid else -np.inf)


@kernel
def _grouped(keys: Indices, count: int) -> tuple[Indices, Indices]:
    """Where the group of each key starts, and the places that sort the keys, in linear time."""
    start = np.zeros(count + 2, dtype=np.int32)
    for key in keys:
        start[key + 2] += 1
    for key in range(count):
        start[key + 2] += start[key + 1]
    order = np.empty_like(keys)
    for place, key in enumerate(keys):
        order[start[key + 1]] = place
        start[key + 1] += 1
    return start[:-1], order


@kernel
def _recolor(incidences: Incidences, state: _AnnealingState, vertex: int, color: int) -> tuple[float, int]:
    """Returns the worth gained, and how many more required entries are revealed."""
    tally, cover = state.tally, state.cover
    gain, regained = 0.0, 0
    for shade, step in ((np.int64(state.colors[vertex]).item(), -1), (color, 1)):
        if shade < 0:
            continue
        for place in range(incidences.start[vertex], incidences.start[vertex + 1]):
            line, entry = incidences.lines[place], incidences.entries[place]
            count, mixed = tally[line, shade, _COUNT], tally[line, shade, _MIXED]
            tally[line, shade, _COUNT], tally[line, shade, _MIXED] = count + step, mixed ^ entry
            if count == 1:
                cover[mixed] -= 1
                if cover[mixed] == 0:
                    gain -= incidences.worth[mixed]
                    regained -= incidences.required[mixed]
            elif count + step == 1:
                lone = mixed ^ entry
                cover[lone] += 1
                if cover[lone] == 1:
                    gain += incidences.worth[lone]
                    regained += incidences.required[lone]
    state.colors[vertex] = color
    return gain, regained


@kernel
def _paint(incidences: Incidences, state: _AnnealingState, colors: Indices) -> None:
    for vertex in range(len(colors)):
        _recolor(incidences, state, vertex, np.int64(colors[vertex]).item())


@kernel
def _uniform(registers: Integers) -> float:
    registers[_RANDOM] = next_state(registers[_RANDOM])
    return fraction(registers[_RANDOM])


@kernel
def _walk(
    incidences: Incidences,
    state: _AnnealingState,
    palettes: Palettes,
    vertices: Indices,
    temperature: float,
    penalty: float,
    work: int,
    registers: Integers,
    chained: Flags,
) -> None:
    """Offer each vertex in turn a random color. Those in its way swap the two colors with it.

    The chain is only a proposal: the tallies decide whether it lost anything.
    """
    start, required = incidences.start, incidences.required
    colors, tally, cover = state
    chain = np.empty(_LONGEST_CHAIN, dtype=np.int32)
    turn = registers[_TURN]
    while work > 0:
        turn = turn + 1 if turn + 1 < len(vertices) else 0
        first = vertices[turn]
        old = np.int64(colors[first]).item()
        new = palettes.lowest + int(_uniform(registers) * (palettes.counts[first] - palettes.lowest - 1))
        if new >= old:
            new += 1
        room = _LONGEST_CHAIN if _uniform(registers) < _LONG_CHAIN_SHARE else _SHORT_CHAIN
        alone = min(old, new) < 0 or (penalty < _FORBIDDEN and _uniform(registers) < _LONE_SHARE)
        chain[0], chained[first] = first, True
        length, grown, blocked = 1, 0, False
        while grown < length and not (blocked or alone):
            vertex = chain[grown]
            other = old + new - colors[vertex]
            grown += 1
            for place in range(start[vertex], start[vertex + 1]):
                line, entry = incidences.lines[place], incidences.entries[place]
                count, lone = tally[line, other, _COUNT], tally[line, other, _MIXED]
                work -= 1
                loses_own = count > 0 and required[entry] and cover[entry] == 1
                if not (loses_own or (count == 1 and required[lone] and cover[lone] == 1)):
                    continue
                for spot in range(incidences.line_start[line], incidences.line_start[line + 1]):
                    rival = incidences.line_vertices[spot]
                    if colors[rival] == other and not chained[rival]:
                        blocked = length == room or palettes.counts[rival] == 0
                        if blocked:
                            break
                        chain[length], chained[rival] = rival, True
                        length += 1
                work -= (incidences.line_start[line + 1] - incidences.line_start[line]) // 4
                if blocked:
                    break
        for link in range(length):
            chained[chain[link]] = False
        work -= _STEPS_OF_A_PROPOSAL
        if blocked:
            continue
        threshold = temperature * np.log(1.0 - _uniform(registers))
        for _ in range(2):  # the second swap undoes the first
            gain, regained = 0.0, 0
            for link in range(length):
                vertex = np.int64(chain[link]).item()
                more, back = _recolor(incidences, state, vertex, old + new - colors[vertex])
                gain, regained = gain + more, regained + back
                work -= 2 * (start[vertex + 1] - start[vertex])
            if gain + penalty * regained >= threshold:
                break
    registers[_TURN] = turn
