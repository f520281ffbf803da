"""Surplus production, fitted to catches and indices (Dichmont et al. 2010, App. 8-10 and 14)."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import ClassVar, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.data import FileRecords
from mse.errors import InputError
from mse.inference.estimate import Estimate
from mse.inference.likelihood import Prediction
from mse.inference.parameters import Parameter, Space, Values
from mse.inference.terms import cell_names
from mse.operating_models.fishery_file import Keys
from mse.operating_models.populations.biomass_dynamics import GROWTH_RATES, Form, State
from mse.operating_models.populations.population import Forcing, Population
from mse.procedures.assessments.base.annual import PROCESS_SD, AnnualAssessment
from mse.procedures.assessments.base.assessment import Deviations, fit_setting
from mse.procedures.assessments.files.data_file import DataFile
from mse.procedures.assessments.files.fitted_fishery import drawn
from mse.schema import derived, replace, setting
from mse.schema.distributions import log_lognormal

_HIGHEST_RATE, _LEAST_DEPLETION, _PENALTY = 0.99, 1e-4, 1000.0

_USUAL_STOCK = (0.4, 10)
_STOCKS = list(itertools.product([0.1, 0.25, 0.6, 1.2], [3, 6, 12, 25, 50]))
"""Schaefer's growth rates, and unfished sizes over the greatest catch, to start from."""


class BiomassDynamics(AnnualAssessment, kind="biomass_dynamics"):
    r"""A surplus production model, such as Schaefer's, fitted to annual catches and indices.

    It needs each year's catch, and at least three years of an index or of effort. A fleet with
    effort and no `cpue` has its catch over its effort as its index. Rows within a year are summed,
    and their indices are averaged by any effort. Each area is a stock, with parameters of its own.

    The biomass $B$ at the start of a year follows from the last year's, and from its catch $C$:

    $$
    B_{y+1} = \begin{cases}
    B_y + r B_y (1 - B_y / K) - C_y & \text{standard (Schaefer)} \\
    B_y + r B_y \ln(K / B_y) - C_y & \text{Fox} \\
    B_y + r B_y (1 - (B_y / K)^p) - C_y & \text{Pella-Tomlinson} \\
    r B_y (1 - B_y / K) - C_y & \text{annual} \\
    r (B_y - C_y) / (1 + r (B_y - C_y) / K) & \text{stock-recruit}
    \end{cases}
    $$

    Each index $I$ is lognormal, and $s$ is any sampling sd that the data give for it:

    $$
    \ln I_y \sim \mathrm{N}(\ln(q B_y),\ \sigma^2 + s_y^2)
    $$

    By default that is the only error. With `state_space`, each $B_y$ is also multiplied by
    $e^{\varepsilon_y}$, where $\varepsilon_y \sim \mathrm{N}(0, \tau^2)$. A catch of over 99% of
    the biomass is penalised.

    `fixed`, `start` and `priors` can name these parameters:

    - `r`: the growth rate. [1 / year]
    - `K`: the carrying capacity. In the annual and stock-recruit forms the unfished biomass is $K
      (r - 1) / r$. [t]
    - `q`: the catchability of each index in each stock. [index / t]
    - `index_sd`: $\sigma$, for each index in each stock.
    - `initial_depletion`: the first biomass over the unfished one. It is 1 unless it is estimated.
    - `shape`: $p$, in Pella and Tomlinson's form.
    - `process_sd`: $\tau$, with `state_space`. Each year's `depletion` is then a random effect.
    - `degrees_of_freedom`: of each index in each stock, with `robust`.
    - `r_median`, `K_median`, `q_median`, `r_sd`, `K_sd` and `q_sd`: with `hierarchical`, the
      medians among the stocks and the sds of the logarithms.

    A fit also reports `msy`, `b_msy` and `f_msy`, the `initial_biomass`, and the last year's
    `final_biomass`, `final_depletion` and `final_status`, which is B / B_MSY. The fishery from an
    observation-error fit assumes a process error of 0.1 in the projection. That from a state-space
    fit has each draw's own deviations, and a `trend` that keeps their median at one.

    Source: Dichmont et al. (2010), App. 8-10 and 14, for all but Fox's form.
    """

    symbols: ClassVar[dict[str, str]] = AnnualAssessment.symbols | {"shape": "shape"}

    form: Form = setting("standard")
    """The production function. `standard` is Schaefer's, and `pella_tomlinson` also estimates a
    `shape`. Any form goes with the other keys, as in `model=state_space form=fox`.
    """
    initial_biomass: Literal["unfished", "estimated", "like_k"] = setting("unfished")
    """The biomass in the first year. `estimated` makes `initial_depletion` a parameter. `like_k`,
    in a state-space fit, gives it the lognormal prior that K has but leaves it independent of K
    (Dichmont et al. 2010, App. 8, eq. 9; App. 14, eq. 6).
    """
    state_space: bool = fit_setting(False)
    """Whether the biomass has process error as well, in the first year too. It is lognormal, with a
    median of one and an sd of `process_sd`. The fit is then Bayesian.
    """
    regression: bool = fit_setting(False)
    """Whether the first index is taken as exact, with all the error in the stock's growth. Each
    year's index is then regressed on the last and on its catch, and `index_sd` is the process
    error.
    """
    hierarchical: bool = fit_setting(False)
    """Whether `r`, `K` and each index's `q` are lognormal among the stocks. Each then has an
    estimated `_median` and `_sd`. With one stock, the indices' `q` are related instead. The fit is
    then Bayesian.
    """
    degrees_of_freedom: float | None = fit_setting(above=2)
    """Makes the errors in the log indices Student-t, with these degrees of freedom. Without it they
    are normal. [-]
    """
    robust: bool = fit_setting(False)
    """Whether the log indices have Student-t errors with estimated `degrees_of_freedom`. Each index
    in each stock has its own, from 2.5 to 200, with a prior of `gamma(2, 0.1)` unless you give
    another (Dichmont et al. 2010, s. 10.2.2).
    """

    prior_of_k: np.ndarray | None = derived()
    """Its median and sd, where `like_k` needs them and they are not estimated."""

    @property
    def known_keys(self) -> Keys:
        return {"kind": "biomass_dynamics", "form": self.form}

    @property
    def is_index_exact(self) -> bool:
        return self.regression

    def check_file(self, records: FileRecords) -> None:
        if self.regression and self.state_space:
            raise InputError("regression and state_space are different models. Choose one.")
        if self.robust and self.degrees_of_freedom:
            raise InputError("robust estimates degrees_of_freedom. Give only one of the two.")
        if self.regression and self.index_sd_by == "none":
            raise InputError(
                "index_sd_by cannot be none: a regression's index_sd is each stock's process error."
            )

    def read(self, file: DataFile) -> Self:
        fed, settings = super().read(file), file.settings
        if self.initial_biomass != "like_k" or (self.hierarchical and len(file.areas) > 1):
            return fed
        prior = Space.of(fed.parameters(), settings.fixed, settings.priors, True).priors.get("K")
        if prior is None or prior.family != "lognormal":
            raise InputError(
                "initial_biomass is like_k, so K must be estimated, with a lognormal prior. "
                "Otherwise give initial_biomass=unfished or estimated."
            )
        return replace(fed, prior_of_k=prior.numbers)

    def parameters(self) -> list[Parameter]:
        if self.initial_biomass == "like_k" and not self.state_space:
            raise InputError(
                "initial_biomass can be like_k only in mse fit, with state_space=true."
            )
        stocks, (low, high) = self.labels["area"], GROWTH_RATES[self.form]
        r, capacity, q = self._typical(*_USUAL_STOCK).values()
        rates, known = (low + 0.005, min(high, 30) - 0.005), self.initial_biomass == "unfished"
        parameters = [
            Parameter("r", r, *rates, stocks, prior_sd=0.75, flat_power=0.5 * (low == 0)),
            Parameter("K", capacity, capacity / 20, capacity * 1000, stocks, prior_sd=1.25),
            *self.index_parameters(q),
        ]
        if self.initial_biomass != "like_k":
            parameters.append(
                Parameter(
                    "initial_depletion", 1.0, 0.01, 3, stocks, prior_sd=0.5, known=known, nests=True
                )
            )
        if self.robust:
            # The fishery needs the errors' variance, which has no limit as the freedom nears 2.
            pairs = parameters[2].labels
            parameters.append(
                Parameter("degrees_of_freedom", 10.0, 2.5, 200, pairs, prior="gamma(2, 0.1)")
            )
        if self.form == "pella_tomlinson":
            parameters.append(
                Parameter("shape", 1.0, 0.05, 5, stocks, prior_sd=0.75, nests=True, flat_power=0.5)
            )
        if self.hierarchical:
            parameters = self._with_hierarchy(parameters)
        return parameters + (self._states() if self.state_space else [])

    def starts(self) -> list[Values]:
        return [] if self.state_space else [self._typical(*stock) for stock in _STOCKS]

    @property
    def stand_in_bounds(self) -> dict[str, tuple[float, float]]:
        return {} if self.regression else {"K": (-10.0, 0.0), "q": (-10.0, 10.0)}

    def stand_ins(self, values: Values, used: Array) -> Values:
        """K's is the mean log of the biomass over that without fishing; q's is the mean error."""
        catch, data = jnp.asarray(self.data.catch) * used[:, None], self.data
        fished, unfished = (self._history(values, x, used)[1] for x in (catch, 0 * catch))
        errors = jnp.log(self.index_term(values, fished).predicted / data.observed.values)
        return {
            "K": used @ jnp.log(fished / unfished) / used.sum(),
            "q": data.observed.means(errors, data.pair, len(data.pairs)),
        }

    def predict(self, values: Values, used: Array) -> Prediction:
        population, catch = self.estimated(values), jnp.asarray(self.data.catch) * used[:, None]
        unfished, penalty = _unfished(population), -self._hierarchy(values)
        expected, biomass, later = self._history(values, catch, used)
        if self.state_space:
            penalty -= self._state_density(values, expected, unfished)
        excess = jnp.log(jnp.maximum(catch / (_HIGHEST_RATE * biomass), 1))
        indexed, rate = expected if self.regression else biomass, population.best_harvest_rate
        best = population.equilibrium(rate[None, None])
        stable = True if "shape" not in values else population.is_stable.all()
        df = (
            values["degrees_of_freedom"][self.data.pair] if self.robust else self.degrees_of_freedom
        )
        return Prediction(
            {"index": self.index_term(values, indexed, df)},
            penalty + _PENALTY * (excess**2).sum(),
            {
                "msy": best.catch[:, 0],
                "b_msy": best.biomass[:, 0],
                "f_msy": rate[:, 0],
                "initial_biomass": biomass[0],
                "final_biomass": biomass[-1],
                "final_depletion": biomass[-1] / unfished,
                "final_status": biomass[-1] / best.biomass[:, 0],
            },
            {
                "biomass": biomass.sum(1),
                "harvest_rate": (self.data.catch.sum(1) / biomass.sum(1))[: self.data.catch_years],
            },
            {
                "biomass": biomass,
                "next_biomass": later,
                "deviations": jnp.log(biomass / expected),
                "first": biomass[0] / unfished,
            },
            (excess == 0).all() & (later > _LEAST_DEPLETION * unfished).all() & stable,
        )

    def process_error(self, draws: Values) -> Keys:
        """The fit's deviations have a median of one, and the simulator's a mean of one."""
        if not (self.regression or self.state_space):
            return super().process_error(draws)
        years, stocks = self.labels["year"][: self.data.catch_years], self.labels["area"]
        sd = draws["index_sd" if self.regression else "process_sd"]
        past = np.exp(draws["deviations"][:, 1 : len(years)])
        return {
            "sd": drawn(sd, stocks),
            "history_multipliers": drawn(past, years[1:], stocks),
            "trend": {"shifts": {years[-1] + 1: self.of_all_stocks(np.exp(sd**2 / 2).mean(1))}},
        }

    def deviations(self, estimates: Sequence[Estimate]) -> Deviations:
        if not (self.regression or self.state_space):
            return super().deviations(estimates)
        (estimate,), seen = estimates, np.any(self.data.index, 1)
        values = np.where(seen, estimate.point.prediction.details["deviations"], np.nan)
        values[0] = np.nan
        return Deviations(values, "the fitted process errors")

    def _typical(self, rate: float, size: float) -> Values:
        """Give a stock with Schaefer's growth `rate`, and `size` times the greatest catch."""
        unfished = size * self.data.catch.max(0)
        rates = {"annual": 1 + rate, "stock_recruit": (2 / (2 - rate)) ** 2, "fox": rate / 2}
        r = rates.get(self.form, rate)
        capacity = unfished * (r / (r - 1) if r > rate else 1)
        return {"r": r, "K": capacity, "q": self.typical_q(unfished)}

    def _history(self, values: Values, catch: Array, used: Array) -> tuple[Array, Array, Array]:
        """Give by year the biomass that was expected, that there was, and that it leads to."""
        population = self.estimated(values)
        unfished = _unfished(population)
        first = values.get("initial_depletion", 1.0) * unfished

        def following(biomass: Array, catch: Array) -> Array:
            taken = jnp.minimum(catch, _HIGHEST_RATE * biomass)
            state = State(biomass[:, None], taken[:, None])
            annual = population.spawn(state, Forcing(jnp.ones(1)))[1]
            return jnp.maximum(annual.expected[:, 0], _LEAST_DEPLETION * unfished)

        if self.state_space:
            biomass = values["depletion"].reshape(catch.shape) * unfished
            later = jax.vmap(following)(biomass, catch)
            return jnp.concatenate([first[None], later[:-1]]), biomass, later

        def year(expected: Array, inputs: tuple[Array, Array]) -> tuple[Array, tuple]:
            biomass = jnp.where(inputs[1] > 0, inputs[1], expected)
            return (later := following(biomass, inputs[0])), (expected, biomass, later)

        known = jnp.zeros_like(catch)
        if self.regression:
            known = self.data.index[:, 0] * used[:, None] / values["q"]
            first = jnp.where(known[0] > 0, known[0], first)
        return jax.lax.scan(year, first, (catch, known))[1]

    def _states(self) -> list[Parameter]:
        """Start each year's depletion at 60% of its indices over their means."""
        data, stocks = self.data, self.labels["area"]
        cells = np.argwhere(np.ones(data.catch.shape))
        cell = data.observed.along("year") * len(stocks) + data.observed.along("area")
        relative = np.log(data.observed.values / data.level[data.pair])
        depletion = 0.6 * np.exp(data.observed.means(relative, cell, len(cells)))
        names = cell_names(cells, self.labels, "year", "area")
        return [
            Parameter("process_sd", PROCESS_SD, 0.001, 3, stocks, prior_sd=0.75, is_spread=True),
            Parameter("depletion", depletion, 0.001, 20, names, random=True),
        ]

    def _state_density(self, values: Values, expected: Array, unfished: Array) -> Array:
        """Give the log density of each year's depletion, round the `expected` biomass (eq. 7)."""
        sd = values["process_sd"]
        if self.initial_biomass == "like_k":
            given = self.prior_of_k
            median, spread = (values["K_median"], values["K_sd"]) if given is None else given
            expected = expected.at[0].set(median)
            sd = jnp.broadcast_to(sd, expected.shape).at[0].set(spread)
        depletion = values["depletion"].reshape(expected.shape)
        return log_lognormal(depletion, expected / unfished, sd).sum()

    @property
    def _group(self) -> np.ndarray:
        """For each catchability, the position of the distribution that it comes from."""
        return self.data.pairs[:, 0] * (len(self.labels["area"]) > 1)

    def _with_hierarchy(self, parameters: list[Parameter]) -> list[Parameter]:
        """Relate the stocks, or with only one, the fleets' catchabilities."""
        if len(self.data.pairs) < 2:
            raise InputError("hierarchical needs several stocks (an area column), or indices.")
        for position, one in enumerate(parameters[:3]):
            if len(self.labels["area"]) > 1 or one.name == "q":
                own = self._group if one.name == "q" else np.zeros(len(one.labels), int)
                median = np.exp(np.bincount(own, np.log(one.full(one.start))) / np.bincount(own))
                labels = self.labels["index"] if len(median) > 1 else [""]
                bounds = np.min(one.low), np.max(one.high)
                parameters[position] = dataclasses.replace(one, random=True)
                parameters += [
                    Parameter(f"{one.name}_median", median, *bounds, labels, prior_sd=one.prior_sd),
                    Parameter(
                        f"{one.name}_sd", 0.4, 0.001, 10, labels, prior_sd=0.5, is_spread=True
                    ),
                ]
        return parameters

    def _hierarchy(self, values: Values) -> Array:
        """Give the log density of whichever of r, K and q are random effects (eq. 8)."""
        densities = (
            log_lognormal(values[name], values[f"{name}_median"][at], values[f"{name}_sd"][at])
            for name, at in [("r", 0), ("K", 0), ("q", self._group)]
            if f"{name}_median" in values
        )
        return sum((x.sum() for x in densities), jnp.zeros(()))


class CatchRateRegression(BiomassDynamics, kind="catch_rate_regression"):
    r"""A surplus production model in which each year's index is regressed on the last.

    It needs annual catches and one index, which it takes as exact, so that the biomass is $I / q$.
    All the error is in the stock's growth:

    $$
    \ln I_{y+1} \sim \mathrm{N}(\ln(q\, g(I_y / q, C_y)),\ \sigma^2)
    $$

    Here $g(B, C)$ is next year's biomass under the `form` of `biomass_dynamics`, and $C$ is the
    catch. A year with no index takes the biomass that was expected. The parameters are those of
    `biomass_dynamics`: `r` [1 / year], `K` [t], `q` [index / t] and `index_sd`, which is $\sigma$
    and is here the process error.

    Source: the production functions are those of Dichmont et al. (2010), App. 8 and 10. The
    likelihood is ours.
    """

    regression: bool = fit_setting(True)
    """Whether the first index is taken as exact, which is what defines this model."""


def _unfished(population: Population) -> Array:
    return population.equilibrium(jnp.zeros((1, 1, 1, 1))).biomass[:, 0]
