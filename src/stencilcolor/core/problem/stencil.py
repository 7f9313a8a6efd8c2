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

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Stencil:
    """The output at x reads the input at x + offset, with one integer for each NumPy axis.

    `required` lists the offsets whose entries are needed, all by default. `known` maps offsets to
    the constant values of their entries. Stencils are immutable, and equal when their couplings
    and fields are.
    """

    couplings: tuple[Coupling, ...]
    fields: tuple[str, ...]
    name: str
    description: str

    def __init__(
        self,
        offsets: Iterable[Any] | Stencil,
        required: Iterable[Any] | Stencil | None = None,
        known: Mapping[Any, float] | None = None,
        *,
        name: str = "",
        description: str = "",
    ) -> None:
        self._set(_couple(0, 0, offsets, required, known, ""), ("u",), name, description)

    @classmethod
    def from_mask(cls, mask: Any, required: Any = None, *, center: Any = None) -> Stencil:
        """The nonzero places of an array whose middle, or `center`, is the offset 0."""
        return cls(mask_offsets(mask, center), required)

    @classmethod
    def coupled(
        cls,
        offsets: Mapping[tuple[str, str], Any],
        fields: Sequence[str] | None = None,
        required: Mapping[tuple[str, str], Any] | Stencil | None = None,
        known: Mapping[tuple[str, str], Mapping[Any, float]] | None = None,
        *,
        name: str = "",
        description: str = "",
    ) -> Stencil:
        """Several unknowns at each point. Every mapping is keyed by (equation, field).

        Once `required` is given, pairs that it leaves out are not required.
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
        """The stencil of the transposed matrix, on any grid."""
        couplings = (
            Coupling(field, equation, tuple(-step for step in offset), role, value)
            for equation, field, offset, role, value in self.couplings
        )
        return Stencil.from_couplings(couplings, self.fields, self.name, self.description)

    def pattern(self, shape: Any, periodic: Any = False, layout: str = "interleaved") -> csr_array[Any]:
        """The sparsity pattern on a grid, with a 1 at every entry, required or not."""
        from stencilcolor.core.problem.assembly import assemble
        from stencilcolor.core.problem.grid import Grid

        return assemble(self, Grid.of(self, shape, periodic, layout)).pattern()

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
