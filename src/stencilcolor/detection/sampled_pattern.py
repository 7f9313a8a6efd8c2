"""The pattern of any function, from its values at several states."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import chain, cycle
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array, Flags
from stencilcolor.detection.dense_rows import dense_entries, find_dense_rows
from stencilcolor.detection.group_testing import Rejected, entries_among, find_entries, has_more
from stencilcolor.detection.sampling import Sampled
from stencilcolor.detection.states import FaintChange, State, States
from stencilcolor.detection.switches import closed, diagonals_of, widened

_KINDS = ("given", "mixed", "mirror", "positive", "negative", "large")
_DEALS_AT_X = 3
"""Each finds a lone entry more often than not, and those at x itself matter most."""
_CLEAN_STATES = 4
"""Once a switch has shown, sampling goes on until so many states in a row bring nothing new."""
_MOST_SEARCHES = 12
"""States whose entries are searched in full. Some functions have new ones at every state."""
_NO_ACCIDENT = 4
"""Entries on a diagonal. Fewer may come from two inputs that threw a switch together."""
_USUAL_ROWS = 0.9
"""The quantile of the row lengths for which a test's groups are sized."""


class PatternSampler:
    """`pattern` grows with each state. `dense` marks the rows that were set aside."""

    def __init__(self, function: Sampled) -> None:
        self._function, self.states = function, States(function)
        shape: tuple[int, int] = (function.value.size, function.x.size)
        self.pattern: csr_array[Any] = csr_array(shape).astype(np.bool_)
        self.dense: Flags = np.zeros(shape[0], dtype=np.bool_)
        self._sightings: csr_array[Any] = self.pattern.astype(np.int8)
        """In how many of the later searches each entry showed."""

    def run(self) -> None:
        """Compare bit for bit until that proves too strict, and then start again with tolerances."""
        self.states.watch_for_faint_changes()
        try:
            self._search_all_states()
        except FaintChange:
            self.states.is_noisy = True
            self.dense[:] = False
            self._search_all_states()

    def _search_all_states(self) -> None:
        states = self.states
        dense = find_dense_rows(states.first, states.random)
        if dense.any() and not states.is_noisy:
            states.is_noisy = True  # what reaches these rows may be rounding alone
            dense = find_dense_rows(states.first, states.random)
        self.pattern = self._entries(states.first, dense)
        searches, clean = 0, _CLEAN_STATES
        for turn, kind in enumerate(chain(_KINDS, cycle(("mixed", "mirror")))):
            if (turn >= len(_KINDS) and clean >= _CLEAN_STATES) or self._is_full():
                return
            if searches == _MOST_SEARCHES:
                self.pattern = closed(self.pattern, csr_array(self._sightings > searches // 3))
                return
            self._function.stage = f"trying state {turn + 2}"
            state, size = self.states.draw(kind), self.pattern.nnz
            if state and any(self._has_more(state) for _ in range(_DEALS_AT_X if kind == "given" else 1)):
                searches += 1
                self.search(state, _NO_ACCIDENT)
            clean = clean + 1 if self.pattern.nnz == size else 0

    def misses_entries(self) -> bool:
        """Whether there are more entries for other values of the arguments that now count as data."""
        varied = (self.states.draw(kind) for kind in ("positive", "negative"))
        return any(self._has_more(replace(state, faint=None)) for state in varied if state)

    def search(self, state: State, least: int = 1) -> None:
        """Add the entries at this state, and the rest of their diagonals if those have `least` entries."""
        with suppress(Rejected):
            found = self._entries(state, find_dense_rows(state, self.states.random))
            self.pattern = widened(self.pattern, found, least)
            self._sightings = csr_array(self._sightings + found)

    def narrowed(self, whole: csr_array[Any], interior: csr_array[Any], colors: Array) -> csr_array[Any]:
        """The real entries among those of a stencil, whose columns have these `colors`.

        It is `whole` itself if that needs no more colors than a real row has entries. Where there are
        switches, every row keeps the `interior` stencil.
        """
        self._function.stage = "deciding the entries at the edges"
        first = seen = entries_among(self.states.first, whole, colors)
        switches = False
        for kind in ("mixed", "mirror", "large", "given"):
            if np.diff(seen.indptr).max() > colors.max():
                return whole
            if state := self.states.draw(kind):
                with suppress(Rejected):
                    found = entries_among(state, whole, colors)
                    switches |= (found > first).nnz > 0
                    seen = csr_array(seen + found)
        if switches or not np.isin(_long_diagonals(interior), diagonals_of(seen)).all():
            seen = csr_array(seen + interior)
        return whole if seen.nnz == whole.nnz else seen

    def _entries(self, state: State, dense: Flags) -> csr_array[Any]:
        if not dense.any():
            return find_entries(state, ~dense, self.states.random)
        entries = dense_entries(state, dense)
        self.dense |= dense
        return csr_array(entries + find_entries(state, ~dense, self.states.random))

    def _has_more(self, state: State) -> bool:
        lengths = np.diff(self.pattern.indptr)[~self.dense]
        count = int(1.5 * np.quantile(lengths, _USUAL_ROWS)) + 2 if len(lengths) else 2
        return has_more(state, self.pattern, min(count, self.pattern.shape[1]), self.states.random)

    def _is_full(self) -> bool:
        return bool(self.pattern.nnz == self.pattern.shape[0] * self.pattern.shape[1])


def _long_diagonals(pattern: csr_array[Any]) -> Array:
    """Those at least half as full as the fullest, which leaves out the ends of diagonals that wrap."""
    entries = pattern.tocoo()
    diagonals, counts = np.unique(entries.col - entries.row, return_counts=True)
    return np.asarray(diagonals[2 * counts >= counts.max(initial=0)])
