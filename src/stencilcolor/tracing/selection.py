"""`u[mask]` with a traced mask, as in `r[mask] = g(u[mask])`, followed as an `np.where`."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from stencilcolor.tracing.array import Traced, follows, lift
from stencilcolor.tracing.functions import where


class Selection(NDArrayOperatorsMixin):
    """Its length depends on the input, so it holds the whole array and allows only elementwise work."""

    selects = True

    def __init__(self, whole: Any, mask: Traced) -> None:
        self._whole, self._mask = whole, mask

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        if method != "__call__" or ufunc.signature or options or not isinstance(out, Selection | None):
            _refuse(self._mask)
        result = Selection(None, self._mask) if out is None else out
        result._whole = ufunc(*(_spread(operand, self._mask) for operand in operands))
        return result

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return self.sum() if function is np.sum and len(args) == 1 and not options else _refuse(self._mask)

    def sum(self) -> Any:
        return where(self._mask.tape, self._mask, self._whole, 0.0).sum()

    def _unknown(self, *args: Any, **options: Any) -> Any:
        _refuse(self._mask)

    __array__ = __bool__ = __float__ = __len__ = __iter__ = __getitem__ = _unknown
    shape = size = property(_unknown)


@follows("select")
def _select(array: Traced, mask: Traced) -> Selection:
    if mask.shape != array.shape:
        _refuse(mask)
    return Selection(array.copy(), mask.copy())


@follows("assign selected")
def _assign(array: Traced, mask: Traced, value: Any) -> None:
    if mask.shape != array.shape[: mask.ndim] or (mask.ndim < array.ndim and isinstance(value, Selection)):
        _refuse(mask)
    switch = mask.reshape(mask.shape + (1,) * (array.ndim - mask.ndim))
    array[...] = where(array.tape, switch, _spread(value, mask), array)


def _spread(value: Any, mask: Traced) -> Any:
    """A scalar, or the whole array behind a selection by this very mask."""
    if not isinstance(value, Selection):
        return _refuse(mask) if lift(mask.tape, value).ndim else value
    same = value._mask.shape == mask.shape and value._mask.raw.tobytes() == mask.raw.tobytes()
    return value._whole if same else _refuse(mask)


def _refuse(mask: Traced) -> NoReturn:
    mask.tape.refuse(
        "this use of a mask that depends on the input",
        "Use np.where, or keep the mask in one variable and work on the selection element by element.",
    )
