"""The delay-difference model, fitted (Dichmont et al. 2006, App. A; Hall and Watson 2000)."""

from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.config.size_limits import Config
from mse.data import FileRecords
from mse.engine.batching import ratio
from mse.errors import InputError
from mse.inference.parameters import Parameter, Values
from mse.operating_models.fishery_file import Drawn, Keys
from mse.operating_models.populations import delay_difference
from mse.operating_models.populations.delay_difference import State
from mse.procedures.assessments.base.cohort_assessment import CohortAssessment
from mse.procedures.assessments.base.stepping import Walk
from mse.procedures.assessments.files.data_file import DataFile
from mse.procedures.assessments.files.fitted_fishery import drawn
from mse.schema import replace

_KNOWN = ("brody", "weight", "next_weight", "natural_mortality")


class DelayDifference(CohortAssessment, kind="delay_difference"):
    r"""A delay-difference model, fitted to catch and effort by week or month.

    It needs the catch and effort of one or more fleets in each step, and can use surveys (columns
    `survey_NAME`) and areas. Such data cannot tell growth or natural mortality, so give
    `species.natural_mortality` and `species.brody`, both per step, `species.weight`, the grams at
    recruitment, and `species.next_weight`, the grams a step later. In the loop these come from the
    fishery, as does the timing of recruitment.

    In step $t$, the numbers $N$ and the biomass $B$ of the recruited animals follow

    $$
    N_{t+1} = s_t N_t + \alpha_t R_y, \qquad
    B_{t+1} = s_t ((w' - \rho w) N_t + \rho B_t) + w \alpha_t R_y
    $$

    where $\rho$ is `brody`, $w$ and $w'$ are the two weights, and $\alpha_t$ is the share of the
    year's recruitment $R_y$ that arrives in the step. Under Baranov's catch equation the survival
    is $s_t = \exp(-M - \sum q E_t)$, summed over the fleets' efforts $E$, each times any known
    `species.availability`.

    By default effort drives the model, and steps without effort are left out. The catch $C$ in kg,
    and each survey $I$ with any sampling sd $c$, are then fitted as

    $$
    \sqrt{C_t} \sim \mathrm{N}(\sqrt{\hat C_t},\ \sigma^2), \qquad
    \ln I_t \sim \mathrm{N}(\ln(q_I B_t),\ \sigma_I^2 + c_t^2)
    $$

    A stock-recruit curve $f$ is fitted afterwards, by the same method, to the estimated spawning
    $S$ and the next year's recruitment. It is the curve of the mean, and needs six years. Its
    errors have the covariance $V$ of the log estimates, plus an autoregression:

    $$
    \ln R_{y+1} = \ln f(S_y) - \sigma_R^2 / 2 + \varepsilon_y, \qquad
    \mathrm{Cov}(\varepsilon_y, \varepsilon_z) = V_{yz} + \sigma_R^2 \phi^{|y - z|}
    $$

    Spawning is even over the year unless `species.spawning_timing` is given. Each draw's curve is
    scaled by that draw's mean recruitment. A year with no observations, such as a closed one, has
    no say in the curve: its recruitment is assumed to be lognormal round the other years'.

    `fixed`, `start` and `priors` can name these parameters:

    - `q`: the catchability of each fleet in each area. [1 / effort]
    - `sigma`: $\sigma$, in the square root of kg, or of the logarithm where catch rates are fitted.
    - `recruitment`: $R_y$, for each year. [millions]
    - `natural_mortality`: $M$, which stays as given unless it has a prior. [1 / step]
    - `recruitment_peak` [steps] and `recruitment_concentration`: the von Mises curve of $\alpha$.
      With `recruitment_steps`, each step has a `step_share` instead.
    - `initial_biomass` [t] and `initial_weight` [g]: where the first year's stock is `estimated`.
    - `area_share` and `movement`: each area's share of the recruits, and the share of the animals
      that takes each route in a step.
    - `survey_q` and `survey_sd`: $q_I$ and $\sigma_I$, for each survey.
    - `steepness`, `unfished_recruitment` [millions], `deviation_sd` ($\sigma_R$) and
      `autocorrelation` ($\phi$): the curve.

    A fit also reports `final_spawning`, the last year's spawning in the unit of the results'
    `spawning`, and each year's `harvest_fraction`, the numbers caught over its recruits.
    `stock_recruit_nll` is the negative log-likelihood of the curve, which `nll` and the criteria
    leave out. A fit that has an `output` and converges reports `msy` too, in tonnes.

    In the loop, the timing, the areas and the first year's stock have no parameters.

    Source: Dichmont et al. (2006), App. A, eq. A.1 and A.9 to A.11; Hall and Watson (2000) for
    areas, and for a model that catch drives.
    """

    population_class: ClassVar = delay_difference.DelayDifference

    def parameters(self) -> list[Parameter]:
        if self.initial_biomass != "estimated":
            return super().parameters()
        areas, grams = self.labels["area"], self.guess["grams"]
        recruits = self.typical(0.5)["recruitment"].sum() / self.data.years / len(areas)
        biomass = recruits * grams / (self.guess["natural_mortality"] * len(self.labels["step"]))
        return [
            *super().parameters(),
            Parameter("initial_biomass", biomass / 2, biomass / 1e4, biomass * 1e3, areas),
            Parameter("initial_weight", grams, grams / 10, grams * 10, prior_sd=0.5),
        ]

    def first_state(self, blank: State, values: Values) -> State:
        if self.initial_biomass != "estimated":
            return blank
        biomass = values["initial_biomass"][:, None]
        return replace(blank, biomass=biomass, numbers=biomass / values["initial_weight"])

    def keep(self, state: State, fishing: Array) -> dict[str, Array]:
        caught = self.population.catch(state, fishing).sum(0) * ratio(state.numbers, state.biomass)
        return {"biomass": state.biomass, "numbers_caught": caught}

    def surveyed(self, path: Walk, values: Values) -> Array:
        return path.kept["biomass"][:, :, None] * jnp.ones((len(values["survey_q"]), 1))

    def check_file(self, records: FileRecords) -> None:
        if not all(type(self.species.get(name)) in (int, float) for name in _KNOWN):
            raise InputError(
                "Catch and effort cannot tell growth or natural mortality. Give a number for each "
                "of species.natural_mortality and species.brody (both per step), species.weight "
                "(grams at recruitment) and species.next_weight (a step later)."
            )
        super().check_file(records)

    def read_biology(self, file: DataFile) -> Self:
        grams = _mean_weight(*(np.full(1, self.species[name]) for name in _KNOWN))
        return replace(self, guess=self.guess | {"grams": grams})

    def assumed_guess(self, given: Config) -> Values:
        return {"grams": _mean_weight(*(getattr(self.population, name) for name in _KNOWN))}

    def own_keys(self, draws: Values) -> Keys:
        keys: Keys = {"kind": "delay_difference"}
        if self.initial_biomass == "estimated":
            keys["initial_biomass"] = drawn(draws["initial_biomass"], self.labels["area"])
            keys["initial_weight"] = Drawn(draws["initial_weight"][:, 0])
        return keys


def _mean_weight(
    brody: np.ndarray, weight: np.ndarray, next_weight: np.ndarray, mortality: np.ndarray
) -> np.ndarray:
    """Give the grams of an animal in an unfished stock."""
    survival = np.exp(-mortality)
    gained = survival * (next_weight - brody * weight) + (1 - survival) * weight
    return np.maximum(gained / np.maximum(1 - brody * survival, 1e-3), 1e-6)
