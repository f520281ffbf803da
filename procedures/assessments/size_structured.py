"""The size-structured model, fitted to lengths and tags too (Dichmont et al. 2010, App. 7)."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.config.size_limits import Config
from mse.data import FileRecords
from mse.engine.observations import Observations
from mse.errors import InputError
from mse.inference.parameters import Parameter, Values
from mse.inference.terms import Counts, Observed, Term
from mse.operating_models.biology import at_length
from mse.operating_models.fishery import Fishery
from mse.operating_models.fishery_file import Assumed, Keys
from mse.operating_models.populations import size_structured
from mse.operating_models.populations.stepwise import Stepwise
from mse.operating_models.populations.structure import length_classes
from mse.procedures.assessments.base.assessment import StockAssessment, fit_setting, loop_setting
from mse.procedures.assessments.base.cohort_assessment import CohortAssessment
from mse.procedures.assessments.base.stepping import Walk
from mse.procedures.assessments.biomass_dynamics import BiomassDynamics
from mse.procedures.assessments.files.data_file import DataFile
from mse.procedures.assessments.files.fitted_fishery import drawn
from mse.procedures.assessments.files.samples import LENGTH_AXES, SEXES, SampleReader
from mse.procedures.assessments.loop.timeline import Timeline
from mse.schema import Labels, derived, replace
from mse.schema.binding import bind

_NEEDED = ("natural_mortality", "lengths", "weight", "maturity")
_OF_EACH_SEX = np.array([[1, 0], [0, 1], [0.5, 0.5]])
_GROWTH = {"asymptote": "asymptote", "rate": "growth_rate", "sd": "growth_sd"}
_LEAST_SHARE = 1e-12
_GEAR = {"l50": "l50", "width": "selection_width"}


class Samples(eqx.Module):
    lengths: Observed | None
    by_step: bool
    """If not, each sample is from a whole year's catch."""
    sources: tuple[int, ...]
    """Those that have lengths: 0 is the catch, and the surveys follow."""
    tags: Observed | None = None
    """Recaptures by sex, class at release, and steps at liberty."""

    @property
    def surveys(self) -> list[int]:
        """Those that have lengths, and so a selectivity of their own."""
        return [source - 1 for source in self.sources if source]


class SizeStructured(CohortAssessment, kind="size_structured"):
    r"""A size-structured model, fitted to catch and effort by step, and to lengths and tags.

    It needs the catch and effort of one area by week or month, and can use surveys. Give
    `species.natural_mortality`, `species.lengths` (the classes), `species.weight` and
    `species.maturity`. Growth is estimated from `tags` or `lengths`, by sex if the data have both,
    and a logistic selectivity from `lengths`, unless `species` gives them. A survey with lengths
    has a selectivity of its own. In the loop growth is known, and the lengths are each year's
    sample of the catch.

    The numbers of each sex at length $l$ survive a step, grow by the matrix $G$, and gain the
    recruits $R$. Under Baranov's catch equation, with the fleets' efforts $E$,

    $$
    N_{t+1,l'} = \sum_l G_{l'l} N_{t,l}\, e^{-M - v_l \sum q E_t} + R_{t+1,l'}, \qquad
    v_l = \frac{1}{1 + 19^{(l_{50} - l) / \delta}}
    $$

    A step's growth is normal, with the mean $(L_\infty - l)(1 - e^{-\kappa})$. Catches, surveys and
    the stock-recruit curve are fitted as in `delay_difference`. A tagged animal's length after $k$
    steps at liberty is multinomial, with the chances $G^k$. A sample of lengths with counts $n_l$
    in $m$ occupied classes, where $\hat n_l$ were expected, has the log likelihood

    $$
    \frac{m - 1}{2} \ln \omega - \omega \sum_l n_l \ln \frac{n_l}{\hat n_l}
    $$

    `fixed`, `start` and `priors` can name `q`, `sigma`, `recruitment`, `natural_mortality` and the
    parameters of the timing, the surveys and the curve, as in `delay_difference`. They can also
    name these, whose lengths are in the unit of your classes:

    - `asymptote` ($L_\infty$), `growth_rate` ($\kappa$, per step) and `growth_sd`, the sd of one
      step's growth.
    - `l50` and `selection_width` ($\delta$): the length at which half are selected, and how much
      longer it is at 95%.
    - `survey_l50` and `survey_width`: the same for each survey that has lengths.
    - `length_weight`: $\omega$, the effective size of a sample over its real size. The catch and
      the surveys have one each.

    A fit also reports `final_spawning`, `harvest_fraction`, `stock_recruit_nll` and `msy`, as
    `delay_difference` does.

    O'Neill et al.'s priors (Table 6) are `priors.natural_mortality='normal(0.2,0.05)'` and, with a
    Beverton-Holt curve, `priors.steepness='logit_normal(0.5,0.7)'`.

    Source: Dichmont et al. (2010), App. 7, eq. 17-21; O'Neill et al. (2014), Table 5, eq. 10, for
    the weight of the lengths.
    """

    population_class: ClassVar = size_structured.SizeStructured
    needs: ClassVar[tuple[str, ...]] = ("steps", "lengths")
    classes: ClassVar[dict[str, str]] = {"lengths": "length", "tags": "length"}

    lengths: str | None = fit_setting()
    """The file of length samples from the catch and the surveys. Without it, give
    `species.selectivity`.
    """
    tags: str | None = fit_setting()
    """The file of tag returns, from which growth is estimated. Without it, growth comes from
    `lengths` or from `species.growth`.
    """
    unsized: BiomassDynamics = loop_setting()
    """The keys of `biomass_dynamics`, which assesses the species that have no sizes. The Northern
    Prawn Fishery treats its endeavour prawns so.
    """

    population: size_structured.SizeStructured = derived()
    samples: Samples = derived()

    def parameters(self) -> list[Parameter]:
        guess, parameters = self.guess, super().parameters()
        first, second, last = (self.labels["length"][n] for n in (0, 1, -1))
        width = second - first
        if "asymptote" in guess:
            sexes = SEXES[:2] if len(guess["asymptote"]) > 1 else [""]
            rate = guess["natural_mortality"]
            parameters += [
                Parameter("asymptote", guess["asymptote"], first, last, sexes, prior_sd=0.5),
                Parameter("growth_rate", rate, rate / 100, rate * 30, sexes, prior_sd=1),
                Parameter("growth_sd", width, 0.4001 * width, last - first, sexes, prior_sd=1),
            ]
        if "l50" in guess:
            parameters += [
                Parameter("l50", guess["l50"], first / 2, last, prior_sd=0.5),
                Parameter("selection_width", guess["width"], width / 20, last, prior_sd=1),
            ]
        if names := [self.labels["index"][index] for index in self.samples.surveys]:
            parameters += [
                Parameter("survey_l50", guess["survey_l50"], first / 2, last, names, prior_sd=0.5),
                Parameter("survey_width", guess["width"], width / 20, last, names, prior_sd=1),
            ]
        if self.samples.sources:
            groups = ["catch", "surveys"] if 0 in self.samples.sources and names else [""]
            parameters.append(Parameter("length_weight", 0.2, 1e-5, 10, groups))
        return parameters

    def estimated(self, values: Values) -> Stepwise:
        growth = {key: values[x][None, :, None, None] for key, x in _GROWTH.items() if x in values}
        gear = {key: values[x][None, None] for key, x in _GEAR.items() if x in values}
        return replace(
            super().estimated(values),
            growth=replace(self.population.growth, **growth),
            selectivity=replace(self.population.selectivity, **gear),
        )

    def keep(self, state: size_structured.State, fishing: Array) -> dict[str, Array]:
        dynamics = self.population.dynamics
        deaths = dynamics.deaths(fishing)
        exposed = state.numbers * deaths.exposed
        caught = exposed * (dynamics.gear * deaths.take[:, None]).sum(0)
        return {
            "exposed": exposed[:, :, 0],
            "caught": caught[:, :, 0],
            "numbers_caught": caught.sum((0, 1)),
        }

    def surveyed(self, path: Walk, values: Values) -> Array:
        """Eq. 19."""
        mass = (path.kept["exposed"] * self.population.dynamics.weight[..., 0]).sum(2)
        return (mass @ self._survey_gear(values).T)[..., None]

    def own_terms(self, path: Walk, values: Values) -> dict[str, Term]:
        """Eq. 20 and 21."""
        terms: dict[str, Term] = {}
        if (data := self.samples.lengths) is not None:
            (year, step, source, sex), caught = data.positions, path.kept["caught"]
            numbers = caught[year, step] if self.samples.by_step else caught.sum(1)[year]
            if self.samples.surveys:
                gear = self._survey_gear(values)[source - 1]
                surveyed = path.kept["exposed"][year, step] * gear[:, None]
                numbers = jnp.where(source[:, None, None] > 0, surveyed, numbers)
            weight = values["length_weight"][jnp.minimum(source, len(values["length_weight"]) - 1)]
            terms["lengths"] = Counts(data, _expected(data, sex, numbers), weight[:, None])
        if (data := self.samples.tags) is not None:
            growth, (sex, release, liberty) = self.population.dynamics.growth, data.positions
            growth, steps = growth[0, :, 0, :, :, 0], len(self.labels["steps_at_liberty"])
            same = jnp.broadcast_to(jnp.eye(growth.shape[1]), growth.shape)
            powers = jax.lax.scan(lambda x, _: (growth @ x, x), same, length=steps)[1]
            terms["tags"] = Counts(data, _expected(data, sex, powers[liberty, :, :, release]))
        return terms

    def check_file(self, records: FileRecords) -> None:
        self.check_one_area_with(_NEEDED, records)
        if self.initial_biomass == "estimated":
            raise InputError("initial_biomass must be fished or unfished in a model with sizes.")
        if self.lengths is None and "selectivity" not in self.species:
            raise InputError(
                "Give lengths=FILE, from which selectivity is estimated, or species.selectivity."
            )
        if self.lengths is None and self.tags is None and "growth" not in self.species:
            raise InputError(
                "Give tags=FILE or lengths=FILE, from which growth is estimated, or species.growth."
            )
        super().check_file(records)

    def read_biology(self, file: DataFile) -> Self:
        grid = bind(self.species["lengths"], at_length.LengthClasses, "species.lengths", {})
        midpoints = tuple(map(float, grid.midpoints("species.lengths")))
        reader, samples = SampleReader(file, grid), Samples(None, True, ())
        if self.lengths is not None:
            record = np.asarray(self.landings.record)
            lengths, by_step = reader.lengths(Path(self.lengths), record)
            samples = Samples(lengths, by_step, tuple(np.unique(lengths.along("source")).tolist()))
        tags = None if self.tags is None else reader.tags(Path(self.tags))
        if "selectivity" not in self.species and 0 not in samples.sources:
            raise InputError(
                f"{self.lengths} has no lengths from the catch. Give species.selectivity."
            )
        longest = 0 if tags is None else tags.along("steps_at_liberty").max()
        labels = {
            **self.labels,
            **dict.fromkeys(["length", "release_length"], midpoints),
            "source": ("catch", *file.surveys),
            "sex": SEXES,
            "steps_at_liberty": tuple(range(longest + 1)),
        }
        model = replace(self, samples=replace(samples, tags=tags), labels=labels)
        return replace(model, guess=self.guess | model._guess_from_samples(grid.width))

    def own_keys(self, draws: Values) -> Keys:
        keys: Keys = {"kind": "size_structured"}
        for section, names in {"growth": _GROWTH, "selectivity": _GEAR}.items():
            if section not in self.species:
                keys[section] = {key: drawn(draws[x], SEXES[:2]) for key, x in names.items()}
        return keys

    def survey_keys(self, name: str, file: DataFile, draws: Values) -> Keys:
        keys = super().survey_keys(name, file, draws)
        if keys["measures"] == "biomass":
            keys["measures"] = Assumed("biomass", "it has the fleets' selectivity")
        return keys

    @property
    def parameter_names(self) -> list[str]:
        return [*super().parameter_names, *_GEAR.values(), "length_weight"]

    def for_species(self, species: str, with_sizes: Sequence[str]) -> StockAssessment:
        return self if species in with_sizes else self.unsized

    def briefed(self, model: Fishery, labels: Labels, key: str) -> Self:
        if not labels["species_with_sizes"]:
            raise InputError(f"{key} works on lengths, but no species is size-structured.")
        return super().briefed(model, labels, key)

    def assume(self, species: str, fishery: Fishery, labels: Labels, key: str) -> Self:
        model = super().assume(species, fishery, labels, key)
        if model.population.classes != length_classes(fishery.species[species]):
            raise InputError(f"{key}.species.{species}.lengths must be those that are sampled.")
        return model

    def assumed_guess(self, given: Config) -> Values:
        gear = {key: getattr(self.population.selectivity, key).mean().reshape(1) for key in _GEAR}
        length = (gear["l50"] + self.population.growth.asymptote.mean()) / 2
        grams = self.population.weight.at(length).mean((0, 1))
        return {"grams": grams} | ({} if "selectivity" in given else gear)

    def observe(self, data: Observations, species: int, years: Timeline) -> Self:
        model = super().observe(data, species, years)
        sample = data.lengths[data.known.species[species]]
        counts = years.laid_out(sample.year, sample.counts)[:, None, None, None]
        lengths = Observed.of(counts, LENGTH_AXES, counts.sum(-1) > 0)
        *places, sex = lengths.positions
        lengths = replace(lengths, positions=(*places, sex + SEXES.index("both")))
        labels = {**model.labels, "length": self.population.classes}
        return replace(model, samples=Samples(lengths, False, (0,)), labels=labels)

    def _guess_from_samples(self, width: float) -> Values:
        midpoints, lengths = self.labels["length"], self.samples.lengths
        counts = np.ones(len(midpoints)) if lengths is None else lengths.values.sum(0)
        quantiles = np.interp([0.1, 0.5, 0.9, 0.995], counts.cumsum() / counts.sum(), midpoints)
        small, middle, large, largest = quantiles[:, None]
        weight = bind(
            self.species["weight"], at_length.Weight, "species.weight", {"sex": SEXES[:2]}
        )
        guess = {"grams": weight.at(middle).mean((0, 1)), "survey_l50": small}
        guess["width"] = np.maximum((large - small) / 4, width)
        if "selectivity" not in self.species:
            guess["l50"] = (small + middle) / 2
        if "growth" not in self.species:
            sampled = [x.along("sex") for x in (lengths, self.samples.tags) if x is not None]
            sexes = 2 if np.isin([0, 1], np.concatenate(sampled)).all() else 1
            guess["asymptote"] = np.minimum(largest, midpoints[-1] - width).repeat(sexes)
        return guess

    def _survey_gear(self, values: Values) -> Array:
        """Give the selectivity by survey and length. One without lengths has the fleets'."""
        population = self.population
        gear = jnp.tile(population.dynamics.gear.mean(0)[:, 0, 0], (len(values["survey_q"]), 1))
        if not self.samples.surveys:
            return gear
        curves = {key: values[f"survey_{key}"][:, None, None] for key in _GEAR}
        own = replace(population.selectivity, **curves).at(np.array(population.classes, float))
        return gear.at[np.array(self.samples.surveys)].set(own[:, :, 0, 0])


def _expected(data: Observed, sex: np.ndarray, by_sex: Array) -> Array:
    """Give each sample's expected counts, from the numbers of each sex at length."""
    relative = (jnp.asarray(_OF_EACH_SEX)[sex][..., None] * by_sex).sum(1)
    share = relative / (relative.sum(1, keepdims=True) + 1e-100) + _LEAST_SHARE
    return data.values.sum(1, keepdims=True) * share
