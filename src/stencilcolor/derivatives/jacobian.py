"""From a function and a coloring to its sparse Jacobian."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from stencilcolor.core.arguments import as_numbers, choice, whole_number, worker_count
from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError, brief, plural
from stencilcolor.core.limits import require_memory
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.derivatives.colorings import as_coloring
from stencilcolor.derivatives.constants import new_constants
from stencilcolor.derivatives.differences import Differences, checked_value
from stencilcolor.derivatives.function import Function, Space
from stencilcolor.derivatives.guard import describe, find_fault
from stencilcolor.derivatives.linearization import Linearization
from stencilcolor.derivatives.steps import StepRule

if TYPE_CHECKING:
    from stencilcolor.derivatives.autodiff import Compiler

METHODS = ("forward", "central", "complex", "jax")


class Jacobian:
    """The sparse Jacobian of `f`, as a function that takes the arguments of `f`.

    - `method`: "forward" or "central" differences, the "complex" step, or "jax".
    - `argnum`: which positional argument is the variable; 1 for `solve_ivp`.
    - `known`: new values for the coloring's known entries, by offset or as a matrix.
    - `bounds`: `(lower, upper)`, outside which `f` is never called.
    - `step`, `scale`: each input moves by `step * max(|x|, scale)`. The default step suits the precision.
    - `guard`: check the first full Jacobian against one more product, and warn if it is wrong.
    - `n_jobs`: joblib workers that evaluate `f`.
    """

    def __init__(
        self,
        f: Callable[..., Any],
        coloring: Coloring,
        method: str = "forward",
        argnum: int = 0,
        *,
        known: Any = None,
        bounds: Any = None,
        step: float | None = None,
        scale: Any = 1.0,
        guard: bool = True,
        n_jobs: int = 1,
    ) -> None:
        if not callable(f):
            raise InputError(f"The first argument must be the function to differentiate, not {brief(f)}.")
        self.coloring = as_coloring(coloring)
        self.method = choice("method", method, METHODS)
        self._f, self._argnum = f, whole_number("argnum", argnum, 0)
        worker_count(n_jobs)
        self._n_jobs = int(n_jobs)  # joblib resolves -1 itself, since on a cluster it means every worker
        self._plan = plan = coloring.plan
        if plan.num_row_colors and self.method != "jax":
            raise InputError(
                f"This coloring has row colors, which need reverse mode, and {self.method!r} has none. "
                'Use method="jax", or color with partition="column".'
            )
        grid_shape = coloring.shape if isinstance(coloring, GridColoring) else None
        self._outputs, self._inputs = (Space(size, grid_shape) for size in plan.shape)
        self._rule = StepRule(self._inputs, step, scale, bounds)
        self.known = plan.known if known is None else new_constants(coloring, plan.known, known)
        self._is_unchecked = bool(guard) and plan.is_full
        self._result_types: dict[np.dtype[Any], np.dtype[Any]] = {}
        self._compiler: Compiler | None = None
        if self.method == "jax":
            from stencilcolor.derivatives.autodiff import Compiler

            self._compiler = Compiler(f, self._outputs)

    def __call__(
        self, *args: Any, f0: Any = None, out: Any = None, known: Any = None, **kwargs: Any
    ) -> csr_array[Any]:
        """The required and known entries at these arguments.

        `f0` is the function's value there, if you have it. `out` is an earlier result to overwrite and
        return. `known` holds for this call alone. All other arguments go to the function.
        """
        plan = self._plan
        constants = self.known if known is None else new_constants(self.coloring, plan.known, known)
        target = None if out is None else self._data_of(out)
        linearization = self._linearize(args, kwargs, f0)
        data = linearization.read(plan, constants, target)
        if self._is_unchecked:
            self._guard(linearization, data)
        del linearization  # its vectors make room for the result's indices
        self._adjust(data)
        if out is None:
            return plan.matrix(data)
        if data is not target:
            if data.dtype.kind == "c" and out.dtype.kind != "c":
                raise InputError("The Jacobian is complex, but out is real. Pass an earlier result as out.")
            out.data[:] = data
        return out  # type: ignore[no-any-return]

    def dense(self, *args: Any, **kwargs: Any) -> Array:
        """The same matrix as a NumPy array, for solvers that take no sparse one."""
        height, width = self._plan.shape
        remedy = 'Use a solver that takes a sparse one, such as "BDF", "trf" or "trust-constr".'
        require_memory(8 * height * width, f"The dense {type(self).__name__}", remedy)
        return self(*args, **kwargs).toarray()

    def operator(self, *args: Any, f0: Any = None, **kwargs: Any) -> LinearOperator[Any]:
        """Products with the whole Jacobian at these arguments, without forming it. JAX adds `rmatvec`."""
        return self._linearize(args, kwargs, f0, keeps_x=True).operator()

    def __repr__(self) -> str:
        colors = plural(self.coloring.num_colors, "color")
        return f"<{type(self).__name__} for {self.coloring.subject}: {colors}, method {self.method!r}>"

    def _linearize(
        self, args: tuple[Any, ...], kwargs: dict[str, Any], f0: Any, keeps_x: bool = False
    ) -> Linearization:
        place = self._argnum
        if place >= len(args):
            raise InputError(
                f"argnum={place} makes positional argument {place + 1} the variable, but the call has "
                f"{plural(len(args), 'positional argument')}. Pass the arguments that the function takes."
            )
        given = as_numbers(args[place], "x")
        if given.size == 1 < self._inputs.size and len(args) > place + 1:
            raise InputError(
                f"argnum={place} picks a single number as the variable, but the coloring needs "
                f"{self._inputs.size:,}. For a function f(t, y), pass argnum=1."
            )
        x = self._inputs.finite(self._inputs.flat(given, "x"), "x", "A Jacobian needs a finite point.")
        x = x.copy() if keeps_x else x
        self._rule.check(x)
        function = Function(
            self._f, args[:place], args[place + 1 :], kwargs, given.shape, self._outputs, self._n_jobs
        )
        if self._compiler is not None:
            from stencilcolor.derivatives.autodiff import Automatic

            return Automatic(self._compiler, function, x)

        value = None if f0 is None else checked_value(function, self._outputs.flat(f0, "f0"))
        # The steps depend on the type of the result. Once that is known, f(x) can wait for the workers.
        is_needed_now = self.method == "forward" and (self._n_jobs == 1 or not self.coloring.num_colors)
        if value is None and (is_needed_now or x.dtype not in self._result_types):
            value = checked_value(function, function(x.copy()))
        if value is not None:
            self._result_types[x.dtype] = value.dtype
        types = (x.dtype, self._result_types[x.dtype])
        if self.method == "complex" and any(kind.kind == "c" for kind in types):
            raise InputError(
                'The complex step needs a real function of real variables. Use method="central".'
            )
        epsilon = max(float(np.finfo(kind).eps) for kind in types)
        return Differences(function, x, self.method, self._rule, epsilon, value)

    def _guard(self, linearization: Linearization, data: Array) -> None:
        """A warning that the user turned into an error leaves the guard on for the next call."""
        if finding := find_fault(linearization, self._plan, data, self.coloring.partition):
            message = describe(finding, self.coloring, type(self).__name__)
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        self._is_unchecked = False

    def _adjust(self, data: Array) -> None:
        """A subclass's last word on the values."""

    def _data_of(self, out: Any) -> Array | None:
        """The data of `out`, if the values can be written straight into it."""
        plan = self._plan
        if not (
            getattr(out, "format", None) == "csr"
            and out.shape == plan.shape
            and out.dtype.kind in "fc"
            and out.data.flags.writeable
            and len(out.data) == len(plan.indices)
            and np.array_equal(out.indptr, plan.indptr)
            and np.array_equal(out.indices, plan.indices)
        ):
            raise InputError(
                "out must be a CSR matrix of floats with exactly the entries of the result. "
                "Pass an earlier result whose pattern has not been changed."
            )
        return out.data if out.data.flags.c_contiguous else None
