"""From a function alone to a coloring of its Jacobian, by the cheapest route that is right."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError, plural
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.derivatives.guard.messages import warn
from stencilcolor.derivatives.quick_coloring import color_both_quickly, color_grid_quickly, color_quickly
from stencilcolor.detection.arguments import FIXED, Arguments, Variation
from stencilcolor.detection.dense_rows import dense_rows_of, named
from stencilcolor.detection.random_inputs import shares_of
from stencilcolor.detection.sampled_pattern import PatternSampler
from stencilcolor.detection.sampling import Sampled
from stencilcolor.detection.stencil import DetectedStencil, guess_stencil
from stencilcolor.detection.switches import widened
from stencilcolor.detection.traced_pattern import pattern_of_values, traced_matrix

_LOPSIDED = 3
"""With reverse mode, rows are colored too if the longest has this many times the entries of a usual one."""
_FEWEST_FOR_A_STENCIL = 32
"""Inputs. Fewer are sampled in about as many calls, and show no grid."""
_OPERATOR_SIZE = 8
"""A matrix among the arguments with this many times the numbers of x is an operator."""


@dataclass(frozen=True)
class Discovery:
    """A coloring, a phrase for how its pattern was found, and the calls that this took."""

    coloring: Coloring
    route: str
    evaluations: int


def discover(
    f: Callable[..., Any],
    x: Array,
    before: tuple[Any, ...],
    after: tuple[Any, ...],
    keywords: dict[str, Any],
    *,
    bounds: Any,
    n_jobs: int,
    symmetric: bool,
    has_reverse_mode: bool,
    earlier: Coloring | None = None,
) -> Discovery:
    """`earlier` has a pattern that proved too small at this `x`. The result keeps its entries."""
    given = Arguments(before, after, keywords)
    called = _on_jax_arrays(f, len(before)) if has_reverse_mode else f
    try:
        function = Sampled(called, x, given, bounds, n_jobs)
    except AttributeError as error:
        if error.name == "at" and isinstance(error.obj, np.ndarray):
            raise InputError('f uses .at, which only JAX arrays have. Pass method="jax".') from error
        raise
    function.variation = _zeros_as_data(function.x.size)
    if symmetric and function.value.size != function.x.size:
        raise InputError(
            f"The gradient has {plural(function.value.size, 'number')} for "
            f"{plural(function.x.size, 'variable')}. Pass the gradient, with one number for each variable, "
            "and not the objective."
        )
    with function.restoring():
        coloring, route = _find(function, symmetric, has_reverse_mode, earlier)
    return Discovery(coloring, route, function.evaluations)


def _find(
    function: Sampled, symmetric: bool, has_reverse_mode: bool, earlier: Coloring | None
) -> tuple[Coloring, str]:
    if earlier is not None:
        pattern, route = _widen(function, pattern_of_values(earlier.entries.pattern(), np.bool_))
    elif (traced := _trace(function)) is not None:
        pattern, route = traced, "traced"
    else:
        sampler = PatternSampler(function)
        is_promising = function.x.size >= _FEWEST_FOR_A_STENCIL and not sampler.states.is_noisy
        found = guess_stencil(function) if is_promising else None
        if found is None:
            sampler.run()
            pattern, route = sampler.pattern, "sampled"
        else:
            route = f"a stencil on a {'×'.join(map(str, found.shape))} grid"
            outcome = _on_a_grid(found, sampler, symmetric)
            if isinstance(outcome, Coloring):
                return outcome, route
            pattern = outcome
    coloring = _color(pattern, symmetric, has_reverse_mode)
    if earlier is None or not len(dense_rows_of(earlier.entries.pattern())):
        _warn_of_dense_rows(pattern, coloring)
    return coloring, route


def _on_jax_arrays(f: Callable[..., Any], place: int) -> Callable[..., Any]:
    """JAX code may use what only its own arrays have, such as `.at`."""
    import jax.numpy as jnp

    def call(*args: Any, **keywords: Any) -> Any:
        x = jnp.asarray(args[place]) if type(args[place]) is np.ndarray else args[place]
        return f(*args[:place], x, *args[place + 1 :], **keywords)

    return call


def _zeros_as_data(size: int) -> Variation:
    """Other values stay as they are: a random time step or tolerance could keep f busy for ever."""

    def selects(array: Array) -> bool:
        return not array.all() and not _is_operator(array, size)

    return Variation(selects, zeros_only=True)


def _is_operator(array: Array, size: int) -> bool:
    """A matrix whose zeros are meant: it acts on all of x or, like a difference matrix, along one axis."""
    if array.ndim != 2:
        return False
    if size in array.shape and array.size > _OPERATOR_SIZE * size:
        return True
    is_sparse = 2 * np.count_nonzero(array) < array.size
    return bool(is_sparse and array.any(axis=0).mean() > 0.5 and array.any(axis=1).mean() > 0.5)


def _trace(function: Sampled) -> csr_array[Any] | None:
    """Where f branches on its other arguments, the traces for several values of them are joined."""
    with suppress(InputError):
        return pattern_of_values(traced_matrix(function), np.bool_)
    variation, random = function.variation, np.random.default_rng(0)
    if not function.arguments.data(variation):
        return None
    try:
        function.variation = FIXED
        pattern = pattern_of_values(traced_matrix(function), np.bool_)
        function.variation = variation
        for kind, reach in ("positive", 1), ("negative", 1), ("positive", 10), ("mixed", 100):
            factors = partial(_scaled_shares, reach, kind, random)
            matrix = traced_matrix(function, None, function.drawn_arguments(factors))
            pattern = csr_array(pattern + pattern_of_values(matrix, np.bool_))
    except InputError:
        return None
    finally:
        function.variation = variation
    return pattern


def _scaled_shares(reach: float, kind: str, random: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return reach * shares_of(kind, random, shape)


def _widen(function: Sampled, known: csr_array[Any]) -> tuple[csr_array[Any], str]:
    traced = _trace(function)
    if traced is not None and (traced > known).nnz:
        return widened(known, traced), "traced"
    sampler = PatternSampler(function)
    sampler.pattern = known
    if state := sampler.states.draw("given"):
        sampler.search(state)
    if sampler.pattern.nnz == known.nnz:
        sampler.search(sampler.states.first)
    return sampler.pattern, "sampled"


def _on_a_grid(found: DetectedStencil, sampler: PatternSampler, symmetric: bool) -> Coloring | csr_array[Any]:
    """The stencil's coloring, or the real pattern where that may take fewer colors."""
    grid = found.shape, found.periodic, found.layout
    coloring = color_grid_quickly(found.stencil, *grid, symmetric=False)
    whole = pattern_of_values(coloring.entries.pattern(), np.bool_)
    if found.interior == found.stencil or found.interior is None:
        interior = whole
    else:
        interior = pattern_of_values(found.interior.pattern(*grid), np.bool_)
    pattern = sampler.narrowed(whole, interior, coloring.column_colors)
    if pattern is not whole:
        return pattern
    if not symmetric:
        return coloring
    try:
        return color_grid_quickly(found.stencil, *grid, symmetric=True)
    except InputError:  # the stencil is not symmetric
        return whole


def _color(pattern: csr_array[Any], symmetric: bool, has_reverse_mode: bool) -> Coloring:
    if symmetric:
        pattern = csr_array(pattern + pattern.T)
    lengths = np.diff(pattern.indptr)
    is_lopsided = lengths.max(initial=0) > _LOPSIDED * min(np.median(lengths), len(lengths))
    if has_reverse_mode and not symmetric and is_lopsided:
        return color_both_quickly(pattern)
    return color_quickly(pattern, symmetric=symmetric)


def _warn_of_dense_rows(pattern: csr_array[Any], coloring: Coloring) -> None:
    dense, lengths, width = dense_rows_of(pattern), np.diff(pattern.indptr), pattern.shape[1]
    if len(dense) and coloring.num_colors >= lengths[dense].min():
        warn(
            f"{named(dense)} up to {lengths.max():,} of the {width:,} inputs, so each matrix takes "
            f"{coloring.num_colors:,} calls of the function. Leave such rows out of it and add them by "
            'hand, or use method="elimination" for NumPy code and method="jax" for JAX code, which '
            "need no color for each column. Where one sum or maximum over all of x feeds many rows, hold it "
            "fixed during a step."
        )
