"""Rules that read, or act on, the sizes of the animals caught."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.advice import Advice
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Needs, Procedure, Record
from mse.parts import Invalid, Labels, parameter, selection, setting
from mse.procedures.effort import changed_effort
from mse.procedures.series import check_years, mean, recent
from mse.procedures.wrapper import Wrapper


class MeanLength(Procedure):
    """E' = E × (1 + gain × (L / target − 1)), for the species that is furthest under its target."""

    needs: Needs = setting(("lengths",))
    years: int = setting(3, least=1)
    target: Array | None = parameter("species", default=None, fill=0.0, least=0)
    """A species that is left out is ignored. The default is each one's recent mean length."""
    gain: Array = parameter(default=3.0, least=0)
    fleets: Array | None = selection("fleet", default=None)

    def check(self, labels: Labels) -> None:
        super().check(labels)
        _check_sizes(labels)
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


class GearChange(Wrapper):
    """Changes the length at which the gear selects, as a change of mesh does."""

    selectivity: Array = parameter(
        "fleet?",
        default=1.1,
        fill=1.0,
        above=0,
        most=3,
        why="it is a multiple of the usual length at selection",
    )

    def check(self, labels: Labels) -> None:
        super().check(labels)
        _check_sizes(labels)

    def amend(self, own: None, advice: Advice, data: Observations) -> tuple[Advice, None, Record]:
        inner = 1.0 if advice.selectivity is None else advice.selectivity
        return advice.replace(selectivity=inner * self.selectivity), None, {}


def _mean_lengths(data: Observations) -> Float[Array, "year species"]:
    none = jnp.full(len(data.catch_rate), jnp.nan)
    samples = data.lengths
    return jnp.stack([samples[x].mean if x in samples else none for x in data.known.species], 1)


def _check_sizes(labels: Labels) -> None:
    if not labels["species_with_sizes"]:
        raise Invalid("", "works on lengths, but no species is size-structured")
