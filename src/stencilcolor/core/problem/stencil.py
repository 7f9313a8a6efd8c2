"""Stencils: which inputs each output reads, and which of those entries the user needs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import InputError, brief, plural, suggestion
from stencilcolor.core.limits import MAX_FIELDS, MAX_STENCIL_ENTRIES
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.offsets import as_constants, as_offsets, mask_offsets, require_one_dimension
from stencilcolor.core.types import Constants, Layout, Offset, Offsets, Periodic, Shape

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array


class Stencil:
    """Which inputs each output on a grid reads: the output at x reads the input at x + offset.

    Stencils are immutable, and equal when their couplings and fields are. For several unknowns at each
    point, use `Stencil.coupled`.

    Parameters
    ----------
    offsets : iterable of tuple of int, or Stencil
        Each has one integer for each NumPy axis. In one dimension, bare integers will do.
    required : iterable of tuple of int, or Stencil, optional
        The offsets whose entries are needed, all by default. Fewer of them often take fewer colors.
    known : dict, optional
        The values of constant entries, by offset. They need no color and spoil no other entry.
    name, description : str, optional
        Labels for printing and for files.

    Attributes
    ----------
    fields : tuple of str
        The names of the unknowns at each point, and of their equations. A scalar stencil has ``("u",)``.
    couplings : tuple
        Every entry of a row, as ``(equation, field, offset, role, value)``, sorted.
    name, description : str
        As given.

    Raises
    ------
    InputError
        If there are no offsets, they differ in dimension, or a required or known offset is not among them.

    See Also
    --------
    star, box, diamond, load_stencil, detect_stencil

    Examples
    --------
    >>> import stencilcolor as sc
    >>> upwind = sc.Stencil([(0, 0), (-1, 0), (0, -1)], name="upwind")
    >>> print(upwind)
    upwind (2D, 3 offsets)
    >>> diagonal = sc.Stencil(sc.star(2), required=[(0, 0)])
    >>> sc.find_tile(diagonal).num_colors
    2
    """

    couplings: tuple[Coupling, ...]
    fields: tuple[str, ...]
    name: str
    description: str

    def __init__(
        self,
        offsets: Offsets | Stencil,
        required: Offsets | Stencil | None = None,
        known: Constants | None = None,
        *,
        name: str = "",
        description: str = "",
    ) -> None:
        self._set(_couple(0, 0, offsets, required, known, ""), ("u",), name, description)

    @classmethod
    def from_mask(
        cls, mask: ArrayLike, required: Offsets | Stencil | None = None, *, center: Offset | None = None
    ) -> Stencil:
        """Build a stencil from the nonzero places of an array.

        Parameters
        ----------
        mask : array_like
            Nonzero where the output reads. The values themselves play no part.
        required : iterable of tuple of int, or Stencil, optional
            The offsets whose entries are needed, all by default.
        center : tuple of int, optional
            The index of the offset 0 in `mask`. By default it is the middle.

        Returns
        -------
        Stencil
            A scalar stencil with one dimension for each axis of `mask`.

        Raises
        ------
        InputError
            If `mask` is no array of numbers, is zero throughout, or has an even side and no `center`.

        Examples
        --------
        >>> import stencilcolor as sc
        >>> sc.Stencil.from_mask([[0, 1, 0], [1, -4, 1], [0, 1, 0]]) == sc.star(2)
        True
        """
        return cls(mask_offsets(mask, center), required)

    @classmethod
    def coupled(
        cls,
        offsets: Mapping[tuple[str, str], Offsets | Stencil],
        fields: Sequence[str] | None = None,
        required: Mapping[tuple[str, str], Offsets | Stencil] | Stencil | None = None,
        known: Mapping[tuple[str, str], Constants] | None = None,
        *,
        name: str = "",
        description: str = "",
    ) -> Stencil:
        """Build a stencil with several unknowns at each point.

        Parameters
        ----------
        offsets : dict
            For each pair of names ``(equation, field)``, the offsets at which that equation reads that
            field, as a list or a scalar stencil.
        fields : sequence of str, optional
            The order of the unknowns and equations. By default, the order in which equations first appear.
        required : dict or Stencil, optional
            The offsets whose entries are needed, keyed likewise. Once it is given, pairs that it leaves
            out are not required.
        known : dict, optional
            For each pair, a dict of the values of constant entries, by offset.
        name, description : str, optional
            Labels for printing and for files.

        Returns
        -------
        Stencil
            The stencil of the whole system.

        Raises
        ------
        InputError
            If a key is no pair of known names, or its offsets would be refused by `Stencil`.

        Examples
        --------
        >>> import stencilcolor as sc
        >>> wave = sc.Stencil.coupled({("u", "v"): [(0, 0)], ("v", "u"): sc.star(2)})
        >>> wave.fields
        ('u', 'v')
        >>> sc.color_grid(wave, (30, 40)).shape
        (30, 40, 2)
        """
        reads = _by_pair(offsets, "offsets")
        names = _field_names([equation for equation, _ in reads] if fields is None else fields, fields)
        if isinstance(required, Stencil) and len(required.fields) > 1:
            required = required.by_pair()
        wanted = None if required is None else _by_pair(required, "required")
        constants = _by_pair({} if known is None else known, "known")
        couplings: list[Coupling] = []
        for pair in dict.fromkeys([*reads, *(wanted or ()), *constants]):
            for word in pair:
                if word not in names:
                    raise InputError(
                        f"Unknown field {brief(word)} in the pair {brief(pair)}. {suggestion(word, names)}"
                    )
            couplings += _couple(
                names.index(pair[0]),
                names.index(pair[1]),
                reads.get(pair, ()),
                None if wanted is None else wanted.get(pair, ()),
                constants.get(pair),
                f" of {pair}",
            )
            _require_few(couplings)
        return cls.from_couplings(couplings, names, name, description)

    @classmethod
    def from_couplings(
        cls, couplings: Iterable[Coupling], fields: Sequence[str], name: str = "", description: str = ""
    ) -> Stencil:
        """From couplings that are distinct and already checked."""
        stencil = cls.__new__(cls)
        stencil._set(couplings, fields, name, description)
        return stencil

    def _set(self, couplings: Iterable[Coupling], fields: Sequence[str], name: str, description: str) -> None:
        ordered = tuple(sorted(couplings))
        if not ordered:
            raise InputError("The stencil has no offsets. Give at least one, such as (0, 0).")
        require_one_dimension(coupling.offset for coupling in ordered)
        vars(self).update(couplings=ordered, fields=tuple(fields), name=name, description=description)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Stencil cannot be changed. Build a new one.")

    @property
    def dims(self) -> int:
        """The number of axes of its grids."""
        return len(self.couplings[0].offset)

    @property
    def offsets(self) -> tuple[Point, ...]:
        """Every offset at which anything is read, sorted."""
        return tuple(sorted({coupling.offset for coupling in self.couplings}))

    @property
    def required(self) -> tuple[Point, ...]:
        """Every offset at which an entry is required, sorted."""
        return tuple(sorted({c.offset for c in self.couplings if c.role == Role.REQUIRED}))

    @cached_property
    def reach(self) -> Point:
        """The farthest that a row reads from its own point, along each axis."""
        return tuple(max(map(abs, steps)) for steps in zip(*self.offsets, strict=True))

    @cached_property
    def span(self) -> Point:
        """The farthest that two columns of one row can lie apart, along each axis."""
        return tuple(max(steps) - min(steps) for steps in zip(*self.offsets, strict=True))

    def by_pair(self, *roles: Role) -> dict[tuple[str, str], list[Point]]:
        """The offsets that have one of `roles`, or all offsets, keyed by (equation, field)."""
        pairs: dict[tuple[str, str], list[Point]] = {}
        for equation, field, offset, role, _ in self.couplings:
            if not roles or role in roles:
                pairs.setdefault((self.fields[equation], self.fields[field]), []).append(offset)
        return pairs

    def transposed(self) -> Stencil:
        """Build the stencil of the transposed matrix, on any grid.

        Returns
        -------
        Stencil
            Its offsets are negated, and its equations and fields have changed places.

        Examples
        --------
        >>> import stencilcolor as sc
        >>> sc.Stencil([(0, 0), (1, 2)]).transposed().offsets
        ((-1, -2), (0, 0))
        """
        couplings = (
            Coupling(field, equation, tuple(-step for step in offset), role, value)
            for equation, field, offset, role, value in self.couplings
        )
        return Stencil.from_couplings(couplings, self.fields, self.name, self.description)

    def pattern(
        self,
        shape: Shape | Mapping[str, Shape],
        periodic: Periodic = False,
        layout: Layout | None = None,
        *,
        mask: ArrayLike | Mapping[str, ArrayLike] | None = None,
    ) -> csr_array[Any]:
        """Build the sparsity pattern on a grid.

        Parameters
        ----------
        shape : tuple of int, str or dict
            The points along each axis, such as ``(100, 200)`` or ``"100x200"``. Fields have no axis here.
            A dict gives each field its own shape, as for `color_grid`.
        periodic : bool or tuple of bool, default False
            Whether the axes wrap: one bool for all, or one for each. Offsets that leave an open axis
            are dropped.
        layout : {"interleaved", "blocked"}, optional
            Whether arrays have the shape ``(*shape, fields)``, the default, or ``(fields, *shape)``. A scalar
            stencil has no axis for its field, and fields with their own shapes are blocked.
        mask : array_like of bool or dict, optional
            True where there is an unknown, as for `color_grid`. The others have no row and no column.

        Returns
        -------
        scipy.sparse.csr_array
            A 1 at every entry, required or not. Unknowns and equations are numbered in C order.

        Raises
        ------
        InputError
            If the arguments do not suit the stencil, or the matrix would not fit in memory.

        Examples
        --------
        >>> import stencilcolor as sc
        >>> sc.star(1).pattern(4).toarray().astype(int)
        array([[1, 1, 0, 0],
               [1, 1, 1, 0],
               [0, 1, 1, 1],
               [0, 0, 1, 1]])
        """
        from stencilcolor.core.problem.assembly import assemble
        from stencilcolor.core.problem.domain import grid_and_domain

        return assemble(self, *grid_and_domain(self, shape, periodic, layout, mask)).pattern()

    def _identity(self) -> tuple[object, ...]:
        return self.couplings, self.fields if len(self.fields) > 1 else ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Stencil) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __str__(self) -> str:
        roles = [coupling.role for coupling in self.couplings]
        parts = [f"{self.dims}D", plural(len(roles), "offset")]
        if len(self.fields) > 1:
            parts.insert(1, plural(len(self.fields), "field"))
        if Role.IGNORED in roles:
            parts.append(f"{roles.count(Role.REQUIRED)} required")
        if Role.KNOWN in roles:
            parts.append(f"{roles.count(Role.KNOWN)} known")
        return f"{self.name or 'stencil'} ({', '.join(parts)})"

    def __repr__(self) -> str:
        return f"<Stencil {self}>"


def as_stencil(value: object) -> Stencil:
    """Refuse anything but a stencil."""
    if not isinstance(value, Stencil):
        raise InputError(
            f"Expected a Stencil, not {brief(value)}. Build one with Stencil(offsets) or load_stencil(name)."
        )
    return value


def _couple(equation: int, field: int, offsets: Any, required: Any, known: Any, where: str) -> list[Coupling]:
    """The couplings of one equation with one field. A known entry is known even if it is required."""
    present = _scalar_offsets(offsets, f"The offsets{where}")
    wanted = set(present if required is None else _scalar_offsets(required, f"required{where}"))
    constants = {} if known is None else as_constants(known)
    if present and wanted and len(min(wanted)) == 1 < len(present[0]):
        raise InputError(f"required{where} must be a list of offsets, such as [{present[0]}], even for one.")
    require_one_dimension([*present, *wanted, *constants])
    for kind, chosen in (("required", wanted), ("known", set(constants))):
        if outside := sorted(chosen.difference(present)):
            raise InputError(
                f"The {kind} offset {outside[0]}{where} is not in the stencil. "
                f"Add it to the offsets, or drop it from {kind}."
            )
    return [
        Coupling(equation, field, offset, Role.KNOWN, constants[offset])
        if offset in constants
        else Coupling(equation, field, offset, Role.REQUIRED if offset in wanted else Role.IGNORED)
        for offset in present
    ]


def _scalar_offsets(value: Any, name: str) -> list[Point]:
    if not isinstance(value, Stencil):
        return as_offsets(value, name)
    if len(value.fields) > 1:
        raise InputError(f"{name} must be offsets or a stencil with one field, not {value}.")
    return list(value.offsets)


def _by_pair(value: Any, name: str) -> dict[tuple[str, str], Any]:
    example = "such as {('u', 'v'): [(0, 0)]}"
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be keyed by (equation, field), {example}, not {brief(value)}.")
    for key in value:
        if not (isinstance(key, tuple) and len(key) == 2 and all(isinstance(word, str) for word in key)):
            raise InputError(f"The key {brief(key)} of {name} must be two names, {example}.")
    return dict(value)


def _field_names(names: Any, given: Any) -> tuple[str, ...]:
    """Names that the user gave must be distinct; those taken from the equations may repeat."""
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) and name for name in names):
        raise InputError(f"fields must be a list of names, such as ['u', 'v'], not {brief(names)}.")
    distinct = tuple(dict.fromkeys(names))
    if given is not None and len(distinct) < len(names):
        raise InputError(f"fields lists a name twice: {brief(names)}.")
    if len(distinct) > MAX_FIELDS:
        raise InputError(f"A stencil may have at most {MAX_FIELDS} fields, not {len(distinct):,}.")
    return distinct


def _require_few(couplings: list[Coupling]) -> None:
    if len(couplings) > MAX_STENCIL_ENTRIES:
        raise InputError(f"A stencil may have at most {MAX_STENCIL_ENTRIES:,} offsets, over all its fields.")
