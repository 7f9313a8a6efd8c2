"""The matrix of a linear operator, from one product for each color."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from stencilcolor.core.arguments import as_numbers
from stencilcolor.core.arrays import Array, count_colors
from stencilcolor.core.decompression.products import Products
from stencilcolor.core.errors import InputError, brief, shape_text
from stencilcolor.core.limits import require_memory
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.types import OperatorLike
from stencilcolor.derivatives.colorings import as_coloring
from stencilcolor.derivatives.function import first_not_finite
from stencilcolor.derivatives.jacobian import Jacobian


def probe(operator: OperatorLike, coloring: Coloring) -> csr_array[Any]:
    """Recover the matrix of a linear operator from one product for each color.

    This is also how any tool for automatic differentiation plugs in: pass its Jacobian-vector product.

    Parameters
    ----------
    operator : matrix, LinearOperator or callable
        A function takes a flat vector and returns its product. Row colors need a matrix, or a
        `LinearOperator` with `rmatvec`.
    coloring : Coloring
        From `color_grid` or `color_matrix`. Nothing checks that its pattern holds all of the operator's.

    Returns
    -------
    scipy.sparse.csr_array
        The required and known entries, from exactly `coloring.num_colors` products.

    Raises
    ------
    InputError
        If the operator has another shape than the coloring, or a product is not finite.

    Examples
    --------
    >>> import numpy as np
    >>> import stencilcolor as sc
    >>> coloring = sc.color_grid(sc.Stencil([-1, 0]), 3)
    >>> sc.probe(lambda v: np.diff(v, prepend=0), coloring).toarray()
    array([[ 1.,  0.,  0.],
           [-1.,  1.,  0.],
           [ 0., -1.,  1.]])
    """
    plan = as_coloring(coloring).plan
    linear = as_operator(operator, plan.shape)
    steps = np.ones(plan.shape[1], dtype=_seed_type(linear))
    return plan.matrix(plan.read(_each_product(linear, coloring), steps, plan.known))


def as_operator(operator: Any, shape: tuple[int, int]) -> LinearOperator[Any]:
    """A matrix, a `LinearOperator` or a function of a flat vector, as an operator of this shape."""
    if isinstance(operator, Jacobian):
        raise InputError("A Jacobian is no linear operator until it has a point. Pass jacobian.operator(x).")
    if hasattr(operator, "matvec") and hasattr(operator, "shape"):
        matrix = operator
    elif callable(operator):

        def matvec(vector: Array) -> Array:
            product = as_numbers(operator(np.array(vector).ravel()), "The operator's result")
            if product.size != shape[0]:
                raise InputError(
                    f"The operator returned the shape {product.shape}, but the coloring is for a "
                    f"{shape_text(shape)} matrix. Return one number for each row."
                )
            return product.flatten()

        return LinearOperator(shape, matvec=matvec, dtype=np.float64)
    else:
        matrix = operator if issparse(operator) else as_numbers(operator, "The operator")
    if len(matrix.shape) != 2:
        raise InputError(
            f"The operator must be a matrix, a LinearOperator or a function, not {brief(operator)}."
        )
    if tuple(matrix.shape) != tuple(shape):
        raise InputError(
            f"The operator is {shape_text(matrix.shape)}, "
            f"but the coloring is for a {shape_text(shape)} matrix."
        )
    linear: LinearOperator[Any] = aslinearoperator(matrix)
    return linear


def products_of(operator: Any, coloring: Coloring) -> Products:
    """J @ seed() and seed("row") @ J, with the share of the known entries still in them."""
    height, width = shape = coloring.entries.shape
    linear = as_operator(operator, shape)
    count = count_colors(coloring.column_colors)
    size = count * height + (coloring.num_colors - count) * width
    require_memory(16 * size, "The products", "Use a coloring with fewer colors.")
    products = [product.copy() for product in _each_product(linear, coloring)]
    kind = np.result_type(_seed_type(linear), *{product.dtype for product in products})
    return Products(
        np.stack(products[:count], axis=1, dtype=kind) if count else np.zeros((height, 0), dtype=kind),
        np.array(products[count:], dtype=kind).reshape(len(products) - count, width),
    )


def _seed_type(linear: LinearOperator[Any]) -> type[np.floating[Any]]:
    return np.float32 if linear.dtype in (np.float32, np.complex64) else np.float64


def _each_product(linear: LinearOperator[Any], coloring: Coloring) -> Iterator[Array]:
    """The products with the column seeds, then those with the row seeds."""
    kind = _seed_type(linear)
    for color in range(count_colors(coloring.column_colors)):
        yield _finite(linear.matvec((coloring.column_colors == color).astype(kind)), "row")
    for color in range(count_colors(coloring.row_colors)):
        try:
            product = linear.rmatvec((coloring.row_colors == color).astype(kind))
        except NotImplementedError:
            raise InputError(
                "This coloring has row colors, which need products with the transpose (reverse mode). "
                'Pass a LinearOperator with rmatvec, or color with partition="column".'
            ) from None
        yield _finite(product, "column").conj()


def _finite(product: Any, line: str) -> Array:
    vector = as_numbers(product, "The operator's result").ravel()
    if (place := first_not_finite(vector)) is not None:
        raise InputError(f"The operator returned {vector[place]} in {line} {place}. Products must be finite.")
    return vector
