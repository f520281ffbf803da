"""SAM, the state-space assessment model of Nielsen and Berg (2014)."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.data.at_age import Biology
from mse.engine import runtime
from mse.errors import InputError
from mse.inference import laplace
from mse.inference.estimate import Estimate
from mse.inference.laplace import Mode, States
from mse.inference.likelihood import Prediction
from mse.inference.parameters import Parameter, Values, module_of
from mse.inference.terms import Normal, Observed, Term
from mse.operating_models.fishery import Fishery
from mse.procedures.assessments.files.age_observation import SeriesErrors
from mse.procedures.assessments.sam import parameters
from mse.procedures.assessments.sam.coupling import RICKER, Coupling
from mse.procedures.assessments.sam.equations import ByAge, Equations
from mse.procedures.assessments.sam.keys import SamKeys
from mse.schema import Labels, derived, replace

_THOUSANDS, _KG = 1e3, 1e-3


class _Constant(eqx.Module):
    value: Coupling = eqx.field(static=True)


class StateSpaceAge(SamKeys, kind="state_space_age"):
    r"""SAM's state-space model, in which numbers and fishing mortality at age are random effects.

    It needs the catch at age in at least five years, a survey or an index, and the known biology.
    Its settings have SAM's names, and those that you leave out have the defaults of SAM's `defcon`.
    In a matrix, the rows are the catches and then the surveys, in the order of the files, and the
    columns are the ages. Cells with the same number share a parameter, and -1 has none.

    The states are $\ln N$ and $\ln F$ at each age in each year, and $Z = F + M$:

    $$
    \ln F_{a,y} = \ln F_{a,y-1} + \xi_{a,y}, \qquad
    \ln N_{a,y} = \ln N_{a-1,y-1} - Z_{a-1,y-1} + \eta_{a,y}
    $$

    The errors are normal, and $\xi$ may be correlated across the ages. The last age is a plus
    group. Recruitment is a random walk in its logarithm, or is lognormal round $\alpha S e^{-\beta
    S}$ or $\alpha S / (1 + \beta S)$, where $S$ is the SSB. The catch $C$, and a survey $I$ that is
    taken when the share $\tau$ of the year has passed, are

    $$
    \begin{aligned}
    \ln C_{a,y} &= \ln\left(\frac{F_{a,y}}{Z_{a,y}} N_{a,y} (1 - e^{-Z_{a,y}})\right)
    - \ln k_{a,y} + \varepsilon_{a,y}, \\
    \ln I_{a,y} &= \ln q_a + p_a (\ln N_{a,y} - \tau Z_{a,y}) + \varepsilon_{a,y}
    \end{aligned}
    $$

    A missing observation is left out, and as in SAM so is a zero. A sample of aged fish is first
    raised to its series' total. The states are integrated out by the Laplace approximation. Each
    year's depend only on those of the year before, so the time grows in proportion to the years.

    `fixed`, `start` and `priors` take SAM's names and scales, with the elements numbered from 0, as
    in `fixed.logSdLogN.1=-3`. As in SAM, numbers are thousands and the SSB is in tonnes.

    - `logFpar` and `logQpow`: the logs of the catchabilities $q$, and of any powers $p$.
    - `logSdLogFsta`, `logSdLogN` and `logSdLogObs`: the logs of the sds of $\xi$, $\eta$ and
      $\varepsilon$.
    - `itrans_rho`: the inverse hyperbolic tangent of the correlation of $\xi$.
    - `transfIRARdist`: the logs of the distances between neighbouring ages. Observations that are a
      distance $d$ apart have errors with a correlation of $0.5^d$.
    - `rec_loga` and `rec_logb`: the logs of $\alpha$ and $\beta$.
    - `logScale`: the logs of any catch multipliers $k$.

    Source: Nielsen and Berg (2014).
    """

    is_costly = True
    difference_step = 1e-5
    scale = "logFpar"
    signed = parameters.NAMES

    first_states: States = derived()
    """Where each search for the states begins."""

    def parameters(self) -> list[Parameter]:
        least_sd, first_age = 1e-2 if self._is_simulated else 1e-3, self.data.ages[0]
        own = self.coupling, self._biology, self._observed(), self._rough_states()
        return parameters.parameters(*own, first_age, least_sd)

    def fed(self) -> Self:
        data = self.data
        for design in data.designs:
            if design.is_catch and design.at_age is None:
                raise InputError(f"{design.name} has no catch at age, which SAM's model needs.")
        if self.fleet_count == len(data.designs):
            raise InputError("SAM's model needs a survey or an index as well as the catch at age.")
        if self._is_simulated:
            own = replace(self, coupling=self.guess["coupling"].value)
        else:
            each = zip(data.designs, data.series, strict=True)
            has_data = np.array([(x.at_age > 0).any(0) | (not y.at_age) for y, x in each])
            own = self.with_coupling(has_data)
        numbers = map(self._at_age, range(len(data.designs)))
        rows = tuple(Observed.of(x, ("year", "age"), x > 0) for x in numbers)
        return replace(own, first_states=own._rough_states(), at_age=rows)

    def assume(self, species: str, fishery: Fishery, labels: Labels, key: str) -> Self:
        """The settings are resolved here, since traced data cannot say which ages are caught."""
        own = super().assume(species, fishery, labels, key)
        return replace(own, guess=own.guess | {"coupling": _Constant(own.coupling)})

    def starting_from(self, values: Values, used: Array) -> Self:
        mode = self._mode(self._equations(values, used))
        return replace(self, first_states=jnp.where(mode.found, mode.states, self.first_states))

    def predict(self, values: Values, used: Array) -> Prediction:
        equations = self._equations(values, used)
        nll, states = laplace.marginal(equations, self._mode(equations))
        details = self._history(equations, states) | {"states": states}
        if equations.curve is not None:
            a, b = jnp.exp(equations.curve[0]) / _THOUSANDS, equations.curve[1]
            is_ricker = self.coupling.recruitment == RICKER
            details |= {"a": a, "b": b} if is_ricker else {"a": a / b, "b": 1 / b}
        trajectories = self.trajectories(details["numbers"], details["fishing"])
        terms = {} if self._is_simulated else self._terms(equations, states)
        return Prediction(
            terms,
            trajectories=trajectories,
            details=details,
            possible=jnp.isfinite(nll),
            marginal=nll,
        )

    def information(
        self, values_at: Callable[[Array], Values], vector: Array, used: Array
    ) -> Array:
        def of_variance(vector: Array) -> Array:
            own = values_at(vector)
            return jnp.concatenate([own[x] for x in parameters.OF_VARIANCE if x in own]).sum()

        def equations(vector: Array) -> Equations:
            return self._equations(values_at(vector), used)

        states = self._mode(equations(vector)).states
        return laplace.information(equations, vector, states, jax.grad(of_variance)(vector) != 0)

    def histories(self, estimate: Estimate, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Given its parameters, each draw's states are normal about their mode."""
        draws = estimate.draws
        if len(draws["states"]) == 1:
            return super().histories(estimate, seed)
        noise = np.random.default_rng([seed, 1]).standard_normal(draws["states"].shape)
        found = _drawn(self, {x: draws[x] for x in (*estimate.point.values, "states")}, noise)
        return np.asarray(found["numbers"]), np.asarray(found["fishing"])

    def survival_sd(self, estimate: Estimate) -> np.ndarray:
        log_sd = np.vstack([estimate.point.values["logSdLogN"], estimate.draws["logSdLogN"]])
        key = np.array(self.coupling.sd_n)
        return np.exp(log_sd[:, key]) * (np.arange(len(key)) > 0)

    def series_errors(self, estimate: Estimate) -> list[SeriesErrors]:
        prediction, found = estimate.point.prediction, []
        own = replace(self, data=dataclasses.replace(self.data, designs=self.coupling.designs))
        log_sd, ages = estimate.point.values["logSdLogObs"], len(self.data.ages)
        for index, design in enumerate(self.coupling.designs):
            term, key = prediction.terms[design.name], np.array(self.coupling.sd_observed[index])
            sd = np.exp(log_sd[np.where(key < 0, key.max(), key)])
            met = own.available(index, prediction.details["numbers"], prediction.details["fishing"])
            met = own.grouped(index, met) if design.at_age else own.total(index, met)
            # With a power in it, the catchability is that at the usual size of the stock.
            ratios = np.log(term.predicted / np.asarray(met)[term.data.positions])
            if design.at_age is None:
                found.append(SeriesErrors(np.full(ages, np.exp(ratios.mean())), None, sd[0]))
            else:
                q = np.exp(term.data.means(ratios, term.data.along("age"), ages))
                q[design.ages[1] - self.data.ages[0] :] = q[design.ages[1] - self.data.ages[0]]
                found.append(SeriesErrors(None if design.is_catch else q, sd))
        return found

    @property
    def _is_simulated(self) -> bool:
        return self.logged is not None

    @property
    def _biology(self) -> Biology[Array]:
        by_age = Biology(*(x.T for x in self.data.biology))
        return by_age._replace(weight=by_age.weight * _KG)

    def _at_age(self, index: int) -> Array:
        """Give a series' numbers by year and age. Counts are raised to their total."""
        design, series = self.data.designs[index], self.data.series[index]
        if design.at_age != "counts":
            return series.at_age
        xp = module_of(series)
        aged = self.total(index, xp.nan_to_num(series.at_age))
        return series.at_age * (series.total / xp.where(aged > 0, aged, np.nan))[:, None]

    def _observed(self) -> list[ByAge]:
        found = []
        for index, design in enumerate(self.data.designs):
            first, last = (age - self.data.ages[0] for age in design.ages)
            if design.at_age is None:
                found.append(self.data.series[index].total[None])
            else:
                unit = _THOUSANDS if design.is_catch else 1.0
                found.append(unit * self._at_age(index).T[first : last + 1])
        return found

    def _rough_states(self) -> States:
        xp = module_of(self.data.series)
        catch = xp.nansum(xp.stack([self._at_age(x).T for x in range(self.fleet_count)]), 0)
        return parameters.rough_states(self.coupling, self._biology, _THOUSANDS * catch)

    def _equations(self, values: Values, used: Array) -> Equations:
        """As in SAM's `retro`, a series that ends before the others still does when peeled."""
        observed, year = self._observed(), jnp.arange(len(used))
        ends = jnp.stack([jnp.where((x > 0).any(0), year, -1).max() for x in observed])
        ends = used.sum() - 1 - (ends < ends.max()) * (used.sum() <= ends.max())
        observed = [jnp.where(year <= end, x, 0) for x, end in zip(observed, ends, strict=True)]
        # SAM takes a catch of zero as missing, but a simulated closure is known to be one.
        is_open = ~self.is_closed.T if self._is_simulated else None
        years, known = self.data.first_year + year, (self.data.ages[0], self._biology, is_open)
        return Equations.of(self.coupling, *known, observed, years, used > 0, values)

    def _mode(self, equations: Equations) -> Mode:
        """A Hessian by differences needs the closer search."""
        return laplace.find_mode(
            equations, self.first_states, 1e-9 if self._is_simulated else 1e-16
        )

    def _history(self, equations: Equations, states: States) -> Values:
        numbers = jnp.exp(states[: len(self.data.ages)]).T / _THOUSANDS
        return {
            "numbers": numbers,
            "fishing": jnp.stack([x.T for x in equations.fishing(states)], 1),
        }

    def _terms(self, equations: Equations, states: States) -> dict[str, Term]:
        """These give the residuals, and take no part in the likelihood."""
        terms: dict[str, Term] = {}
        each = self.data.designs, equations.series, equations.log_predicted(states)
        for index, (design, series, predicted) in enumerate(zip(*each, strict=True)):
            if design.at_age is None:
                rows, place = self.totals[index], (0, *self.totals[index].positions)
            else:
                rows = self.at_age[index]
                place = rows.along("age") + self.data.ages[0] - design.ages[0], rows.along("year")
            unit = _THOUSANDS if design.is_catch else 1.0
            sd = 1 / jnp.where(series.precision > 0, series.precision, 1)[place]
            terms[design.name] = Normal(rows, jnp.exp(predicted[place]) / unit, sd)
        return terms


@functools.partial(runtime.compiled, small_loops=True)
def _drawn(model: StateSpaceAge, draws: Values, noise: Array) -> Values:
    def one(own: tuple[Values, Array]) -> Values:
        values, normal = own
        equations = model._equations(values, jnp.ones(normal.shape[1]))
        mode = laplace.find_mode(equations, values["states"], 1e-9)
        return model._history(equations, mode.states + mode.factors.coloured(normal.T).T)

    return jax.lax.map(one, (draws, noise))
