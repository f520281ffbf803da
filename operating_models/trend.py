"""Change over the projection years, for prices, costs and recruitment."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.schema import Invalid, Labels, Part, parameter, setting


class Trend(Part):
    """A multiplier that is one until the projection starts."""

    rate: Array = parameter(default=0.0, above=-1)
    """Proportional change each year, from the first projection year to the second and onward."""
    until: int | None = setting(None)
    """The year at which `rate` stops."""
    shifts: dict[int, Array] = parameter(default=None, least=0)
    """Factors that apply from a year onward."""
    events: dict[int, Array] = parameter(default=None, least=0)
    """Factors that apply in one year."""

    def check(self, labels: Labels) -> None:
        first = labels["history_year"][-1] + 1
        until = [] if self.until is None else [self.until]
        for name, years in [("until", until), ("shifts", self.shifts), ("events", self.events)]:
            for year in years:
                if year < first:
                    raise Invalid(name, f"names {year}, but the projection starts in {first}")

    def factor(self, year: Array, first_year: int) -> Float[Array, " replicate"]:
        factor = (1 + self.rate) ** (jnp.clip(year, first_year, self.until) - first_year)
        for start, shift in self.shifts.items():
            factor *= jnp.where(year >= start, shift, 1)
        for when, event in self.events.items():
            factor *= jnp.where(year == when, event, 1)
        return factor
