"""An operating model of openMSE (MSEtool or DLMtool), as an R object or as its workbook."""

import dataclasses

import numpy as np
import xarray as xr

from mse.data.arithmetic import log_sd
from mse.errors import InputError
from mse.operating_models.importers.description import AssessedStock, Format, Values, Wanted
from mse.operating_models.importers.files import File, Files
from mse.operating_models.importers.parsing import openmse_slots, r_files
from mse.operating_models.importers.parsing.openmse_draws import Sampler, Schedules, draw_schedules
from mse.operating_models.importers.parsing.openmse_history import Circumstances, Population
from mse.operating_models.importers.parsing.openmse_slots import Model
from mse.operating_models.importers.stock_recruit import in_absolute_terms

_MOST_CHANGE = 0.05
"""Between the projection's mean biology in cpars and the recent years that stand in for it."""
_ALWAYS_ASSUMED = [
    "openMSE stores no history. It is simulated here from the equations of MSEtool 3, with ages "
    "from 0 and other random numbers, so the check is against those equations at the midpoints.",
    "openMSE's units are arbitrary. Its numbers are taken as millions and its weights as grams, so "
    "SSB and catch have the values that openMSE gives, and are tonnes only if R0 was chosen so.",
    "Iobs and beta are given to the catch rate, where openMSE's index follows the total biomass.",
]


def _objects(files: Files) -> list[File]:
    return r_files.mentioning(files, b"MSEtool|DLMtool")


def _workbooks(files: Files) -> list[File]:
    def is_model(file: File) -> bool:
        try:
            sheets = {x.strip().lower() for x in openmse_slots.open_workbook(file).sheet_names}
        except InputError:
            return len(files.given) == 1
        return len(sheets & {"stock", "fleet", "obs", "imp", "om"}) > 2

    return [x for x in files.given if x.name.endswith((".xlsx", ".xlsm", ".xls")) and is_model(x)]


def _model(files: Files, species: str | None) -> tuple[Model, File]:
    books = _workbooks(files)
    if objects := _objects(files):
        classes = ("OM", "MOM", "om")
        models = r_files.find(objects, lambda x: x.class_name in classes, "operating model")
        found = r_files.choose(models, species, "Name", "operating model")
        model = openmse_slots.from_object(found)
        model.assumed += [
            f"The R object was read, and not {book.path.name}. Name that file to read it instead."
            for book in books
        ]
        return model, found.value.file
    named = [x for x in books if species is None or x.name.startswith(f"{species.lower()}.")]
    if len(named) != 1:
        names = ", ".join(book.path.name.partition(".")[0] for book in books)
        raise InputError(f"Give species=NAME with one of the workbooks in {files.path}: {names}.")
    return openmse_slots.from_workbook(named[0]), named[0]


@dataclasses.dataclass
class _Axes:
    kept: np.ndarray
    ages: np.ndarray
    years: np.ndarray

    def label(self, values: np.ndarray, *dims: str) -> xr.DataArray:
        """An array by draw and `dims`, over the history and without the axes that it can spare."""
        array = xr.DataArray(values, dims=("draw", *dims))
        array = array.isel(year=slice(len(self.years)), missing_dims="ignore")
        array = array.isel(draw=self.kept) if len(values) > 1 else array
        if np.array_equal(array, array[[0] * len(array)], equal_nan=True):
            array = array[:1]
        array = array.squeeze(drop=True)
        coords = {"draw": np.arange(self.kept.sum()), "age": self.ages, "year": self.years}
        return array.assign_coords({dim: coords[str(dim)] for dim in array.dims})

    def at_age(self, values: np.ndarray) -> xr.DataArray:
        return self.label(values, "age", "year")

    def by_draw(self, values: np.ndarray) -> float | xr.DataArray:
        return array if (array := self.label(values)).dims else float(array)


def read(files: Files, wanted: Wanted) -> AssessedStock:
    model, file = _model(files, wanted.species)
    sampler = Sampler(model, wanted.draws, wanted.seed)
    own = draw_schedules(sampler)
    if "plusgroup" in model.cpars and not model.single("plusgroup"):
        own = _with_an_empty_age(own, sampler)
    _pool_areas(sampler)
    population = Population(sampler, own)
    drawn, catchability, kept = population.condition()
    history = population.run(drawn, catchability)
    last = int(max(model.single("CurrentYr", sampler.years), sampler.years))
    axes = _Axes(kept, np.arange(own.weight.shape[1]), np.arange(last - sampler.years, last) + 1)

    numbers = np.full((sampler.count, len(axes.ages), sampler.years), np.nan)
    numbers[:, :, 0], numbers[:, 0] = history.first_numbers, history.recruits
    biology = {"M": own.natural_mortality, "weight": own.weight, "fecundity": own.fecundity}
    gear = {"catch weight": own.catch_weight, "retention": own.retention}
    gear["discard mortality"] = own.discard_mortality
    selectivity = _future_selectivity(own.selectivity, sampler)
    full = axes.ages[selectivity[0] >= 0.9 * selectivity[0].max()]
    model.assumed.append(f"Mean F is over ages {full[0]} to {full[-1]}, the most fully selected.")
    is_as_last_year = own.selectivity.shape[2] == 1 and drawn.effort[:, -1].all()
    has_discards = bool((own.retention < 1 - 1e-9).any())
    return AssessedStock(
        name=model.name,
        source=f"openMSE, {file.path.name}",
        numbers=axes.at_age(numbers),
        fishing_mortality=_fishing(population, drawn, catchability, axes),
        natural_mortality=axes.at_age(own.natural_mortality),
        # Converters pad the ages before recruitment with weights of zero, which no stock may have.
        weight=axes.at_age(np.maximum(own.weight, 1e-12)),
        catch_weight=axes.at_age(own.catch_weight),
        fecundity=axes.at_age(own.fecundity),
        retention=axes.at_age(own.retention) if has_discards else None,
        discard_mortality=axes.at_age(own.discard_mortality) if has_discards else None,
        before_spawning=axes.at_age(population.before_spawning)
        if population.before_spawning.any()
        else None,
        fbar_ages=(int(full[0]), int(full[-1])),
        biology_years=_years_like_the_future(biology, model, axes.years),
        selectivity_years=_years_like_the_future(gear, model, axes.years),
        selectivity=None if is_as_last_year else axes.label(selectivity, "age"),
        recruitment=_recruitment(population, drawn, axes),
        last_deviation=axes.by_draw(np.log(drawn.multipliers[:, -1])),
        fishery=_fishery(sampler, axes),
        ssb=axes.label(history.ssb[:1], "year"),
        catch=axes.label(history.dead_catch[:1], "year"),
        simplified=model.simplified,
        assumed=_ALWAYS_ASSUMED + model.assumed,
    )


def _with_an_empty_age(own: Schedules, sampler: Sampler) -> Schedules:
    """Fish that outlive a model with no plus group enter one that is neither fished nor mature."""
    sampler.model.assumed.append(
        f"There is no plus group, so age {sampler.ages} adds nothing to the SSB or the catch."
    )
    arrays = {}
    for name, values in vars(own).items():
        is_empty = name in ("fecundity", "catch_weight", "selectivity")
        values = np.broadcast_to(values, (len(values), sampler.ages, values.shape[2]))
        arrays[name] = np.concatenate([values, values[:, -1:] * (not is_empty)], axis=1)
    return Schedules(**arrays)


def _pool_areas(sampler: Sampler) -> None:
    model = sampler.model
    model.simplified.append("The two areas are pooled, without movement or spatial targeting.")
    if "qs" in model.cpars and model.has("Frac_area_1") and model.has("Size_area_1"):
        fish, area = sampler.value("Frac_area_1")[0], sampler.value("Size_area_1")[0]
        # Effort follows the fish, so an uneven density raises F by this share of itself.
        if (fish - area) ** 2 > 0.02 * area * (1 - area):
            raise model.error(
                "Frac_area_1 differs from Size_area_1, so the pooled stock would not have the F "
                "that cpars$qs gives. Make them equal, or set qs to NULL"
            )


def _fishing(
    population: Population, drawn: Circumstances, catchability: np.ndarray, axes: _Axes
) -> Values:
    level = population.fishing(drawn, catchability)
    capped = (level < (1 - 1e-9) * catchability[:, None] * drawn.effort).any(1)[axes.kept]
    note = f"maxF, {population.most_f:g}, does not limit F in the projection."
    if capped.any():
        note += (
            f" It limits the history of {capped[1:].sum()} of the {len(capped) - 1} draws, where "
            "it lowers F at all ages in proportion. openMSE caps each age by itself."
        )
    population.sampler.model.simplified.append(note)
    return axes.at_age(population.dead_selectivity), axes.label(level, "year")


def _future_selectivity(values: np.ndarray, sampler: Sampler) -> np.ndarray:
    future = values[..., min(sampler.years, values.shape[2] - 1) :]
    if not np.allclose(future, future[..., :1], atol=1e-3):
        sampler.model.simplified.append("The projection's selectivity is its mean over the years.")
    future = future.mean(2)
    if not future.any(1).all():
        raise sampler.model.error("no age is selected in the projection. Check L5 and LFS, or V")
    return future / np.maximum(future.max(1, keepdims=True), 1)


def _years_like_the_future(
    arrays: dict[str, np.ndarray], model: Model, years: np.ndarray
) -> tuple[int, int]:
    """The last years whose mean is nearest to what the custom parameters give the projection."""
    count = len(years)
    changes, varying = {}, []
    for name, values in arrays.items():
        if values.shape[2] > count:
            recent = values.mean(0)[:, count - 1 :: -1].cumsum(1) / np.arange(1, count + 1)
            future = values[..., count:].mean((0, 2))[:, None]
            changes[name] = abs(recent - future).sum(0) / max(future.sum(), 1e-300)
            varying += [name] * (not np.allclose(values[..., count:], values[..., -1:], rtol=1e-3))
    best = int(np.round(sum(changes.values(), np.zeros(count)), 9).argmin())
    span = int(years[-1 - best]), int(years[-1])
    for name, change in changes.items():
        if change[best] > _MOST_CHANGE:
            raise model.error(
                f"cpars gives the projection a {name} that is {change[best]:.0%} away from the "
                "mean of recent years, which cannot be represented. Give it that mean"
            )
        if change[best] > 1e-3 or name in varying:
            model.simplified.append(
                f"The projection's {name} is the mean of {span[0]} to {span[1]}, which is "
                f"{change[best]:.1%} away from its mean in cpars."
            )
    return span


def _recruitment(
    population: Population, drawn: Circumstances, axes: _Axes
) -> dict[str, str | float | xr.DataArray]:
    h, r0, s0 = drawn.steepness, population.unfished, population.unfished_ssb
    keys = {"steepness": h, "unfished": r0}
    curve = "ricker" if population.is_ricker else "beverton_holt"
    own = population.schedules
    # Steepness would refer to the future's biology here, and refers to the first years' there.
    if max(own.natural_mortality.shape[2], own.fecundity.shape[2]) > 1:
        keys = dict(zip("ab", in_absolute_terms(curve, h, r0, s0), strict=True))
    keys |= {"sd": drawn.sd, "autocorrelation": drawn.autocorrelation}
    if "Perr_y" in population.sampler.model.cpars:
        population.sampler.model.simplified.append(
            f"The future of Perr_y is drawn anew, with an sd of {drawn.sd[0]:.2f} and an "
            f"autocorrelation of {drawn.autocorrelation[0]:.2f}."
        )
    return {"curve": curve, **{key: axes.by_draw(values) for key, values in keys.items()}}


def _fishery(sampler: Sampler, axes: _Axes) -> dict[str, dict[str, object]]:
    """openMSE gives errors as means and CVs, where the keys are medians and sds of logarithms."""
    cpars = sampler.model.cpars

    def control(name: str) -> dict[str, object]:
        mean = sampler.value(f"{name}Frac", 1)
        sd = log_sd(sampler.value(f"{name}SD", 0) / mean)
        return {"bias": axes.by_draw(mean * np.exp(-(sd**2) / 2)), "sd": axes.by_draw(sd)}

    if "Cbias" in cpars:
        bias = sampler.value("Cbias")
    else:
        sd = log_sd(sampler.model.slot("Cbiascv", 0)[0])
        bias = np.exp(sd * sampler.normal() - sd**2 / 2)
        bias[0] = 1
    if "beta" in cpars:
        power = sampler.value("beta")
    else:
        power = np.exp(sampler.between(*np.log(sampler.bounds("beta", 1))))
    catch_sd, index_sd = (axes.by_draw(log_sd(sampler.value(x, 0))) for x in ("Cobs", "Iobs"))
    return {
        "observation": {
            "logbook": {"sd": catch_sd, "bias": axes.by_draw(bias)},
            "catch_rate": {"sd": index_sd, "hyperstability": axes.by_draw(power)},
        },
        "implementation": {"tac": control("TAC"), "effort": control("TAE")},
        "fleet": {"creep": axes.by_draw(sampler.value("qinc", 0) / 100)},
    }


FORMAT = Format(
    name="openMSE",
    expects="an OM in an .RData, .rda or .rds file, or its workbook",
    recognises=lambda files: bool(_objects(files) or _workbooks(files)),
    read=read,
)
