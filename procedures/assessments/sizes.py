"""The likelihood of lengths and tags (Dichmont et al. 2010, App. 7, eq. 19-21)."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.inference.parameters import Values
from mse.inference.terms import Counts, Observed, Term
from mse.procedures.assessments.cohorts import Cohorts
from mse.procedures.assessments.stepping import Walk
from mse.schema import replace

SEXES = ("female", "male", "both")
_OF_EACH_SEX = np.array([[1, 0], [0, 1], [0.5, 0.5]])


class SizeCohorts(Cohorts):
    lengths: Observed | None
    """Samples by year, step, source and sex. The first source is the catch, then the surveys."""
    tags: Observed | None
    """Recaptures by sex, class at release, and steps at liberty."""
    longest_liberty: int = eqx.field(static=True)
    measured: tuple[int, ...] = eqx.field(static=True)
    """The surveys that have lengths, and so a selectivity of their own."""
    by_step: bool = eqx.field(static=True)
    """If not, each sample is from a whole year's catch."""

    def with_own(self, population: Any, values: Values) -> Any:
        if "asymptote" in values:
            own = {"asymptote": "asymptote", "rate": "growth_rate", "sd": "growth_sd"}
            growth = {key: values[name][None, :, None, None] for key, name in own.items()}
            population = replace(population, growth=replace(population.growth, **growth))
        if "l50" in values:
            gear = {
                "l50": values["l50"][None, None],
                "width": values["selection_width"][None, None],
            }
            population = replace(population, selectivity=replace(population.selectivity, **gear))
        return population

    def keep(self, population: Any, state: Any, fishing: Array) -> dict[str, Array]:
        dynamics = population.dynamics
        deaths = dynamics.deaths(fishing)
        exposed = state.numbers * deaths.exposed
        caught = exposed * (dynamics.gear * deaths.take[:, None]).sum(0)
        return {
            "exposed": exposed[:, :, 0],
            "caught": caught[:, :, 0],
            "numbers_caught": caught.sum((0, 1)),
        }

    def surveyed(self, population: Any, path: Walk, values: Values) -> Array:
        """Eq. 19."""
        mass = (path.kept["exposed"] * population.dynamics.weight[..., 0]).sum(2)
        return (mass @ self._survey_gear(population, values).T)[..., None]

    def own_terms(self, population: Any, path: Walk, values: Values) -> dict[str, Term]:
        terms: dict[str, Term] = {}
        if (data := self.lengths) is not None:
            year, step, source, sex = data.positions
            caught = path.kept["caught"]
            numbers = caught[year, step] if self.by_step else caught.sum(1)[year]
            if self.measured:
                gear = self._survey_gear(population, values)[source - 1]
                surveyed = path.kept["exposed"][year, step] * gear[:, None]
                numbers = jnp.where(source[:, None, None] > 0, surveyed, numbers)
            relative = (jnp.asarray(_OF_EACH_SEX)[sex][..., None] * numbers).sum(1)
            weight = values["length_weight"][jnp.minimum(source, len(values["length_weight"]) - 1)]
            terms["lengths"] = Counts(data, Counts.expected(data, relative), weight[:, None])
        if (data := self.tags) is not None:
            growth = population.dynamics.growth[0, :, 0, :, :, 0]
            same = jnp.broadcast_to(jnp.eye(growth.shape[1]), growth.shape)
            powers = jax.lax.scan(
                lambda x, _: (growth @ x, x), same, length=self.longest_liberty + 1
            )[1]
            sex, release, liberty = data.positions
            relative = (
                jnp.asarray(_OF_EACH_SEX)[sex][..., None] * powers[liberty, :, :, release]
            ).sum(1)
            terms["tags"] = Counts(data, Counts.expected(data, relative))
        return terms

    def _survey_gear(self, population: Any, values: Values) -> Array:
        """By survey and length. One that measures no lengths selects as the fleets do."""
        usual = population.dynamics.gear.mean(0)[:, 0, 0]
        gear = jnp.tile(usual, (len(values["survey_q"]), 1))
        if not self.measured:
            return gear
        curves = {key: values[f"survey_{key}"][:, None, None] for key in ("l50", "width")}
        own = replace(population.selectivity, **curves).at(np.array(population.classes, float))
        return gear.at[np.array(self.measured)].set(own[:, :, 0, 0])
