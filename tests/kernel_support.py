"""Running each call of a kernel both uncompiled and compiled."""

import threading

import numpy as np

from stencilcolor.core import kernels


def differences(kernel, arguments, named, lines):
    """The compiled call's result, and the places in which the uncompiled one differs.

    None in place of those if the uncompiled call did not end within `lines`.
    """
    arrays = [array for array in kernels._arrays((*arguments, *named.values())) if array.flags.writeable]
    if threading.current_thread() is not threading.main_thread():
        return kernel.compiled(*arguments, **named), None
    before = [array.copy() for array in arrays]
    try:
        returned = kernel._attempt(arguments, named, arrays, kernels._Credit(lines))
    except kernels._Exhausted:
        return kernel.compiled(*arguments, **named), None
    expected = [np.copy(value) for value in (*_flat(returned), *arrays)]
    for array, saved in zip(arrays, before, strict=True):
        array[...] = saved
    result = kernel.compiled(*arguments, **named)
    pairs = enumerate(zip(expected, (*_flat(result), *arrays), strict=True))
    return result, [place for place, (one, other) in pairs if not _same(one, np.asarray(other))]


def _flat(value):
    return [leaf for part in value for leaf in _flat(part)] if isinstance(value, tuple) else [value]


def _same(one, other):
    return one.shape == other.shape and np.array_equal(one, other, equal_nan=one.dtype.kind in "fc")
