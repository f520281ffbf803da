"""The Lowestoft VPA files, which XSA and SAM read, with tables of the estimated N and F."""

import re

import numpy as np
import xarray as xr

from mse.data.at_age import middle_half
from mse.errors import InputError
from mse.operating_models.importers.description import AssessedStock, Format, Wanted
from mse.operating_models.importers.files import Files
from mse.operating_models.importers.parsing import lowestoft_folder as folder
from mse.operating_models.importers.parsing.lowestoft_values import Inputs

MOST_MISFIT = 5
"""The factor between two measures of one thing beyond which a unit or a file must be wrong."""


def recognises(files: Files) -> bool:
    if any(folder.header_of(file) or folder.index_of(file) for file in files.given):
        return True
    is_part = any(
        folder.by_name(file) or re.search(r"survey|fleet|tun|\.(cfg|json)$", file.name)
        for file in files.given
        if not file.name.endswith((".rds", ".rda", ".rdata"))
    )
    return is_part and any(map(folder.header_of, files.beside))


def read(files: Files, wanted: Wanted) -> AssessedStock:
    found, index, choices = folder.identify(files, wanted.species)
    settings = folder.sam_settings(files)
    inputs = Inputs(files.beside[0].path.parent, found, settings)
    numbers, fishing = inputs.numbers, inputs.fishing
    natural, weight, maturity = map(
        inputs.biology, ("natural mortality", "stock weights", "maturity")
    )
    before, fishing_before = map(inputs.before_spawning, ("M before spawning", "F before spawning"))
    retention, landed_weight, discard_weight = _landings_and_discards(inputs)

    spawners = numbers * np.exp(-before * natural - fishing_before * fishing)
    total = natural + fishing
    mean_weight = retention * landed_weight + (1 - retention) * discard_weight
    catch = numbers * fishing * -np.expm1(-total) / total.where(total > 0, 1) * mean_weight
    has_discards = bool((retention < 1).any())
    recorded = _recorded_catch(inputs, has_discards)
    _check_scale(inputs, "catch weights", mean_weight, "stock weights", weight, MOST_MISFIT**2)
    if recorded is not None:
        _check_scale(
            inputs, "catch from N and F", catch.sum("age"), "recorded catch", recorded, MOST_MISFIT
        )

    return AssessedStock(
        name=wanted.species or (index and index.title) or inputs.folder.resolve().name,
        source=f"Lowestoft files in {inputs.folder.resolve().name}",
        numbers=numbers,
        fishing_mortality=fishing,
        natural_mortality=natural,
        weight=weight,
        maturity=maturity,
        catch_weight=landed_weight,
        retention=retention if has_discards else None,
        discard_weight=discard_weight if has_discards else None,
        before_spawning=before,
        fishing_before_spawning=fishing_before,
        fbar_ages=_fbar_ages(inputs, settings, catch),
        ssb=(spawners * weight * maturity).sum("age"),
        recorded_catch=recorded,
        simplified=_simplified(numbers, total, settings),
        assumed=[*choices, *inputs.notes()],
    )


def _landings_and_discards(inputs: Inputs) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """The share of the catch that is landed, and the weights of landed and of discarded fish."""
    caught, landed = inputs.caught(), inputs.summed("landed numbers")
    discarded, fished = inputs.summed("discarded numbers"), inputs.fishing > 0
    share, source = inputs.averaged("landed fraction"), "landed fraction"
    if landed is None and caught is not None and discarded is not None:
        landed = caught - discarded
    if share is None and caught is not None and landed is not None:
        source = "landed numbers" if "landed numbers" in inputs.found else "discarded numbers"
        share = landed / caught.where(caught > 0)
        if ((share < 0) | (share > 1.01)).any():
            raise InputError(
                f"{inputs.found[source]} has more fish than {inputs.found['catch numbers']}, "
                "which must hold the landings and the discards together."
            )
        share = share.clip(max=1)  # the two files are rounded
    if share is None or not (share < 1).any():
        weight = inputs.catch_weights(("catch weights", "landed weights"), fished)
        return xr.ones_like(weight), weight, weight
    retention = inputs.filled(share, source, fished, otherwise=1.0)
    inputs.assumed.append("All discards are taken to die, as in the assessment.")
    return (
        retention,
        inputs.catch_weights(("landed weights", "catch weights"), fished & (retention > 0), True),
        inputs.catch_weights(("discard weights", "catch weights"), fished & (retention < 1), True),
    )


def _recorded_catch(inputs: Inputs, has_discards: bool) -> xr.DataArray | None:
    """The file of totals, unless it may leave out discards, or else numbers times weights."""
    total = inputs.total("catch") if "catch" in inputs.found else inputs.total("landings")
    if total is not None and not has_discards:
        return total
    if (products := inputs.products("catch numbers", "catch weights")) is not None:
        return products
    landed = inputs.products("landed numbers", "landed weights")
    discarded = inputs.products("discarded numbers", "discard weights") if has_discards else 0
    return None if landed is None or discarded is None else landed + discarded


def _check_scale(
    inputs: Inputs, name: str, ours: xr.DataArray, other: str, theirs: xr.DataArray, most: float
) -> None:
    ratios = (ours / theirs.where(theirs > 0)).values
    if (ratios > 0).any() and not 1 / most < (ratio := np.median(ratios[ratios > 0])) < most:
        raise InputError(
            f"In {inputs.folder}, the ratio of the {name} to the {other} is about {ratio:.3g}. "
            "Check that the files are of one stock. Numbers are read as thousands, weights as kg "
            "and catches as tonnes, unless a file's title has a unit such as (millions) or (g)."
        )


def _fbar_ages(
    inputs: Inputs, settings: dict[str, np.ndarray], catch: xr.DataArray
) -> tuple[int, int]:
    ages = catch.age.values
    if "fbarRange" in settings:
        given = settings["fbarRange"].ravel().tolist()
        if len(given) != 2 or not ages[0] <= given[0] <= given[1] <= ages[-1]:
            raise InputError(
                f"fbarRange in {inputs.folder} is {given}, but must be two of the ages from "
                f"{ages[0]} to {ages[-1]}."
            )
        return given[0], given[1]
    first, last = middle_half(catch.sum("year").values, ages)
    inputs.assumed.append(
        f"Mean F is over ages {first} to {last}, which give the middle half of the catch by "
        "weight. Set fbar_ages to the assessment's own before using any of its values of F."
    )
    return first, last


def _simplified(
    numbers: xr.DataArray, total: xr.DataArray, settings: dict[str, np.ndarray]
) -> list[str]:
    notes = ["The tables of N and F have no uncertainty, so every replicate has the same history."]
    survivors = (numbers * np.exp(-total)).shift(year=1, age=1)
    change = np.log((numbers.where(numbers > 0) / survivors.where(survivors > 0)).values[:, :-1])
    if (change := change[np.isfinite(change)]).size and (sd := change.std()) > 0.02:
        notes.append(
            f"The numbers at age differ from the survivors of the year before, with a log sd of "
            f"{sd:.2f}. The history keeps this process error, and the projection has none "
            "unless you give the species a survival_sd."
        )
    if "maxAgePlusGroup" in settings and not settings["maxAgePlusGroup"].flat[0]:
        notes.append("The assessment has no plus group, but the projection makes the last age one.")
    return notes


FORMAT = Format(
    "Lowestoft",
    "the Lowestoft VPA files that XSA and SAM read, with tables of N and F",
    recognises,
    read,
)
