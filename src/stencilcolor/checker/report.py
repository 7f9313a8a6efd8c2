"""What the checker says about a coloring that is valid."""

from dataclasses import dataclass

from stencilcolor.core.errors import plural


@dataclass(frozen=True)
class Report:
    """An invalid coloring or a false bound raises instead, so a report always means valid colors."""

    num_colors: int
    lower_bound: int
    bound: str
    """Either "confirmed", or "unchecked" if time ran out or the colors came with no bound."""

    valid = True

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
