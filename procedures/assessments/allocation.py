"""The two-stage logit that shares effort among areas (Dichmont et al. 2006, App. B), fitted."""

import itertools
import re
from pathlib import Path
from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import special
from jaxtyping import Array, Float, Int

from mse.config.library import Library
from mse.config.size_limits import Config
from mse.data import FileRecords, read_table
from mse.errors import InputError
from mse.inference.estimate import Estimate
from mse.inference.likelihood import Prediction
from mse.inference.parameters import Parameter, Values
from mse.inference.terms import Observed, Term
from mse.operating_models.fishery_file import Assumed, Drawn, Keys
from mse.operating_models.fleets.allocation import Logit
from mse.procedures.assessments.base.assessment import Assessment, fit_setting
from mse.procedures.assessments.files.data_file import DataFile, Driver
from mse.procedures.assessments.files.fitted_fishery import refuse_code
from mse.schema import derived, replace
from mse.schema.binding import bind

_MOST_KNOTS, _STEPS_A_KNOT, _EXTREME, _NEWTON_STEPS = 8, 4, 15.0, 8


class Allocated(Term):
    """Eq. B.2: days that are multinomial, around shares whose logarithms have normal errors."""

    variance: Array

    def log_density(self) -> Array:
        """The errors are integrated out by Laplace's method, which suits 50 days or more."""
        days, total = self.data.values, self.data.values.sum(1, keepdims=True)
        expected = jnp.log(self.predicted / total)

        def hessian(errors: Array) -> tuple[Array, Array, Array]:
            """The Hessian is a diagonal less total × chances², which has a closed inverse."""
            chances = jax.nn.softmax(expected + errors)
            diagonal = total * chances + 1 / self.variance
            return chances, diagonal, 1 - (total * chances**2 / diagonal).sum(1, keepdims=True)

        def improve(_: int, errors: Array) -> Array:
            chances, diagonal, rest = hessian(errors)
            step = (days - total * chances - errors / self.variance) / diagonal
            step += total * chances / diagonal * (chances * step).sum(1, keepdims=True) / rest
            return errors + jnp.clip(step, -2, 2)

        seen = jnp.log((days + 0.5) / total) - expected
        start = seen * self.variance * days / (1 + self.variance * days)
        errors = jax.lax.fori_loop(0, _NEWTON_STEPS, improve, start)
        chances, diagonal, rest = hessian(errors)
        each = (
            days * jnp.log(chances)
            - (errors**2 / self.variance + jnp.log(diagonal * self.variance)) / 2
        )
        orders = special.gammaln(total[:, 0] + 1) - special.gammaln(days + 1).sum(1)
        return orders + each.sum(1) - jnp.log(rest[:, 0]) / 2

    def residuals(self, observed: np.ndarray) -> np.ndarray:
        share = self.predicted / self.predicted.sum(1, keepdims=True)
        spread = self.variance * (1 - 2 * share + (share**2).sum(1, keepdims=True))
        spread += (1 - share) / (self.predicted + 0.5)
        return np.log((observed + 0.5) / (self.predicted + 0.5)) / np.sqrt(spread)

    def simulate(self, random: np.random.Generator) -> np.ndarray:
        chances = self.predicted * np.exp(
            random.normal(0, np.sqrt(self.variance), self.predicted.shape)
        )
        total = self.predicted.sum(1).round().astype(int)
        return random.multinomial(total, chances / chances.sum(1, keepdims=True))


class Choices(eqx.Module):
    """A row is the effort of one step in each area."""

    days: Observed
    last_catch: Float[Array, "area row"]
    last_effort: Float[Array, "area row"]
    spline: Float[np.ndarray, "step knot"]
    seasons: Int[np.ndarray, "season 2"]
    """The year and the sub-season of each set of constants."""
    season: Int[np.ndarray, " row"]
    nuisances: int
    """The first-stage coefficients, whose estimation would otherwise shrink the variance."""


class Allocation(Assessment, kind="allocation"):
    r"""A model of how a fleet shares each step's effort among the areas.

    It estimates the fleet's behaviour, and no stock. It needs catch and effort by week or month in
    two or more areas. The usual share $u$ of area $a$ in step $t$ has a constant $c$ for each year
    and sub-season, and a natural spline $g$ in the step. The fleet then responds to the last step's
    catch rates $U$:

    $$
    u_{a,t} \propto e^{c_a + g_a(t)}, \qquad
    v_{a,t} \propto u_{a,t} U_{a,t-1}^{\beta}, \qquad
    p_{a,t} = (1 - w) u_{a,t} + w v_{a,t}
    $$

    The step's effort is multinomial, with chances in proportion to $p_{a,t} e^{\varepsilon_{a,t}}$,
    where $\varepsilon$ is normal. Those errors are integrated out by Laplace's method, and their
    variance is corrected for the number of constants and knots. The paper fits the two stages in
    turn. Here they are fitted together, since the first would otherwise absorb part of the
    response.

    `fixed`, `start` and `priors` can name these parameters, none of which has a unit:

    - `response`: $\beta$.
    - `response_weight`: $w$, which stays at 0.5 unless it is given a value or a prior.
    - `overdispersion`: the variance of $\varepsilon$.
    - `constant` and `spline`: $c$, and $g$ at each knot, for each area relative to the first.

    The data's years become the fishery's year types, unless it has its own. Only the first three
    parameters are drawn, and the fishery's own draws are copied beside them.

    Source: Dichmont et al. (2006), App. B, eq. B.1 and B.2.
    """

    classes: ClassVar[dict[str, str]] = {"effort": "area"}

    fishery: str | None = fit_setting()
    """The name or file of a fishery to write out with the fitted fleet. It must have the same steps
    and areas as the data. Without it, only the fleet is written.
    """
    least_effort: float = fit_setting(50.0, least=0)
    """A step with no more effort than this is left out. [effort]"""
    sub_seasons: list[int] | None = fit_setting()
    """The later steps from which a year has new constants. The default is one, at the middle of the
    year.
    """
    knots: list[float] | None = fit_setting()
    """The steps at which the spline has its knots. The default is up to 8, spread among the steps
    that were fished.
    """

    data: Choices = derived()

    @property
    def driver(self) -> Driver:
        return "effort"

    def parameters(self) -> list[Parameter]:
        data, labels = self.data, self.labels
        seasons = [f"{labels['year'][year]} from {labels['start'][n]}" for year, n in data.seasons]
        totals = np.stack([np.bincount(data.season, x) for x in data.days.values.T], 1) + 0.5

        def by_area(name: str, start: np.ndarray | float, rows: list[str]) -> Parameter:
            names = [f"{row}, {area}" for row, area in itertools.product(rows, labels["area"][1:])]
            return Parameter(name, start, -_EXTREME, _EXTREME, names, "linear")

        knots = [f"step {knot:g}" for knot in labels["knot"]]
        return [
            Parameter("response", 0.5, -20, 20, scale="linear"),
            Parameter("response_weight", 0.5, 0, 1, scale="linear", known=True),
            Parameter("overdispersion", 0.275, 1e-4, 10, prior_sd=1, flat_power=0.5),
            by_area("constant", np.log(totals[:, 1:] / totals[:, :1]).ravel(), seasons),
            *([by_area("spline", 0.0, knots)] if knots else []),
        ]

    def predict(self, values: Values, used: Array) -> Prediction:
        data, days, areas = self.data, self.data.days, len(self.labels["area"])

        def by_area(name: str) -> Array:
            """The first area is the one that the others are measured against."""
            return jnp.pad(values.get(name, jnp.zeros(0)).reshape(-1, areas - 1), ((0, 0), (1, 0)))

        pattern, constants = data.spline @ by_area("spline"), by_area("constant")
        usual = jax.nn.softmax(pattern[days.along("step")] + constants[data.season])  # eq. B.1
        own = {name: values[name] for name in ("response", "response_weight")}
        rule = replace(bind({}, Logit, "", {}), **own)
        expected = rule.expected(usual.T, data.last_catch, data.last_effort).T
        term = Allocated(
            days, expected * days.values.sum(1, keepdims=True), values["overdispersion"]
        )
        # Nearly what restricted maximum likelihood does.
        sampling = jnp.median(1 / (days.values + 0.5))
        penalty = -data.nuisances / 2 * jnp.log(term.variance[0] + sampling)
        details = {"pattern": pattern, "constants": constants}
        return Prediction({"effort": term}, penalty, details=details)

    def check_file(self, records: FileRecords) -> None:
        if len(records.areas) < 2 or records.steps < 2:
            raise InputError(f"{records.path} needs an area column, and a week or a month.")

    def read(self, file: DataFile) -> Self:
        self._given_fishery(file)  # so that a wrong one is refused before the fit
        effort, catch, steps = file.known("effort").sum(2), file.catch.sum(2), file.records.steps
        seen = effort.sum(2) > self.least_effort
        if not seen.any():
            raise InputError(f"{file.records.path} has no step with more effort than least_effort.")
        if light := int(((effort.sum(2) > 0) & ~seen).sum()):
            file.notes.append(f"{light} steps with no more than least_effort are left out.")
        days = Observed.of(effort, ("year", "step"), seen)
        later = [steps // 2 + 2] if self.sub_seasons is None else self.sub_seasons
        starts = sorted({1, *(step for step in later if 1 < step <= steps)})
        part = np.searchsorted(starts, days.along("step") + 1, "right") - 1
        cells = np.stack([days.along("year"), part], 1)
        seasons, season = np.unique(cells, axis=0, return_inverse=True)
        knots, spline = self._spline(np.flatnonzero(seen.any(0)) + 1, steps)
        # As in the simulator, a year starts with no memory, and a missing catch gives no rate.
        both = np.where(np.isnan(catch), 0, [catch, effort])
        last = np.pad(both[:, :, :-1], ((0, 0), (0, 0), (1, 0), (0, 0)))[:, seen]
        nuisances = (len(seasons) + len(knots)) * (len(file.areas) - 1)
        nuisances *= file.settings.method != "bayes"
        data = Choices(days, last[0].T, last[1].T, spline, seasons, season, nuisances)
        labels = {**file.labels, "start": tuple(starts), "knot": tuple(knots.tolist())}
        return replace(self, data=data, labels=labels)

    def fitted_fishery(self, file: DataFile, estimate: Estimate, recruitment: Keys | None) -> Keys:
        details, base = estimate.point.prediction.details, self._given_fishery(file)
        areas, starts = base.get("areas", file.areas), self.labels["start"]
        order, (year, part) = [file.areas.index(area) for area in areas], self.data.seasons.T
        constants = details["constants"][:, order]
        usual = np.stack(
            [(constants[part == n] if n in part else constants).mean(0) for n in range(len(starts))]
        )
        of_step = np.searchsorted(starts, self.labels["step"], "right") - 1
        pattern = np.exp(details["pattern"][:, order] + usual[of_step])
        ends = [*(step - 1 for step in starts[1:]), file.records.steps]
        effects: dict[str, Keys] = {}
        for y, n, effect in zip(year, part, np.exp(constants - usual[part]), strict=True):
            by_area = dict(zip(areas, effect.tolist(), strict=True))
            effects.setdefault(str(file.years[y]), {})[f"{starts[n]}-{ends[n]}"] = by_area
        fleet = dict(base.get("fleet", {}))
        if len(types := fleet.get("year_types", ())) > 1:
            kept = {name: effects[name] for name in types if name in effects}
            why = f"the fishery's own year types are kept; {len(kept)} of them are in the data"
            fleet["year_effect"] = Assumed(kept or 1.0, why)
        else:
            fleet |= {"year_types": list(effects), "year_effect": effects}
        fleet["area_pattern"] = (pattern / pattern.sum(1, keepdims=True)).round(6) + 1e-6
        names = ("response", "response_weight", "overdispersion")
        fleet["allocation"] = {"kind": "logit"} | {x: Drawn(estimate.draws[x][:, 0]) for x in names}
        return {key: x for key, x in base.items() if x is not None} | {"fleet": fleet}

    def _given_fishery(self, file: DataFile) -> Config:
        """Read the `fishery`. Its draws are read too, to be written out beside the new ones."""
        if self.fishery is None:
            return {}
        library, folders, steps = Library(), list[Path](), file.records.steps
        path = library.locate("operating_model", self.fishery)
        base = library.read("operating_model", path, folders)
        refuse_code(base, "fishery")
        if (
            sorted(base.get("areas", [])) != sorted(file.areas)
            or base.get("steps_per_year") != steps
        ):
            raise InputError(
                f"fishery is {self.fishery}, whose steps or areas are not those of the data: "
                f"{steps} steps, and {', '.join(file.areas)}."
            )
        if not isinstance(name := base.pop("draws", None), str):
            return base
        table = read_table(library.draws(name, folders))

        def with_draws(node: object) -> object:
            if isinstance(node, dict):
                return {key: with_draws(value) for key, value in node.items()}
            if isinstance(node, list):
                return [with_draws(value) for value in node]
            if isinstance(node, str) and (call := re.fullmatch(r"\s*column\((.*)\)\s*", node)):
                return Drawn(table.numbers(call[1].strip(" '\""), "fishery"))
            return node

        return {key: with_draws(value) for key, value in base.items()}

    def _spline(self, fished: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Give the natural cubics that are one at a knot and zero at the rest, and flat outside."""
        count = min(_MOST_KNOTS, len(fished) // _STEPS_A_KNOT)
        knots = np.unique(self.knots or np.quantile(fished, np.linspace(0, 1, count)).round())
        if len(knots) < 2:
            return knots[:0], np.zeros((steps, 0))
        from scipy import interpolate  # slow to import, and every run imports this file

        curves = interpolate.CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
        return knots[1:], curves(np.clip(np.arange(1, steps + 1), knots[0], knots[-1]))[:, 1:]
