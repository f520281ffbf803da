"""A statistical catch-at-age model, of the kind that ASAP is (Legault and Restrepo 1999)."""

import dataclasses
from collections.abc import Sequence
from typing import Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.errors import InputError, one_of
from mse.inference.estimate import Estimate
from mse.inference.likelihood import Prediction
from mse.inference.parameters import Parameter, Values, module_of
from mse.inference.terms import Normal, Observed, Term
from mse.procedures.assessments.base import age_equations, age_selectivity
from mse.procedures.assessments.base.age_assessment import AgeAssessment
from mse.procedures.assessments.base.age_equations import AtAge, ByFleet, per_recruit, sampled
from mse.procedures.assessments.base.age_selectivity import Form, Selectivity
from mse.procedures.assessments.base.compositions import Composition
from mse.procedures.assessments.files.age_file import AgeFile
from mse.procedures.assessments.files.age_observation import SeriesErrors
from mse.schema import derived, replace, setting

_USUAL_FORMS: dict[str | None, Form] = {"numbers": "free", "counts": "logistic", None: "flat"}
_STEEPNESS = {
    "beverton_holt": Parameter(
        "steepness", 0.75, 0.21, 0.999, scale="linear", prior="beta(0.75, 0.15)"
    ),
    "ricker": Parameter("steepness", 0.75, 0.21, 20.0, prior="lognormal(0.75, 0.5)"),
}
_ERRORS = {
    "sd": Parameter("sd", 0.4, 0.01, 5),
    "total_sd": Parameter("total_sd", 0.3, 0.01, 5, prior="lognormal(0.3, 1)"),
    "dispersion": Parameter("dispersion", 1, 1e-4, 1e4, prior="lognormal(1, 2)"),
}
_FIRST_F, _WIDE, _TINY = 0.3, 1e5, 1e-10
_UNFISHED_SD = 1.0
"""Of the logarithm of the unfished recruitment, round the geometric mean of the past."""
_F_STEP_SD = 0.3
"""Of the yearly change in log F, where no catch is recorded."""


class CatchAtAge(AgeAssessment, kind="catch_at_age"):
    r"""A statistical catch-at-age model, of the same kind as ASAP.

    It needs the catch at age in at least five years, as numbers or as aged samples with a total,
    and can use surveys at age and indices. Natural mortality $M$, weights and maturity are known.
    Survival has no process error, and there is no ageing error.

    Each fleet's fishing mortality is a yearly level $f$ times its selectivity $s$, and $Z$ is $M$
    plus the fleets' $F$. The oldest age is a plus group. The catch $C$ is Baranov's, and a survey
    $I$ is taken when the share $\tau$ of the year has passed:

    $$
    \begin{aligned}
    F_{a,y} &= f_y s_a, & N_{a+1,y+1} &= N_{a,y} e^{-Z_{a,y}}, \\
    C_{a,y} &= \frac{F_{a,y}}{Z_{a,y}} N_{a,y} (1 - e^{-Z_{a,y}}), &
    I_{a,y} &= q s_a N_{a,y} e^{-\tau Z_{a,y}}
    \end{aligned}
    $$

    Numbers at age are lognormal round these, and a zero counts as missing. A total beside them is
    used only for a year whose catch was not aged. A sample of aged fish is multinomial, and its
    series' total is lognormal. A catch of zero at every age means no fishing. Where a catch is
    missing, log F is drawn toward the years beside it, with an sd of 0.3 a year.

    `fixed`, `start` and `priors` can name these parameters:

    - `recruitment`: each year's numbers at the first age. A lognormal penalty draws them toward the
      stock-recruit curve. [millions]
    - `initial_numbers`: the first year's numbers at each older age. The same penalty draws them
      toward the steady state under `initial_f_ratio` times that year's F. [millions]
    - `f`: the level of each fleet's F in each year. [1 / year]
    - `unfished`: the unfished recruitment. A weak prior holds it within a log sd of 1 of the past's
      geometric mean. [millions]
    - `steepness`: its default prior is `beta(0.75, 0.15)`, or `lognormal(0.75, 0.5)` for Ricker.
    - `q`: the catchability of each survey.
    - `a50` and `width`: the age at which a `logistic` selectivity is 50%, and the time from there
      to 95%. A `dome` is that times a falling curve, with `decline_a50` and `decline_width`.
      [years]
    - `selectivity`: a `free` selectivity at each age, relative to the series' middle age. A fleet's
      two oldest ages are alike, and a weak prior gives its change from age to age a log sd of 2.
    - `sd`: of the log numbers at age, for each series.
    - `total_sd`: of the log of an index that has no standard errors of its own.
    - `dispersion`: of each series' samples, if they are Dirichlet-multinomial.

    In `estimates.csv`, `nll` is of the data alone, and `penalty` has the priors and the recruitment
    deviations.

    Source: the form is ours, after that of ASAP.
    """

    is_costly = True
    scale = "recruitment"

    selectivity: Form | dict[str, Form] | None = setting(None)
    """The form of selectivity, for all series with ages or by name: `selectivity.trawl=dome`. The
    default is `free` for numbers at age, `logistic` for samples, and `flat`, which is one at every
    age covered, for a series with no ages.
    """
    blocks: tuple[int, ...] | list[int] | dict[str, list[int]] = setting(())
    """The years in which a new selectivity starts. `blocks=[1990,2005]` gives every fleet three
    blocks, and `blocks.spring=[2010]` gives that fleet or survey two.
    """
    curve: Literal["beverton_holt", "ricker", "mean"] = setting("beverton_holt")
    """The stock-recruit curve. With `mean`, recruitment does not depend on SSB."""
    recruitment_sd: float = setting(0.6, above=0, below=10)
    """The sd of log recruitment round the curve, in the penalty. The curve is the median. The
    fitted fishery has the sd and autocorrelation of the estimates themselves. [-]
    """
    compositions: Literal["multinomial", "dirichlet_multinomial"] = setting("multinomial")
    """The likelihood of samples of aged fish. With `dirichlet_multinomial`, each series has an
    estimated `dispersion` θ, and a sample of n counts as (1 + θn) / (1 + θ).
    """
    catch_sd: float = setting(0.05, above=0, below=10)
    """The sd of the log of a total catch that has none of its own. [-]"""

    selectivities: tuple[Selectivity, ...] = derived()
    errors: dict[str, tuple[str, ...]] = derived()

    @property
    def own_curve(self) -> str | None:
        return None if self.curve == "mean" else self.curve

    def fed(self) -> Self:
        designs, forms, blocks = self.data.designs, self.selectivity, self.blocks
        if not isinstance(forms, dict):
            forms = {x.name: forms for x in designs if x.at_age and forms}
        if not isinstance(blocks, dict):
            blocks = {x.name: list(blocks) for x in designs if x.is_catch}
        for key, given in ("selectivity", forms), ("blocks", blocks):
            for name in given:
                one_of(f"A name under {key}", name, [x.name for x in designs])
        selectivities, totals = [], list(self.totals)
        for index, (design, series) in enumerate(zip(designs, self.data.series, strict=True)):
            if (years := blocks.get(design.name, [])) != sorted(set(years)):
                raise InputError(f"blocks has {years}, but must have rising years, each once.")
            form = forms.get(design.name, _USUAL_FORMS[design.at_age])
            selectivities.append(Selectivity(design, self.data.ages, form, tuple(years)))
            if design.at_age == "numbers":  # a total would count the same fish again
                seen = (series.total > 0) & ~(series.at_age > 0).any(1) & design.is_catch
                totals[index] = Observed.of(series.total, ("year",), seen)
        own = replace(self, selectivities=tuple(selectivities), totals=tuple(totals))
        return replace(own, errors=self._errors())

    def read(self, file: AgeFile) -> Self:
        own, years = super().read(file), np.array(file.years)
        for one, rows in zip(own.selectivities, own.at_age, strict=True):
            name, seen = one.design.name, years[rows.along("year")]
            if one.blocks and len(set(np.searchsorted(one.blocks, seen, "right"))) <= len(
                one.blocks
            ):
                raise InputError(
                    f"blocks is {list(one.blocks)}, which leaves {name} a block with no data at "
                    "age. Give only the years in which a later block starts."
                )
            if one.design.at_age is None and one.design.total != "spawning":
                file.notes.append(f"{name} has no ages, so its {one.form} selectivity is assumed.")
        file.notes.append(
            f"The logarithm of recruitment is taken to vary round the {self.curve} curve with an "
            f"sd of {self.recruitment_sd:g}, which recruitment_sd sets."
        )
        given = file.settings.fixed | file.settings.priors
        if self.curve != "mean" and "steepness" not in given:
            file.notes.append(
                f"Steepness has the prior {_STEEPNESS[self.curve].prior}, on which MSY depends. "
                "Give your own with priors.steepness or fixed.steepness."
            )
        return own

    def parameters(self) -> list[Parameter]:
        (years, ages), designs = (self.labels[x] for x in ("year", "age")), self.data.designs
        numbers, catchability = self._first_guess()

        def around(name: str, start: Array, labels: Sequence[object] = ("",)) -> Parameter:
            return Parameter(name, start, start / _WIDE, start * _WIDE, labels)

        fleets = [x.name for x in designs if x.is_catch]
        cells = [f"{x} {year}" for year in years for x in fleets] if fleets[1:] else years
        found = [
            around("unfished", numbers[0]),
            *([] if self.curve == "mean" else [_STEEPNESS[self.curve]]),
            *age_selectivity.joined(self.selectivities),
            around("q", catchability, [x.name for x in designs if not x.is_catch]),
            *(dataclasses.replace(x, labels=self.errors[name]) for name, x in _ERRORS.items()),
            Parameter("initial_f_ratio", 1.0, 1e-4, 100, prior="lognormal(1, 1)"),
            around("initial_numbers", numbers[1:], ages[1:]),
            around("recruitment", numbers[0], years),
            Parameter("f", _FIRST_F / len(fleets), 1e-9, 10, cells),
        ]
        return [one for one in found if len(one.labels)]

    def predict(self, values: Values, used: Float[Array, " year"]) -> Prediction:
        data, count = self.data, self.fleet_count
        years = data.first_year + jnp.arange(len(used))
        selected, deviations = age_selectivity.by_series(self.selectivities, values, years)
        level = values["f"].reshape(len(used), count)
        fishing = (level * ~self.is_closed)[..., None] * jnp.stack(selected[:count], 1)
        mortality = age_equations.total_mortality(fishing, data.biology)

        def year(alive: Array, own: tuple[Array, Array]) -> tuple[Array, Array]:
            numbers = alive.at[0].set(own[0])
            return age_equations.survivors(numbers, own[1]), numbers

        first = jnp.pad(values["initial_numbers"], (1, 0))
        numbers = jax.lax.scan(year, first, (values["recruitment"], mortality))[1]
        trajectories, terms = self.trajectories(numbers, fishing), dict[str, Term]()
        for index in range(len(data.designs)):
            at_age = self.available(index, numbers, fishing)
            if index >= count:
                selected[index] = selected[index] * values["q"][index - count]
                at_age = at_age * selected[index]
            terms |= self._terms(index, at_age, values)
        curve = self._curve(values, used)
        deviations += self._recruitment_deviations(
            values, curve, trajectories["ssb"], fishing, used
        )
        deviations.append(self._f_steps(level, used))
        every = jnp.concatenate(deviations)
        details = {"numbers": numbers, "fishing": fishing, "selected": jnp.stack(selected)[:, -1]}
        return Prediction(
            terms, (every**2).sum() / 2, {}, trajectories, details | curve, deviations=every
        )

    def series_errors(self, estimate: Estimate) -> list[SeriesErrors]:
        point, found = estimate.point, []
        for index, design in enumerate(self.data.designs):
            own = (self._error(name, index, point.values) for name in _ERRORS)
            sd, total_sd, dispersion = (None if x is None else float(x) for x in own)
            by_age = None if sd is None else np.full(len(self.data.ages), sd)
            if design.is_catch:
                found.append(SeriesErrors(None, by_age, self.catch_sd, dispersion))
            else:
                catchability = point.prediction.details["selected"][index]
                found.append(SeriesErrors(catchability, by_age, total_sd, dispersion))
        return found

    def _errors(self) -> dict[str, tuple[str, ...]]:
        """Name the series that have each parameter. In the loop any total may lack its error."""
        found: dict[str, list[str]] = {name: [] for name in _ERRORS}
        for design, series in zip(self.data.designs, self.data.series, strict=True):
            if design.at_age == "numbers":
                found["sd"].append(design.name)
                continue
            if design.at_age == "counts" and self.compositions == "dirichlet_multinomial":
                found["dispersion"].append(design.name)
            lacking = (series.total > 0) & ~(series.total_sd > 0)
            if design.total and not design.is_catch and (self.logged or lacking.any()):
                found["total_sd"].append(design.name)
        return {name: tuple(x) for name, x in found.items()}

    def _error(self, name: str, series: int, values: Values) -> Array | None:
        names, own = self.errors[name], self.data.designs[series].name
        return values[name][names.index(own)] if own in names else None

    def _terms(self, index: int, at_age: AtAge, values: Values) -> dict[str, Term]:
        design, series = self.data.designs[index], self.data.series[index]
        rows, totals, terms = self.at_age[index], self.totals[index], dict[str, Term]()
        expected = self.grouped(index, at_age) + _TINY * at_age.max() + 1e-100
        if (sd := self._error("sd", index, values)) is not None:
            terms[design.name] = Normal(rows, rows.pick(expected), sd[None])
        elif design.at_age == "counts":
            is_counted = (series.at_age >= 0) & design.covers(self.data.ages)
            is_counted |= ~is_counted.any(1, keepdims=True)
            size = jnp.nansum(series.at_age, 1, keepdims=True)
            size = jnp.where(size > 0, size, 1) * jnp.ones_like(expected)
            counts = size * expected / (expected * is_counted).sum(1, keepdims=True)
            dispersion = self._error("dispersion", index, values)
            terms[design.name] = Composition(rows, rows.pick(counts), rows.pick(size), dispersion)
        if design.total is not None and len(totals.values):
            estimated = self._error("total_sd", index, values)
            usual = self.catch_sd if estimated is None else estimated
            sd = totals.pick(jnp.where(series.total_sd > 0, series.total_sd, usual))
            terms[f"{design.name}, total"] = Normal(
                totals, totals.pick(self.total(index, at_age)), sd
            )
        return terms

    def _curve(self, values: Values, used: Array) -> Values:
        """Steepness and the unfished recruitment refer to the mean biology of the years used."""
        if self.curve == "mean":
            return {}
        biology = jax.tree.map(lambda x: used @ x / used.sum(), self.data.biology)
        unfished = per_recruit(biology.natural_mortality)
        each = age_equations.spawning_biomass(unfished, 0 * unfished[None], biology)
        h, r0 = values["steepness"][0], values["unfished"][0]
        if self.curve == "ricker":
            return {"a": (5 * h) ** 1.25 / each, "b": 1.25 * jnp.log(5 * h) / (r0 * each)}
        return {"a": 4 * h * r0 / (5 * h - 1), "b": r0 * each * (1 - h) / (5 * h - 1)}

    def _recruitment_deviations(
        self, values: Values, curve: Values, ssb: Array, fishing: ByFleet, used: Array
    ) -> list[Array]:
        """The cohorts from before the data had the first year's SSB, and a multiple of its F."""
        parents = ssb[(np.arange(len(ssb)) - self.data.ages[0]).clip(0)]
        expected = values["unfished"] * jnp.ones_like(ssb)
        if curve:
            a, b = curve["a"], curve["b"]
            expected = (
                a
                * parents
                * (jnp.exp(-b * parents) if self.curve == "ricker" else 1 / (b + parents))
            )
        mortality = self.data.biology.natural_mortality[0] + values["initial_f_ratio"] * fishing[
            0
        ].sum(0)
        steady = expected[0] * per_recruit(mortality)[1:]
        ratios = values["recruitment"] / expected, values["initial_numbers"] / steady
        # Where recruitment shows no limit, nothing else would keep the unfished stock finite.
        scale = jnp.log(values["unfished"]) - used @ jnp.log(values["recruitment"]) / used.sum()
        return [*(jnp.log(x) / self.recruitment_sd for x in ratios), scale / _UNFISHED_SD]

    def _f_steps(self, level: Float[Array, "year fleet"], used: Array) -> Array:
        """Where no catch is recorded, F is drawn toward that of the years beside it."""
        recorded = self.has_catch & (used[:, None] > 0)
        is_tied = ~recorded[1:] | (recorded.cumsum(0)[:-1] == 0)
        return (is_tied * jnp.diff(jnp.log(level), axis=0)).ravel() / _F_STEP_SD

    def _first_guess(self) -> tuple[Array, Array]:
        """Give the steady numbers that yield the mean catch at a usual F, and the surveys' q."""
        data, xp = self.data, module_of(self.data)
        mortality = data.biology.natural_mortality[0] + _FIRST_F
        alive, ratios = per_recruit(mortality), []
        for index, (design, series) in enumerate(zip(data.designs, data.series, strict=True)):
            each = alive * sampled(design, data.ages)
            if design.at_age == "numbers":
                observed, each = xp.nansum(series.at_age, 1), each.sum()
            else:
                observed, each = series.total, self.total(index, each)[..., None].mean()
            seen = observed > 0
            mean = xp.where(seen, observed, 0).sum() / xp.maximum(seen.sum(), 1)
            ratios.append(xp.where(seen.any(), mean / each, 1.0 * (not design.is_catch)))
        recruits = sum(ratios[: self.fleet_count]) / (_FIRST_F / 2)
        return recruits * alive, xp.array(ratios[self.fleet_count :]) / recruits
