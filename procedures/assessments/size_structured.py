"""The size-structured model, fitted to catches, surveys, lengths and tags."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.data import FileRecords, read_lengths, read_tags
from mse.errors import InputError, suggest
from mse.inference.estimate import Estimate
from mse.inference.parameters import Parameter, Values
from mse.inference.terms import Observed
from mse.operating_models.biology import at_length
from mse.procedures.assessments import unknowns
from mse.procedures.assessments.fishery import drawn
from mse.procedures.assessments.fishery_file import Assumed
from mse.procedures.assessments.sizes import SEXES, SizeCohorts
from mse.procedures.assessments.stepped import check_one_area_with
from mse.procedures.assessments.yearly_recruits import YearlyAssessment, YearlySettings
from mse.schema.binding import bind

_NEEDED = ("natural_mortality", "lengths", "weight", "maturity")
_MOST_YEARS_AT_LIBERTY = 30


class SizeSettings(YearlySettings):
    lengths: str | None = None
    tags: str | None = None


class SizeAssessment(YearlyAssessment):
    """Growth and selectivity are estimated unless `species` gives them."""

    settings_class = SizeSettings
    classes = {"lengths": "length", "tags": "length"}

    def __init__(self, settings: SizeSettings, records: FileRecords) -> None:
        _check(settings, records)
        super().__init__(settings, records)
        self.grid = bind(
            settings.species["lengths"], at_length.LengthClasses, "species.lengths", {}
        )
        self.midpoints = np.array(self.grid.midpoints("species.lengths"), float)
        self.labels |= {"source": ["catch", *self.logbook.surveys], "sex": SEXES}
        self.labels |= dict.fromkeys(["length", "release_length"], self.midpoints)
        self.units: set[str] = set()
        self.by_step = True
        lengths = None if settings.lengths is None else self._lengths(Path(settings.lengths))
        tags = None if settings.tags is None else self._tags(Path(settings.tags))
        longest = 0 if tags is None else int(tags.along("steps_at_liberty").max())
        self.labels["steps_at_liberty"] = range(longest + 1)
        sources = [] if lengths is None else np.unique(lengths.along("source")).tolist()
        if "selectivity" not in settings.species and 0 not in sources:
            raise InputError(
                f"{settings.lengths} has no lengths from the catch. Give species.selectivity."
            )
        self.measured = tuple(source - 1 for source in sources if source)
        counts = np.ones(len(self.midpoints)) if lengths is None else lengths.values.sum(0)
        self.quantiles = np.interp(
            [0.1, 0.5, 0.9, 0.995], counts.cumsum() / counts.sum(), self.midpoints
        )
        by_sex = {0, 1} <= {sex for x in (lengths, tags) if x is not None for sex in x.along("sex")}
        self.parameters = self.shared_parameters() + self._own_parameters(by_sex, sources)
        own = lengths, tags, longest, self.measured, self.by_step
        self.likelihood = SizeCohorts(*self.shared_fields(), *own)

    @property
    def typical_weight(self) -> float:
        labels = {"sex": SEXES[:2]}
        weight = bind(self.settings.species["weight"], at_length.Weight, "species.weight", labels)
        return float(np.mean(weight.at(self.quantiles[1:2])))

    def own_keys(self, values: Values) -> dict[str, Any]:
        def by_sex(name: str) -> Any:
            return drawn(values[name], SEXES[:2])

        keys: dict[str, Any] = {"kind": "size_structured"}
        if "asymptote" in values:
            names = {"asymptote": "asymptote", "rate": "growth_rate", "sd": "growth_sd"}
            keys["growth"] = {key: by_sex(name) for key, name in names.items()}
        if "l50" in values:
            keys["selectivity"] = {"l50": by_sex("l50"), "width": by_sex("selection_width")}
        return keys

    def fishery(self, estimate: Estimate, second: Estimate | None) -> dict[str, Any]:
        config = super().fishery(estimate, second)
        for survey in config["observation"].get("surveys", {}).values():
            if survey["measures"] == "biomass":
                survey["measures"] = Assumed("biomass", "it has the fleets' selectivity")
        return config

    def _own_parameters(self, by_sex: bool, sources: list[int]) -> list[Parameter]:
        known, (small, middle, large, largest) = self.settings.species, self.quantiles
        first, last, width = self.midpoints[0], self.midpoints[-1], self.grid.width
        span, parameters = max((large - small) / 4, width), []
        if "growth" not in known:
            sexes, rate = SEXES[:2] if by_sex else [""], known["natural_mortality"]
            parameters += [
                Parameter(
                    "asymptote", min(largest, last - width), first, last, sexes, prior_sd=0.5
                ),
                Parameter("growth_rate", rate, rate / 100, rate * 30, sexes, prior_sd=1),
                Parameter("growth_sd", width, 0.4001 * width, last - first, sexes, prior_sd=1),
            ]
        if "selectivity" not in known:
            parameters += unknowns.selectivity((small + middle) / 2, span, self.midpoints)
        if names := [self.labels["index"][index] for index in self.measured]:
            parameters += [
                Parameter("survey_l50", small, first / 2, last, names, prior_sd=0.5),
                Parameter("survey_width", span, width / 20, last, names, prior_sd=1),
            ]
        if sources:
            groups = ["catch", "surveys"] if 0 in sources and self.measured else [""]
            parameters.append(unknowns.length_weight(groups))
        return parameters

    def _lengths(self, path: Path) -> Observed:
        table, years = read_lengths(path, self.settings, self.records.steps), self.records.years
        self._note(table)
        table, sources = table[table["count"] > 0], self.labels["source"]
        source = table.source.str.casefold().map({x.casefold(): n for n, x in enumerate(sources)})
        for row in table[source.isna()].head(1).itertuples():
            raise InputError(
                f"{path}, line {row.line}: there is no survey {row.source}. "
                + suggest(row.source, sources)
            )
        for row in table[~table.year.isin(years)].head(1).itertuples():
            raise InputError(f"{path}, line {row.line}: {row.year} is not a year of the catches.")
        self.by_step, record = table.attrs["steps"] > 1, self.fishing.record
        if not self.by_step:
            for row in table[source > 0].head(1).itertuples():
                raise InputError(f"{path}, line {row.line} is from a survey, so it needs its step.")
            self.notes.append(f"{path.name} has no steps: each sample is of a whole year's catch.")
            record = record.sum(1, keepdims=True)
        fished = record[table.year - years[0], table.step - 1].any((1, 2))
        for row in table[(source == 0) & ~fished].head(1).itertuples():
            raise InputError(
                f"{path}, line {row.line} is from the catch of a step with no fishing."
            )
        if (
            len(gaps := np.diff(np.unique(table.length))) == 0
            or gaps.min() > 1.01 * self.grid.width
        ):
            raise InputError(
                f"{path} has wider classes than species.lengths.width. Make them equal."
            )
        where = [table.year - years[0], table.step - 1, source, table.sex.map(SEXES.index)]
        return self._samples(
            path, where, ("year", "step", "source", "sex"), table.length, table["count"]
        )

    def _tags(self, path: Path) -> Observed:
        table = read_tags(path, self.settings, self.records.steps)
        self._note(table)
        for row in (
            table[table.steps > _MOST_YEARS_AT_LIBERTY * self.records.steps].head(1).itertuples()
        ):
            raise InputError(f"{path}, line {row.line}: {row.steps} steps at liberty is too long.")
        if brief := int((table.steps == 0).sum()):
            self.notes.append(f"{brief} tags that were at liberty for under a step are left out.")
        if (table := table[table.steps > 0]).empty:
            raise InputError(f"{path} has no tag that was at liberty for a step or more.")
        where = [table.sex.map(SEXES.index), self._class_of(table.release_length), table.steps]
        axes = ("sex", "release_length", "steps_at_liberty")
        return self._samples(path, where, axes, table.recapture_length, 1)

    def _samples(
        self, path: Path, where: list[Any], axes: tuple[str, ...], lengths: pd.Series, counts: Any
    ) -> Observed:
        beyond = np.abs(lengths - self.midpoints[self._class_of(lengths)]) > self.grid.width
        if beyond.mean() > 0.5:
            raise InputError(
                f"Most of {path} lies outside species.lengths. Are their units the same?"
            )
        if beyond.any():
            self.notes.append(
                f"{beyond.sum()} rows of {path.name} lie beyond the classes, and count in the ends."
            )
        places, sample = np.unique(np.array(where, int).T, axis=0, return_inverse=True)
        values = np.zeros((len(places), len(self.midpoints)))
        np.add.at(values, (sample, self._class_of(lengths)), counts)
        return Observed(values, axes, tuple(places.T))

    def _note(self, table: pd.DataFrame) -> None:
        self.notes += table.attrs["notes"]
        self.units |= {table.attrs["length_unit"]} - {None}
        if len(self.units) > 1:
            raise InputError(
                f"lengths and tags are in {' and '.join(sorted(self.units))}. Use one."
            )

    def _class_of(self, lengths: pd.Series) -> np.ndarray:
        edges = self.midpoints[:-1] + self.grid.width / 2
        return np.searchsorted(edges, lengths.to_numpy(), "right")


def _check(settings: SizeSettings, records: FileRecords) -> None:
    check_one_area_with(_NEEDED, settings, records)
    if settings.initial_biomass == "estimated":
        raise InputError("initial_biomass must be fished or unfished in a model with sizes.")
    if settings.lengths is None and "selectivity" not in settings.species:
        raise InputError(
            "Give lengths=FILE, from which selectivity is estimated, or species.selectivity."
        )
    if settings.lengths is None and settings.tags is None and "growth" not in settings.species:
        raise InputError(
            "Give tags=FILE or lengths=FILE, from which growth is estimated, or species.growth."
        )
