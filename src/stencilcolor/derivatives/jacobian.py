"""From a function to its sparse Jacobian."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from stencilcolor.core.arguments import choice, whole_number, worker_count
from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.errors import InputError, brief, plural
from stencilcolor.core.limits import require_memory
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.types import Function, MatrixLike
from stencilcolor.derivatives.colorings import coloring_of, coloring_on
from stencilcolor.derivatives.constants import new_constants
from stencilcolor.derivatives.differences.formulas import Differences
from stencilcolor.derivatives.domains import OnDomain
from stencilcolor.derivatives.formats import FORMATS, ResultFormat
from stencilcolor.derivatives.function import Call, Space
from stencilcolor.derivatives.guard.messages import Complaint
from stencilcolor.derivatives.guard.watch import Memory, Reading, Watch
from stencilcolor.derivatives.methods import METHODS, Differentiator, Options, value_at

if TYPE_CHECKING:
    from scipy.optimize import Bounds

    from stencilcolor.derivatives.exact import ExactJacobian
    from stencilcolor.detection.stencil import DetectedStencil
    from stencilcolor.elimination.plan import EliminationReport

_REPAIRS = 3
"""Tries within one call. The first nearly always does it, and each costs a whole detection."""


@dataclass
class Setup:
    """All that depends on the coloring. A repair replaces it as a whole."""

    coloring: Coloring
    origin: str
    differentiator: Differentiator
    result: ResultFormat
    watch: Watch
    memory: Memory | None = None
    """None before the first Jacobian."""
    repairs: int = 0
    mirrors: Indices | None = None
    """For a Hessian: the place of each entry's mirror image."""


class Jacobian:
    """The sparse Jacobian of `f`, as a function that takes the arguments of `f`.

    Printing it says which coloring it uses, and how that was found.

    Parameters
    ----------
    f : callable
        Any function of an array, and perhaps of further arguments.
    coloring : Coloring, Stencil, DetectedStencil or sparse matrix, optional
        Which entries exist. A stencil lies on the open grid of the shape of `x`. By default the first call
        finds the pattern from `f`. On a mask or on fields with their own shapes, `x` is the unknowns or the
        whole box, and the matrix is that of the unknowns.
    method : {"forward", "central", "complex", "jax", "elimination"}, default "forward"
        Forward or central differences, the complex step, or automatic differentiation by JAX.
        "elimination" is exact for NumPy code, and takes no coloring and no step.
    argnum : int, default 0
        Which positional argument is the variable. `solve_ivp` needs 1.
    known : mapping or matrix, optional
        New values for the coloring's known entries, by offset or as a matrix.
    bounds : (lower, upper) or scipy.optimize.Bounds, optional
        `f` is never called outside them.
    step, scale : float or array_like, optional
        With either, each input moves by ``step * max(abs(x), scale)``, where `step` defaults to what suits
        the precision and `scale` to 1. With neither, the steps are fitted to the variables and the noise.
    guard : bool or "always", default True
        Check the Jacobian against one more product: at the first call and whenever the arguments have
        really moved, or at every call. A wrong one gets a `RuntimeWarning`.
    repair : bool, optional
        Widen a pattern that the guard finds too small, color it again, and return the right matrix. It is
        on if no `coloring` is given.
    restore : bool, default False
        End every call with ``f(x)``, for models that keep state. The first call always does.
    format : {"csr", "csc", "coo"}, default "csr"
        The sparse format of the result.
    n_jobs : int, default 1
        joblib workers that evaluate `f`. -1 means every core. With `repeat`, threads that share the steps.
    repeat : int, default 1
        With ``method="elimination"``, differentiate `f` applied this many times to its own result.

    Attributes
    ----------
    coloring : Coloring or None
        The coloring in use, to save and to pass in next time. None while it waits for the first call.
    elimination : EliminationReport or None
        With that method and after a call: the `order`, its `multiplications` and `fill`, and the `updates`.

    Raises
    ------
    InputError
        If an option is wrong, or the coloring has row colors and the method no reverse mode.

    Examples
    --------
    >>> import numpy as np
    >>> import stencilcolor as sc
    >>> def rates(t, y):
    ...     return np.roll(y, 1) - y**2
    >>> jacobian = sc.Jacobian(rates, argnum=1)
    >>> jacobian(0.0, np.arange(1.0, 5.0)).toarray().round(5)
    array([[-2.,  0.,  0.,  1.],
           [ 1., -4.,  0.,  0.],
           [ 0.,  1., -6.,  0.],
           [ 0.,  0.,  1., -8.]])
    >>> jacobian.coloring.num_colors
    2
    """

    _is_symmetric = False

    def __init__(
        self,
        f: Function,
        coloring: Coloring | Stencil | DetectedStencil | MatrixLike | None = None,
        method: str = "forward",
        argnum: int = 0,
        *,
        known: Mapping[Any, Any] | MatrixLike | None = None,
        bounds: tuple[ArrayLike | None, ArrayLike | None] | Bounds | None = None,
        step: float | None = None,
        scale: ArrayLike | None = None,
        guard: bool | Literal["always"] = True,
        repair: bool | None = None,
        restore: bool = False,
        format: Literal["csr", "csc", "coo"] = "csr",
        n_jobs: int = 1,
        repeat: int = 1,
    ) -> None:
        if not callable(f):
            raise InputError(f"The first argument must be the function to differentiate, not {brief(f)}.")
        if coloring is None and known is not None:
            raise InputError("known gives new values to the known entries of a coloring. Pass that coloring.")
        self.method = choice("method", method, METHODS)
        self._f, self._argnum = f, whole_number("argnum", argnum, 0)
        worker_count(n_jobs)  # joblib resolves -1 itself, since on a cluster it means every worker
        self._options = Options(self.method, bounds, step, scale, int(n_jobs))
        self._guard = choice("guard", guard, ["always"]) if isinstance(guard, str) else bool(guard)
        self._is_bare = step is not None and not guard
        self._repair = coloring is None if repair is None else bool(repair)
        if repair and not guard:
            raise InputError("repair=True needs the guard, which finds what to repair. Drop guard=False.")
        self._restore, self._format = bool(restore), choice("format", format, FORMATS)
        self._stencil = coloring if isinstance(coloring, Stencil) else None
        self._follows_x = coloring is None or self._stencil is not None
        self._given_known, self._warned = known, dict[str, str]()
        self._setup: Setup | None = None
        self.known: csr_array[Any] | None = None
        self._exact: ExactJacobian | None = None
        repeat = whole_number("repeat", repeat, 1)
        if repeat > 1 and (self.method != "elimination" or self._is_symmetric):
            raise InputError('repeat needs Jacobian(f, method="elimination"). Or put the loop inside f.')
        if self.method == "elimination":
            from stencilcolor.derivatives.exact import ExactJacobian, refuse_options

            refuse_options(coloring=coloring, step=step, scale=scale)
            self._exact = ExactJacobian(
                f, self._argnum, self._options, repeat, self._format, self._is_symmetric
            )
        elif not self._follows_x:
            self._use(coloring_of(coloring, self._is_symmetric), "given")

    @property
    def coloring(self) -> Coloring | None:
        """The coloring in use. None while it waits for the first call."""
        return None if self._setup is None else self._setup.coloring

    @property
    def elimination(self) -> EliminationReport | None:
        """The order of elimination and its cost. None for other methods, and before the first call."""
        return None if self._exact is None else self._exact.eliminator.report

    def __call__(
        self,
        *args: Any,
        f0: ArrayLike | None = None,
        out: MatrixLike | None = None,
        known: Mapping[Any, Any] | MatrixLike | None = None,
        **kwargs: Any,
    ) -> Any:
        """Compute the Jacobian at these arguments.

        Parameters
        ----------
        *args, **kwargs
            The arguments of the function.
        f0 : array_like, optional
            The function's value there, which saves forward differences one call.
        out : sparse matrix, optional
            An earlier result to overwrite and return. After a repair, a new matrix comes back.
        known : mapping or matrix, optional
            Values of the known entries for this call alone.

        Returns
        -------
        scipy.sparse.csr_array
            The required and the known entries, sorted and with any zeros stored, in the chosen `format`.

        Raises
        ------
        InputError
            If `x` or the function's result has the wrong size or is not finite, or no two calls agree.

        Examples
        --------
        >>> import numpy as np
        >>> import stencilcolor as sc
        >>> jacobian = sc.Jacobian(np.diff)
        >>> J = jacobian(np.ones(3))
        >>> jacobian(np.zeros(3), out=J) is J
        True
        """
        call = self._call(args, kwargs)
        if self._exact is not None:
            self._require_array(call)
            return self._exact.matrix(call, out, known, self._restore)
        first = setup = self._setup_for(call)
        x = setup.differentiator.point(call)
        target = None if out is None else setup.result.target(out)
        # With the user's own step and no guard, the calls are exactly as documented: f(x) just comes last.
        restores = self._restore or (setup.memory is None and not self._is_bare)
        try:
            reading = self._read(setup, call, x, f0, known, target)
            for _ in range(_REPAIRS if self._repair else 0):
                if reading.lacks_entries:
                    restores, setup = True, self._discover(call, setup)
                    reading = self._read(setup, call, x, f0, None, None)
            restores = restores or reading.went_far
            for complaint in reading.complaints:
                if reading.has_moved or complaint.remedy not in self._warned:
                    self._warn(complaint)  # as an error, it leaves this point unchecked for the next call
            setup.memory, data = reading.memory, reading.data
            del reading  # its vectors make room for the result's indices
        finally:
            if restores and self.method != "jax":
                self._f(*call.before, call.x.copy(), *call.after, **call.keywords)
        self._adjust(setup, data)
        if out is None or setup is not first:
            return setup.result.matrix(data)
        setup.result.overwrite(out, data)
        return out

    def with_value(self, *args: Any, f0: ArrayLike | None = None, **kwargs: Any) -> tuple[Array, Any]:
        """Compute the function's value and its Jacobian, which for forward differences costs nothing more.

        Parameters
        ----------
        *args, f0, **kwargs
            As for a call of this object.

        Returns
        -------
        value : numpy.ndarray
            A copy of the function's result, in its own shape.
        matrix : scipy.sparse.csr_array
            As from a call.

        Raises
        ------
        InputError
            As a call does.

        Examples
        --------
        >>> import numpy as np
        >>> import stencilcolor as sc
        >>> value, J = sc.Jacobian(np.square).with_value([1.0, 3.0])
        >>> value.tolist(), J.diagonal().round(5).tolist()
        ([1.0, 9.0], [2.0, 6.0])
        """
        if f0 is None:
            keywords = {name: value for name, value in kwargs.items() if name not in ("out", "known")}
            call = Call.of(args, keywords, self._argnum)
            if self._exact is not None:
                matrix = self(*args, **kwargs)
                return self._exact.value(call), matrix
            narrowed = self._call(args, keywords)
            self._setup_for(narrowed).differentiator.point(narrowed)
            f0 = value_at(self._f.f if isinstance(self._f, OnDomain) else self._f, call, self.method)
        return np.asarray(f0), self(*args, f0=f0, **kwargs)

    def dense(self, *args: Any, **kwargs: Any) -> Array:
        """Compute the same matrix as a NumPy array, for solvers that take no sparse one.

        Parameters
        ----------
        *args, **kwargs
            As for a call of this object.

        Returns
        -------
        numpy.ndarray
            With a row for each output and a column for each input.

        Raises
        ------
        InputError
            If the array would not fit in memory, and as a call does.

        Examples
        --------
        >>> import numpy as np
        >>> import stencilcolor as sc
        >>> sc.Jacobian(np.diff).dense([0.0, 1.0]).round(5)
        array([[-1.,  1.]])
        """
        matrix = self(*args, **kwargs)
        remedy = 'Use a solver that takes a sparse one, such as "BDF", "trf" or "trust-constr".'
        require_memory(8 * matrix.shape[0] * matrix.shape[1], f"The dense {type(self).__name__}", remedy)
        return np.asarray(matrix.toarray())

    def operator(self, *args: Any, f0: ArrayLike | None = None, **kwargs: Any) -> LinearOperator[Any]:
        """Give products with the whole Jacobian at these arguments, without forming it.

        Nothing checks them. They use the steps that earlier calls have fitted, if any.

        Parameters
        ----------
        *args, f0, **kwargs
            As for a call of this object.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            With "jax" it has `rmatvec` too. So it has with "elimination", which does form the matrix.

        Raises
        ------
        InputError
            If `x` or the function's result has the wrong size or is not finite.

        Examples
        --------
        >>> import numpy as np
        >>> import stencilcolor as sc
        >>> (sc.Jacobian(np.square).operator([1.0, 3.0]) @ np.ones(2)).round(5)
        array([2., 6.])
        """
        if self._exact is not None:
            return aslinearoperator(self(*args, **kwargs))
        call = self._call(args, kwargs)
        if self._setup is None and self._stencil is None:
            f0 = value_at(self._f, call, self.method) if f0 is None else f0
            spaces = Space(call.x.size, call.x.shape), Space(np.size(f0))
            differentiator, memory = Differentiator(self._f, self._options, *spaces), Memory()
        else:
            setup = self._setup_for(call)
            differentiator, memory = setup.differentiator, setup.memory or Memory()
        x = differentiator.point(call).copy()
        return differentiator.linearize(call, x, f0, memory.tuning_for(x), defers=False).operator()

    def __repr__(self) -> str:
        name, coloring = type(self).__name__, self.coloring
        if self._exact is not None:
            return self._exact.summary(name)
        if coloring is None:
            return f"<{name} that finds its coloring at the first call, method {self.method!r}>"
        return (
            f"<{name} for {coloring.subject}: {plural(coloring.num_colors, 'color')}, method {self.method!r}>"
        )

    def __str__(self) -> str:
        if self._exact is not None:
            return self._exact.details(type(self).__name__)
        if (setup := self._setup) is None:
            return repr(self)
        coloring, lines = setup.coloring, {"pattern": setup.origin}
        if setup.repairs:
            lines["repairs"] = f"widened {plural(setup.repairs, 'time')}"
        least = "proven minimal" if coloring.optimal else f"at least {coloring.lower_bound} are needed"
        lines["colors"] = f"{coloring.num_colors}, {least}"
        is_tuned = setup.memory is not None and setup.memory.tuning is not None
        lines["method"] = self.method + (", with steps fitted to the function" if is_tuned else "")
        details = "".join(f"\n  {label:8} {text}" for label, text in lines.items())
        return f"{type(self).__name__} for {coloring.subject}{details}"

    def _call(self, args: tuple[Any, ...], keywords: dict[str, Any]) -> Call:
        call = Call.of(args, keywords, self._argnum)
        return self._f.narrowed(call) if isinstance(self._f, OnDomain) else call

    def _setup_for(self, call: Call) -> Setup:
        setup, place = self._setup, self._argnum
        if setup is not None and call.x.size == setup.differentiator.inputs.size:
            return setup
        if call.x.size == 1 and call.after and not self._follows_x and setup is not None:
            raise InputError(
                f"argnum={place} picks a single number as the variable, but the coloring needs "
                f"{setup.differentiator.inputs.size:,}. For a function f(t, y), pass argnum=1."
            )
        if setup is not None and not self._follows_x:
            return setup
        self._require_array(call)
        if self._stencil is None:
            return self._discover(call, None)
        return self._use(coloring_on(self._stencil, call.x.shape, self._is_symmetric), "given")

    def _require_array(self, call: Call) -> None:
        place = self._argnum
        if call.x.ndim == 0 and call.after and np.ndim(call.after[0]):
            raise InputError(
                f"argnum={place} picks a single number as the variable. For a function f(t, y), pass "
                f"argnum={place + 1}. If that number is the variable, pass it as an array of length 1."
            )

    def _discover(self, call: Call, earlier: Setup | None) -> Setup:
        from stencilcolor.derivatives.discovery import discover

        inputs = earlier.differentiator.inputs if earlier else Space(call.x.size, call.x.shape)
        Differentiator(self._f, self._options, inputs, Space(0)).point(
            call
        )  # bad input fails before the search
        found = discover(
            self._f,
            call.x,
            call.before,
            call.after,
            call.keywords,
            bounds=self._options.bounds,
            n_jobs=self._options.n_jobs,
            symmetric=self._is_symmetric,
            has_reverse_mode=self.method == "jax",
            earlier=earlier.coloring if earlier else None,
        )
        self._given_known = None  # a widened pattern measures what was known
        setup = self._use(found.coloring, f"{found.route}, in {plural(found.evaluations, 'call')}", inputs)
        setup.repairs = earlier.repairs + 1 if earlier else 0
        return setup

    def _use(self, coloring: Coloring, origin: str, inputs: Space | None = None) -> Setup:
        """`inputs` is for a coloring that was found, which says nothing of the shapes that `f` uses."""
        plan = coloring.plan
        if plan.num_row_colors and self.method != "jax":
            raise InputError(
                f"This coloring has row colors, which need reverse mode, and {self.method!r} has none. "
                'Use method="jax", or color with partition="column".'
            )
        shape = coloring.shape if isinstance(coloring, GridColoring) and inputs is None else None
        spaces = inputs or Space(plan.shape[1], shape), Space(plan.shape[0], shape)
        if inputs is None and isinstance(coloring, GridColoring) and coloring.domain:
            inputs = Space(plan.shape[1], shape, np.flatnonzero(coloring.domain.to_array()))
            self._f = OnDomain(self._f, self._argnum, inputs)
        if inputs is not None and inputs.places is not None:
            spaces = inputs, inputs
        watch = Watch(coloring, bool(self._guard), self._guard == "always")
        setup = Setup(
            coloring,
            origin,
            Differentiator(self._f, self._options, *spaces),
            ResultFormat(self._format, plan),
            watch,
        )
        self._accept(setup)
        known = self._given_known
        self.known = plan.known if known is None else new_constants(coloring, plan.known, known)
        self._setup = setup
        return setup

    def _read(self, setup: Setup, call: Call, x: Array, f0: Any, known: Any, target: Array | None) -> Reading:
        constants = self.known
        if known is not None and not setup.repairs:
            constants = new_constants(setup.coloring, setup.coloring.plan.known, known)
        memory, defers = setup.memory or Memory(), setup.memory is None and self._is_bare and f0 is None
        linearization = setup.differentiator.linearize(call, x, f0, memory.tuning_for(x), defers)
        others = (call.before, call.after, call.keywords, constants)
        reading = setup.watch.read(linearization, x, others, constants, target, memory)
        if defers and isinstance(linearization, Differences):
            setup.differentiator.learn_type(x, linearization.value)
        return reading

    def _warn(self, complaint: Complaint) -> None:
        """Python shows a text once, so a fault that lasts keeps its first one."""
        fault = self._warned.get(complaint.remedy, complaint.fault)
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_back and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
            frame, level = frame.f_back, level + 1
        warnings.warn(f"The {type(self).__name__} is {fault} {complaint.remedy}", RuntimeWarning, level)
        self._warned[complaint.remedy] = fault

    def _accept(self, setup: Setup) -> None:
        """A subclass's look at a new coloring."""

    def _adjust(self, setup: Setup, data: Array) -> None:
        """A subclass's last word on the values."""
