"""Signs, in a job's results, that its settings disagree or that a stand-in decided the answer."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from mse.store.layout import job_label

_REPLICATES = 2000
# The factors on past production beyond which the typical replicate, or one in ten, is named.
_USUAL_SCALE, _WIDEST_SCALE = 1.5, 3
_LEAST_CATCH, _MOST_SPAWNING, _LEAST_SPAWNING = 0.02, 10, 0.01
_CLOSED_YEARS, _GONE = 5, 1e-9
# The top twentieth of a lognormal holds a third of its total when the sd of its logarithm is 1.2.
_ONE_IN, _MOST_SHARE, _FAR_OVER = 20, 1 / 3, 3

Check = Callable[[xr.Dataset], Iterator[str]]
_CHECKS: dict[Check, list[str]] = {}


def notes(results: xr.Dataset) -> Iterator[str]:
    """Check the first replicates. A check whose variables were not kept is passed over."""
    if {"replicate", "species"} <= set(results.dims):
        first = results.isel(replicate=slice(_REPLICATES))
        for check, names in _CHECKS.items():
            if set(names) <= set(first):
                yield from check(first[names].compute())


def _reads(variables: str) -> Callable[[Check], None]:
    return lambda check: _CHECKS.update({check: variables.split()})


@_reads("history_scale")
def _status_out_of_reach(results: xr.Dataset) -> Iterator[str]:
    for species, scale in _by_species(results.history_scale):
        factor = np.maximum(scale, 1 / scale)
        if np.median(factor) > _USUAL_SCALE or np.quantile(factor, 0.9) > _WIDEST_SCALE:
            low, median, high = np.quantile(scale, [0.05, 0.5, 0.95])
            spread = f" (from {low:.2g} to {high:.2g})" * bool(high > 1.1 * low)
            yield (
                f"{_key(results, species)} has a depletion or status that its history of fishing "
                f"does not lead to. Past recruitment was multiplied by {median:.2g}{spread} to "
                "reach it, while future recruitment is not. Check it against the stock's size, "
                "catchability and selectivity."
            )


@_reads("history_catch msy")
def _stock_dwarfs_its_catches(results: xr.Dataset) -> Iterator[str]:
    largest = results.history_catch.sum("area").max("history_year")
    for (species, catch), (_, msy) in zip(*map(_by_species, (largest, results.msy)), strict=True):
        if 0 < np.median(catch) < _LEAST_CATCH * np.median(msy):
            yield (
                f"{_key(results, species)} has an MSY of {np.median(msy):,.0f} t, but its largest "
                f"past catch is {np.median(catch):,.4g} t. Check the units: recruitment.unfished "
                "is in millions, weights are in grams, and catches and carrying_capacity in tonnes."
            )


@_reads("history_spawning s_unfished")
def _history_on_another_scale(results: xr.Dataset) -> Iterator[str]:
    highest = results.history_spawning.sum("area").max("history_year") / results.s_unfished
    for species, share in _by_species(highest):
        if not _LEAST_SPAWNING < (times := np.median(share)) < _MOST_SPAWNING:
            yield (
                f"{_key(results, species)} has a past spawning stock whose peak is {times:.3g} "
                "times the unfished one. Check the history's effort, and that history_recruitment "
                "and recruitment.unfished are both in millions."
            )


@_reads("spawning recruitment catch history_spawning history_recruitment history_catch")
def _overshoot(results: xr.Dataset) -> Iterator[str]:
    """Find the stocks that surplus production killed: no other recruitment can be negative."""

    def lost(prefix: str) -> xr.DataArray:
        stock, production, catch = (
            results[prefix + x] for x in ("spawning", "recruitment", "catch")
        )
        died = (stock + production <= catch) & (-production > catch)
        return died.any([f"{prefix}year", "area"])

    for species, died in _by_species(lost("") | lost("history_")):
        if died.any():
            stock = f"a stock of {species}" if results.sizes["area"] > 1 else species
            yield (
                f"{job_label(results.attrs)}: {stock} died out in {_share(died)} of the "
                "replicates, and not from fishing. It rose so far over its carrying capacity that "
                "the production equation took all that was left, which overstates the risk. Lower "
                "growth_rate or process_error.sd, or use form: stock_recruit."
            )


@_reads("spawning_ratio")
def _gone_at_the_start(results: xr.Dataset) -> Iterator[str]:
    for species, gone in _by_species((results.spawning_ratio < _GONE).all("year")):
        if gone.any():
            yield (
                f"{_key(results, species)} is gone before the projection starts in {_share(gone)} "
                "of the replicates, so no procedure can save it there. Check the history against "
                "the stock's productivity."
            )


@_reads("catch history_catch msy")
def _few_replicates_dominate(results: xr.Dataset) -> Iterator[str]:
    """Where most replicates are closed or collapse, the top ones have only an ordinary catch."""
    if not (count := results.sizes["replicate"] // _ONE_IN):
        return
    catch, past = results.catch.sum("area").mean("year"), results.history_catch.sum("area")
    ordinary = np.fmax(past.max("history_year"), results.msy).median("replicate")
    groups = {"": list(catch.species.values)} | {f" of {x}": [x] for x in catch.species.values}
    for whose, species in groups.items():
        own = np.sort(catch.sel(species=species).sum("species").values)
        top, usual = own[-count:], float(ordinary.sel(species=species).sum())
        is_dominant = top.sum() > _MOST_SHARE * own.sum() and top.mean() > _FAR_OVER * usual
        if is_dominant and np.median(own) > 0:
            yield (
                f"{job_label(results.attrs)}: a few replicates dominate the mean catch{whose}. It "
                f"is {_tonnes(own.mean())} a year, but the median is {_tonnes(np.median(own))}, "
                f"and {count} of {len(own):,} replicates took {top.sum() / own.sum():.0%} of it. "
                "Their parameters are probably implausible. If the fishery was fitted, give priors "
                "to what the data say least about, and fit again. If not, narrow its distributions."
            )
            return


@_reads("effort spawning_ratio")
def _never_reopened(results: xr.Dataset) -> Iterator[str]:
    fished, late = results.effort.sum(["fleet", "area"]) > 0, {"year": slice(-_CLOSED_YEARS, None)}
    healthy = (results.spawning_ratio.isel(late) > 1).all(["year", "species"])
    if (stuck := fished.any("year") & ~fished.isel(late).any("year") & healthy).any():
        yield (
            f"{job_label(results.attrs)} kept the fishery closed for the last {_CLOSED_YEARS} "
            f"years in {_share(stuck.values)} of the replicates, with every stock over S_MSY. A "
            "rule that scales its last advice cannot reopen: wrap floor_and_ceiling round it."
        )


@_reads("tac_advised")
def _quota_never_opened(results: xr.Dataset) -> Iterator[str]:
    if results.sizes.get("quota", 1) > 1:
        for quota in results.quota.values[(results.tac_advised == 0).all(["replicate", "year"])]:
            yield (
                f"{job_label(results.attrs)} gave the quota {quota} a TAC of 0 in every year. A "
                "quota that had no catch while others were fished stays closed, unless you give "
                "it a TAC."
            )


@_reads("effort")
def _assumed_capacity(results: xr.Dataset) -> Iterator[str]:
    if not (capacity := results.attrs.get("assumed_capacity")):
        return
    effort = results.effort.sum("area").transpose(..., "fleet").values
    is_full = np.isclose(effort, capacity, 1e-3).any(-1) | np.isclose(effort.sum(-1), sum(capacity))
    if not {"effort", "tac"} & set(results.attrs["controls"]):
        is_full = effort.any(-1)
    if is_full.any():
        yield (
            f"{job_label(results.attrs)} fished at the fleet's capacity in {_share(is_full)} of "
            "the years. That capacity is only assumed, and it decides the costs, so the profit "
            "cannot be trusted. Give operating_model.fleet.vessels and "
            "operating_model.fleet.days_per_step."
        )


def _by_species(values: xr.DataArray) -> Iterator[tuple[str, np.ndarray]]:
    return ((str(name), values.sel(species=name).values) for name in values.species.values)


def _key(results: xr.Dataset, species: str) -> str:
    return f"In {results.attrs['operating_model']}, species.{species}"


def _tonnes(catch: float) -> str:
    return f"{catch:,.0f} t" if catch >= 100 else f"{catch:.3g} t"


def _share(flags: np.ndarray) -> str:
    return f"{100 * flags.mean():.3g}%"
