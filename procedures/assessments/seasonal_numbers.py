"""The quarterly model, fitted to catch rates (Dichmont et al. 2010, App. 13, eq. 14-18)."""

from typing import Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from mse.data import FileRecords
from mse.errors import InputError
from mse.inference.estimate import Estimate
from mse.inference.likelihood import Prediction
from mse.inference.parameters import Parameter, Values
from mse.operating_models.fishery_file import Assumed, Drawn, Keys
from mse.operating_models.populations import seasonal_numbers
from mse.operating_models.populations.population import Forcing
from mse.procedures.assessments.base.assessment import fit_setting
from mse.procedures.assessments.base.stepped import SteppedAssessment
from mse.procedures.assessments.base.stepping import walk
from mse.procedures.assessments.files.data_file import DataFile
from mse.procedures.assessments.files.fitted_fishery import checked_population, drawn
from mse.schema import derived, replace

_NEEDED = ("natural_mortality", "weight", "spawning_fraction")
_ASSUMED = {"steepness": 0.6, "sd": 0.6}
_PENALTY = 1000.0


class SeasonalNumbers(SteppedAssessment, kind="seasonal_numbers"):
    r"""A model of numbers that recruit in every step, fitted to catch rates.

    It is `model=quarterly`. It needs one area's catch in each step of at least three years, with
    its effort or catch rate, and it uses no surveys. Give `species.natural_mortality`,
    `species.weight` and `species.spawning_fraction`. `species.recruitment` may give a `steepness`
    and an `sd`, which are otherwise both assumed to be 0.6.

    The catch $C$ drives the model, and is taken at the end of each step. With the mean weight $w$,
    the numbers $N$ and the catch rates $U$, in kg for a unit of effort, follow

    $$
    N_{t+1} = N_t e^{-M} - C_t / w_t + R_{t+1}, \qquad
    \ln U_t \sim \mathrm{N}(\ln(1000\, q\, a_t w_t N_t e^{-M}),\ \sigma^2)
    $$

    The recruits $R$ follow a Beverton-Holt curve of the spawning `species.recruitment_lag` steps
    before, times $\exp(d_y - \sigma_R^2 / 2)$. Each $d_y$ has a normal penalty whose sd is
    $\sigma_R$, the `sd` above.

    `fixed`, `start` and `priors` can name these parameters:

    - `unfished_recruitment`: the $R_0$ of the curve. [millions]
    - `q`: each fleet's catchability. [1 / effort]
    - `sigma`: $\sigma$, the sd of the log catch rates.
    - `deviation`: $d_y$, for each year but the first.
    - `availability`: $a_t$, for each step and period, relative to that of the best-observed one.

    A fit also reports `final_spawning` and `msy`, as `delay_difference` does.

    Source: Dichmont et al. (2010), App. 13, eq. 1-18.
    """

    availability_periods: list[int] = fit_setting()
    """The later years from which the steps have a new `availability`. A step that is closed in a
    period keeps its last value. Without it there is one period.
    """

    population: seasonal_numbers.SeasonalNumbers = derived()
    period: Int[np.ndarray, " year"] = derived()
    estimated: Int[np.ndarray, "availability 2"] = derived()
    """The period and step of each estimated availability."""
    source: Int[np.ndarray, "period step"] = derived()
    """The period whose availability each has."""

    def parameters(self) -> list[Parameter]:
        recruits, q = self._typical(4).values()
        parameters = [
            Parameter("unfished_recruitment", recruits, recruits / 100, recruits * 1000),
            *self.fleet_parameters(q),
            Parameter("deviation", 0.0, -5, 5, self.labels["year"][1:], "linear"),
        ]
        if names := [f"{self.labels['period'][n]}, step {step + 1}" for n, step in self.estimated]:
            parameters.append(
                Parameter("availability", 1.0, 0.001, 100, names, prior_sd=1, nests=True)
            )
        return parameters

    def starts(self) -> list[Values]:
        return [self._typical(size) for size in (1, 2, 8, 20)]

    def predict(self, values: Values, used: Array) -> Prediction:
        own = self.population.with_size(values["unfished_recruitment"])
        own, sd = replace(own, catchability=self.catchability(values["q"])), own.recruitment.sd[0]
        availability = jnp.ones(self.source.shape)
        if "availability" in values:
            availability = availability.at[*self.estimated.T].set(values["availability"])
        availability = jnp.take_along_axis(availability, self.source, 0)
        per_effort = availability[self.period][..., None, None] * own.mortality_per_effort()[..., 0]
        noise = jnp.exp(jnp.append(values["deviation"], 0) - sd**2 / 2)[:, None, None]
        state = own.start(jnp.zeros((len(own.weight), 1, 1, 1)), None)
        forcing = Forcing(jnp.ones_like(noise), drawn=noise)
        path = walk(own, state, forcing, per_effort, self.driving_record(used), True, lambda *_: {})
        short, ssb = self.shortfall(path, used), path.annual.spawning.sum(1)
        excess = jnp.log1p(short / (path.catch + 1e-9))
        return Prediction(
            self.fleet_terms(path, values),
            (values["deviation"] ** 2 / (2 * sd**2)).sum() + _PENALTY * (excess**2).sum(),
            {"final_spawning": ssb[-1:]},
            {"spawning": ssb, "recruitment": path.annual.recruitment.sum(1)},
            {"effort": path.effort, "catch": path.catch.sum(2), "availabilities": availability},
            (short == 0).all(),
        )

    def check_file(self, records: FileRecords) -> None:
        self.check_one_area_with(_NEEDED, records)
        if (count := len(records.years)) < 3:
            raise InputError(f"{records.path} has {count} years, but this model needs three.")
        for key in self.species.keys() & {"availability", "history_availability"}:
            raise InputError(f"species.{key} is for the fit to set. See fixed.availability.")
        given = self.species.get("recruitment", {})
        if not isinstance(given, dict) or given.keys() - _ASSUMED.keys():
            raise InputError("species.recruitment takes only steepness and sd in this fit.")
        for year in set(self.availability_periods) - set(records.years):
            raise InputError(f"availability_periods has {year}, which is not a year of the data.")
        super().check_file(records)

    def read(self, file: DataFile) -> Self:
        model, starts = super().read(file), sorted({file.years[0], *self.availability_periods})
        landings, period = model.landings, np.searchsorted(starts, file.years, "right") - 1
        rows = np.zeros((len(starts), file.records.steps), int)
        np.add.at(
            rows, (period[landings.observed.along("year")], landings.observed.along("step")), 1
        )
        own = np.arange(len(starts))[:, None]
        source = np.maximum(np.maximum.accumulate(own * (rows > 0)), (rows > 0).argmax(0))
        for index, step in np.argwhere((source != own) & rows.any(0)):
            file.notes.append(
                f"Step {step + 1} has no catch rates in the period from {starts[index]}, so "
                f"it takes the availability of that from {starts[source[index, step]]}."
            )
        if landings.record[:, ~rows.any(0)].any():
            file.notes.append("A step that has catch but no catch rates has an availability of 1.")
        if file.surveys:
            file.notes.append(f"This model does not use the index {', '.join(file.surveys)}.")
        unit = {"unfished_recruitment": np.ones((1, 1)), "q": np.ones((1, len(landings.cells)))}
        species = model._species(unit, {})
        population = checked_population(seasonal_numbers.SeasonalNumbers, species, file.labels)
        if not population.recruitment.sd.all():
            raise InputError("species.recruitment.sd must exceed 0.")
        # The best-observed step has an availability of one, which gives q its meaning.
        rows.flat[rows.argmax()] = 0
        model = replace(model, period=period, estimated=np.argwhere(rows), source=source)
        return replace(model, population=population, labels={**model.labels, "period": starts})

    def fitted_fishery(self, file: DataFile, estimate: Estimate, recruitment: Keys | None) -> Keys:
        draws, years, steps = estimate.draws, file.years, self.labels["step"]
        past = np.exp(draws["deviation"] - self.population.recruitment.sd.item() ** 2 / 2)
        species = self._species(draws, {"history_multipliers": drawn(past, years[1:])})
        by_period = draws["availabilities"]
        species["availability"] = drawn(by_period[:, -1], steps)
        if by_period.shape[1] > 1:
            spans = [np.array(years)[self.period == n] for n in range(by_period.shape[1])]
            periods = [f"{span[0]}-{span[-1]}" for span in spans]
            species["history_availability"] = drawn(by_period, periods, steps)
        return self.fishery_of(file, estimate, species, "unfished", {})

    def _species(self, draws: Values, past: Keys) -> Keys:
        why = "as in Dichmont et al. 2010, App. 13. Give species.recruitment to change it"
        recruitment = {name: Assumed(x, why) for name, x in _ASSUMED.items()}
        recruitment |= self.species.get("recruitment", {})
        unfished = Drawn(draws["unfished_recruitment"][:, 0])
        return {
            "kind": "seasonal_numbers",
            **self.species,
            "catchability": self.drawn_catchability(draws),
            "recruitment": {**recruitment, "unfished": unfished, **past},
        }

    def _typical(self, size: float) -> Values:
        """Give a stock whose R₀ weighs `size` times the greatest catch of a step."""
        biomass = size * self.landings.record.sum((2, 3)).max()
        q = self.landings.observed.values.mean() / 1000 / biomass
        return {"unfished_recruitment": biomass / self.population.weight.mean(), "q": q}
