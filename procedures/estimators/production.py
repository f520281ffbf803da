"""Surplus production in the loop, from annual catches and indices."""

from typing import Any, ClassVar, Literal

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.engine.batching import ratio
from mse.engine.observations import Observations
from mse.errors import InputError
from mse.inference.parameters import Parameter, Values
from mse.inference.refit import refit
from mse.inference.terms import Observed
from mse.operating_models.fishery import Fishery
from mse.operating_models.populations.biomass_dynamics import Form, State
from mse.procedures.assessments import unknowns
from mse.procedures.assessments.fishery import checked_population
from mse.procedures.assessments.production import Production
from mse.procedures.estimators.estimator import (
    Assumptions,
    Estimator,
    Fitted,
    Timeline,
    check_indices,
)
from mse.procedures.series import RECENT
from mse.schema import Labels, replace, setting

_FEWEST_VALUES = 3


class BiomassDynamics(Estimator, kind="biomass_dynamics"):
    """`mse fit model=schaefer` and its other forms. All the error is in the indices."""

    is_regression: ClassVar[bool] = False

    form: Form = setting("standard")
    initial_biomass: Literal["unfished", "estimated"] = setting("unfished")
    indices: tuple[str, ...] = setting(("catch_rate",))

    @property
    def parameter_names(self) -> list[str]:
        return [one.name for one in self._parameters(np.ones(1), np.ones(len(self.indices)))]

    def assume(self, name: str, model: Fishery, labels: Labels, key: str) -> tuple[Any, None]:
        check_indices(self.indices, ["catch_rate", *labels["survey"]], f"{key}.indices")
        if not self.indices or (self.is_regression and len(self.indices) > 1):
            raise InputError(f"{key}.indices needs {'' if self.indices else 'at least '}one name.")
        start = unknowns.typical_production(self.form, 0.4, np.ones(1), 1.0, 0)
        config = {"kind": "biomass_dynamics", "form": self.form, "growth_rate": start["r"]}
        config |= {"carrying_capacity": 1.0, "catchability": 1.0}
        config |= {"shape": 1.0} if self.form == "pella_tomlinson" else {}
        return checked_population(config, key, labels | {"step": (1,)}), None  # type: ignore[operator]

    def series(self, index: int, data: Observations, time: Timeline) -> dict[str, Array]:
        sources = _sources(data)
        indices = [time.laid_out(*sources[name])[:, index] for name in self.indices]
        logbook = data.logbook
        catch, effort = (
            jnp.nan_to_num(time.laid_out(logbook.year, x.sum(-1)))
            for x in (logbook.catch[:, index], logbook.effort)
        )
        power = data.known.fishing_power
        return {"catch": catch, "effort": effort * power, "indices": jnp.stack(indices, 1)}

    def lacks_data(self, species: int, data: Observations) -> Array:
        sources, every, missing = _sources(data), data.known.index_interval, []
        for name in self.indices:
            years, index = sources[name]
            landed = data.logbook.catch[:, species].sum((1, 2)) * (data.logbook.year == years[-1])
            missing.append(
                (landed > 0).any() & jnp.isnan(index[-every.get(name, 1) :, species]).all()
            )
        return jnp.stack(missing).all()

    def effort(self, data: Observations) -> Array:
        return data.logbook.effort.sum(-1)[:, None]

    def blank(self, assumed: Assumptions, series: Any, time: Timeline) -> list[Parameter]:
        return self._parameters(np.ones(1), np.ones(len(self.indices)))

    def fit(self, assumed: Assumptions, series: Any, time: Timeline, last: Values) -> Fitted:
        catch, indices = series["catch"].sum(1, keepdims=True), series["indices"][..., None]
        seen, anchors = indices > 0, None
        if self.is_regression:
            anchors = jnp.where(seen, indices, 0)[:, 0]
            seen &= jnp.cumsum(seen, 0) > 1
        observed = Observed.masked(indices, ("year", "index", "area"), seen)
        level = jnp.exp(ratio(jnp.log(jnp.where(seen, indices, 1)).sum((0, 2)), seen.sum((0, 2))))
        pair, none = observed.along("index"), np.zeros(seen.size)
        likelihood = Production(
            assumed.population,
            catch,
            observed,
            none,
            pair,
            none,
            None,
            anchors,  # type: ignore[arg-type]
        )
        largest = catch.max(0)
        objective = assumed.restrictions.objective(likelihood, self._parameters(largest, level))
        starts = [self._typical(largest, level, *stock) for stock in unknowns.STOCKS]
        found = refit(objective, time.used, last, starts, scale="K", thorough=True)
        values, prediction = found.values, likelihood.predict(found.values, time.used)
        biomass = prediction.details["biomass"]
        catchability = _catchability(series, biomass)[:, None, None]
        following = prediction.details["next_biomass"][time.last][:, None]
        record: Values = {
            name: values[name][0] for name in ("r", "K", "q", "shape") if name in values
        }
        return Fitted(
            replace(likelihood.estimated(values), catchability=catchability),
            State(following, jnp.zeros_like(following)),
            time.window(biomass[:, 0]),
            values,
            record,
            found.converged & (seen.sum() >= _FEWEST_VALUES) & prediction.possible,
            found.on_bound,
        )

    def _typical(self, largest: Any, level: Any, rate: float, size: float) -> Values:
        return unknowns.typical_production(self.form, rate, size * largest, level, 0)

    def _parameters(self, largest: Any, level: Any) -> list[Parameter]:
        start = self._typical(largest, level, *unknowns.USUAL_STOCK)
        return unknowns.production(self.form, start, [""], self.indices, self.initial_biomass)


class CatchRateRegression(BiomassDynamics, kind="catch_rate_regression"):
    """`mse fit model=catch_rate_regression`. The index is exact, and the error is in growth."""

    is_regression: ClassVar[bool] = True


def _sources(data: Observations) -> dict[str, tuple[Array, Array]]:
    """The years of each index, and its values by species."""
    surveys = {name: (one.year, one.index) for name, one in data.surveys.items()}
    return surveys | {"catch_rate": (data.catch_rates.year, data.catch_rates.by_species)}


def _catchability(series: dict[str, Array], biomass: Array) -> Array:
    """Each fleet's, from its catch over effort × biomass in the last years in which it fished."""
    fished = series["effort"] > 0
    lately = fished & (jnp.cumsum(fished[::-1], 0)[::-1] <= RECENT)
    return ratio((series["catch"] * lately).sum(0), (series["effort"] * biomass * lately).sum(0))
