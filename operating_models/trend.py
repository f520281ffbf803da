"""Change over the projection years, for prices, costs and recruitment."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.schema import Invalid, Labels, Part, parameter, setting


class Trend(Part):
    """A multiplier that changes over the projection, and is one throughout the history.

    The steady change, the shifts and the events multiply together.
    """

    rate: Array = parameter(default=0.0, above=-1)
    """The proportional change each year, such as 0.02 for a rise of 2%. The first change is from
    the first year of the projection to the second. [1 / year]
    """
    until: int | None = setting(None)
    """The year after which `rate` brings no more change. By default it never stops. [year]"""
    shifts: dict[int, Array] = parameter(default=None, least=0)
    """Factors that apply from a year onward, as in a regime shift: `{2030: 0.7}`. [-]"""
    events: dict[int, Array] = parameter(default=None, least=0)
    """Factors that apply in one year only, as in a recruitment failure: `{2030: 0.2}`. [-]"""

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
