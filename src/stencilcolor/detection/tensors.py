"""The pattern of a derivative of any order, and its constant entries, from NumPy code."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from stencilcolor.core.errors import InputError
from stencilcolor.detection.sampling import Sampled
from stencilcolor.detection.traced_pattern import AMBIGUOUS_CAST, traced_matrix, with_data_as_inputs
from stencilcolor.tracing.higher_order import Terms, higher_derivatives
from stencilcolor.tracing.run import trace
from stencilcolor.tracing.tape import Tape

MAX_ORDER = 31
"""With the output's axis, that is as many axes as every supported SciPy allows."""


def traced_tensor(function: Sampled, order: int) -> tuple[coo_array[Any, Any], coo_array[Any, Any]]:
    """The pattern and the constant entries, with the output first and then the inputs in rising order."""
    f, inputs = with_data_as_inputs(function)
    new_tape = partial(Tape, degree=max(order, 2))
    traced_matrix(function)  # checks that the trace is true to the function

    def traced(casts_copy: bool) -> tuple[Terms, bool]:
        try:
            tape, outputs = trace(f, inputs, (), casts_copy, new_tape)
        finally:
            function.recover_from_trace()
        return higher_derivatives(tape, outputs, order), tape.has_guessed

    terms, has_guessed = traced(casts_copy=False)
    if has_guessed and not _same(terms, traced(casts_copy=True)[0]):
        raise InputError(AMBIGUOUS_CAST)
    shape = (function.value.size, *[function.x.size] * order)

    def tensor(values: Any, kept: Any) -> coo_array[Any, Any]:
        result = coo_array((values[kept], (terms.owners[kept], *terms.tuples[kept].T)), shape=shape)
        result.has_canonical_format = True
        return result

    of_x = terms.tuples[:, -1] < function.x.size
    is_constant = of_x & np.isfinite(terms.coefficients)
    return tensor(np.ones(len(of_x)), of_x), tensor(terms.coefficients, is_constant)


def _same(one: Terms, other: Terms) -> bool:
    return all(map(partial(np.array_equal, equal_nan=True), one, other))
