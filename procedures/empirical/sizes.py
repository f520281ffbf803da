"""A rule that reads the sizes of the animals caught."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.advice import Advice
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Needs, Procedure, Record
from mse.procedures.empirical.effort import changed_effort
from mse.procedures.series import check_sizes, check_years, mean, recent
from mse.schema import Invalid, Labels, parameter, selection, setting


class MeanLength(Procedure, kind="mean_length"):
    """E' = E × (1 + gain × (L / target − 1)), for the species that is furthest under its target."""

    needs: Needs = setting(("lengths",))
    years: int = setting(3, least=1)
    target: Array | None = parameter("species", default=None, fill=0.0, least=0)
    """A species that is left out is ignored. The default is each one's recent mean length."""
    gain: Array = parameter(default=3.0, least=0)
    fleets: Array | None = selection("fleet", default=None)

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_sizes(labels)
        check_years("years", self.years, labels)
        for index, name in enumerate(labels["species"]) if self.target is not None else ():
            assert self.target is not None
            if name not in labels["species_with_sizes"] and self.target[index].any():
                raise Invalid(
                    "target", f"applies to {name}, which has no sizes. Give it by species"
                )

    def init(self, known: Known, data: Observations) -> Array:
        return recent(_mean_lengths(data)) if self.target is None else self.target

    def advise(self, memory: Array, data: Observations) -> tuple[Advice, Array, Record]:
        level = mean(_mean_lengths(data)[-self.years :])
        lowest = jnp.nanmin(level / jnp.where(memory > 0, memory, jnp.nan))
        advice = changed_effort(data, 1 + self.gain * (lowest - 1), self.fleets)
        return advice, memory, {"no_data": jnp.isnan(lowest)}


def _mean_lengths(data: Observations) -> Float[Array, "year species"]:
    none = jnp.full(len(data.catch_rate), jnp.nan)
    samples = data.lengths
    return jnp.stack([samples[x].mean if x in samples else none for x in data.known.species], 1)
