"""What the checker says about a coloring that is valid."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from stencilcolor.core.errors import plural


@dataclass(frozen=True)
class Report:
    """What `verify` found. Invalid colors or a false bound raise instead, so a report means valid colors.

    Attributes
    ----------
    num_colors : int
        The colors in use, those of the columns and of the rows together.
    lower_bound : int
        The bound that the result claims, or 0 for colors checked against a pattern.
    bound : {"confirmed", "unchecked"}
        "unchecked" if time ran out, the evidence is too large, or the colors came with no bound.
    valid : bool
        Always True.
    optimal : bool
        True only if the checker itself confirmed a bound that meets the count.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> report = sc.verify(sc.find_tile(sc.star(2)))
    >>> report.num_colors, report.lower_bound, report.bound, report.optimal
    (5, 5, 'confirmed', True)
    """

    num_colors: int
    lower_bound: int
    bound: Literal["confirmed", "unchecked"]

    valid: ClassVar[bool] = True

    @property
    def optimal(self) -> bool:
        """True only if the checker itself confirmed a bound that meets the count."""
        return self.bound == "confirmed" and self.lower_bound == self.num_colors

    def __str__(self) -> str:
        valid = f"Valid, with {plural(self.num_colors, 'color')}."
        if self.optimal:
            return f"{valid} The proof that this is the minimum is confirmed."
        return (
            f"{valid} The lower bound of {self.lower_bound} is {self.bound}." if self.lower_bound else valid
        )
