"""A check of every call, inside the trace: the matrix against one more product."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from stencilcolor.core.arrays import Array
from stencilcolor.jax.recovery import Reader, take

_ROUNDING = 100
"""Epsilons of the largest row, which terms that cancel inside the function may leave in any other."""


def watch(reader: Reader, data: jax.Array, push: Any, pull: Any, x: jax.Array, value: jax.Array) -> None:
    """Warn, when the call is run, if a row disagrees. Without `push`, columns take the place of rows."""
    lines, others = reader.indices.T if push else reader.indices.T[::-1]
    linear, given, result = (push, x, value) if push else (pull, value, x)
    if not result.size:
        return
    direction = jnp.asarray(np.random.default_rng(0).uniform(0.125, 1, given.size), given.dtype)
    terms, product = lax.stop_gradient((data * take(direction, others), linear(direction)))
    total = partial(
        jax.ops.segment_sum, segment_ids=lines, num_segments=result.size, indices_are_sorted=bool(push)
    )
    sizes = total(jnp.abs(terms))
    epsilon = max(float(jnp.finfo(one.dtype).eps) for one in (x, value))  # type: ignore[no-untyped-call]
    allowed = epsilon**0.5 * sizes + _ROUNDING * epsilon * jnp.nanmax(sizes)
    is_wrong = jnp.abs(total(terms) - product) > allowed
    report = partial(_warn, "row" if push else "column")
    lax.cond(is_wrong.any(), lambda: jax.debug.callback(report, is_wrong), lambda: None)


def _warn(noun: str, is_wrong: Array) -> None:
    """Under vmap both branches of a cond run, so there may be nothing to report."""
    if len(lines := np.flatnonzero(is_wrong)):
        warnings.warn(
            f"The Jacobian is wrong in {noun} {lines[0]}, and in {len(lines) - 1:,} more: the function has "
            "an entry that the pattern lacks, or that differs from its known value or its mirror image. "
            "Pass a coloring of a pattern that holds for all arguments.",
            RuntimeWarning,
            stacklevel=1,
        )
