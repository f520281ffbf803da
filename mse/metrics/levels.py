"""The limit and the target that stocks are judged against, and signs that a B_lim is wrong."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import xarray as xr

from mse.config.settings import Blim, StatisticsSettings
from mse.data.wording import listed
from mse.errors import InputError, one_of
from mse.store.layout import job_label

_REPLICATES = 2000
_LEAST_BLIM = 0.002
"""Of the unfished SSB. A limit that is given in thousands of the right unit falls under this."""
AT_MSY = "the stock that gives the maximum sustainable yield"


def multiple_in_words(multiple: float) -> str:
    """Say what a multiple of S_MSY is, for a reader who does not know the symbol."""
    share = f"{100 * multiple:g}% of " if multiple < 1 else f"{multiple:g} times "
    return {0.5: "half of ", 1: ""}.get(multiple, share) + AT_MSY


def species_of(results: xr.Dataset) -> list[str]:
    return list(map(str, np.atleast_1d(results.coords.get("species", []))))


def ssb_variables(kept: Collection[object]) -> tuple[str, ...]:
    """Name the variables that give the SSB, of results that may have kept only some."""
    ratio = ("spawning_ratio", "s_msy")
    return ratio if "spawning" not in kept and all(x in kept for x in ratio) else ("spawning",)


def ssb(results: xr.Dataset, prefix: str = "") -> xr.DataArray:
    """Give each species' SSB over all areas. The prefix `history_` gives that of the past."""
    if f"{prefix}spawning" in results:
        return results[f"{prefix}spawning"].sum("area", skipna=False)
    return results[f"{prefix}spawning_ratio"] * results.s_msy


@dataclasses.dataclass(frozen=True)
class Levels:
    """`limit` and `target` are multiples of S_MSY. A species' `blim` replaces its `limit`."""

    limit: float
    target: float
    blim: Blim = None
    softness: float = 0.0

    @classmethod
    def of(cls, settings: StatisticsSettings) -> "Levels":
        return cls(settings.limit, settings.target, settings.blim)

    def blim_of(self, species: str) -> float | None:
        return self.blim.get(species) if isinstance(self.blim, dict) else self.blim

    def limit_of(self, species: str) -> str:
        blim = self.blim_of(species)
        return f"B_lim ({blim:,.12g})" if blim else f"{self.limit:g} S_MSY"

    def breach(self, species: str) -> str:
        """Put into words the event whose probability is a species' risk."""
        return f"{'SSB' if self.blim_of(species) else 'S'} < {self.limit_of(species)}"

    def in_words(self, species: Sequence[str]) -> str:
        """State the limits of these species, and name the species if the limits differ."""
        relative = multiple_in_words(self.limit)
        blims = {name: self.blim_of(name) for name in species or [""]}
        biomass = "a biomass of {:,.12g} in the model's units".format
        limits = {name: biomass(x) if x else relative for name, x in blims.items()}
        if len(distinct := set(limits.values())) == 1:
            return distinct.pop()
        absolute = [f"{x} for {name}" for name, x in limits.items() if blims[name]]
        return listed(absolute + [f"otherwise {relative}"] * (len(absolute) < len(limits)))

    def over(
        self,
        value: xr.DataArray,
        level: xr.DataArray | float,
        scale: xr.DataArray | None = None,
    ) -> xr.DataArray:
        """Test for a value over a level: softly, across a share of `scale`, with a softness."""
        if not self.softness:
            return value > level
        width = 2 * self.softness * (abs(value + level) / 2 if scale is None else scale)
        return (1 + xr.apply_ufunc(np.tanh, (value - level) / (width + 1e-300))) / 2

    def under(
        self, value: xr.DataArray, level: xr.DataArray | float, scale: xr.DataArray | None = None
    ) -> xr.DataArray:
        return self.over(-value, -level, scale) if self.softness else value < level

    def limit_variables(self, ratio: str, results: xr.Dataset) -> tuple[str, ...]:
        """Name the variables that `under_limit` reads in these results."""
        absolute = [bool(self.blim_of(name)) for name in species_of(results)] or [bool(self.blim)]
        return (ratio,) * (not all(absolute)) + ssb_variables(results) * any(absolute)

    def under_limit(self, ratio: str, results: xr.Dataset) -> xr.DataArray:
        """Test for an SSB under B_lim or, where a species has none, a `ratio` under the limit."""
        blims = [self.blim_of(name) or 0.0 for name in species_of(results)]
        if not any(blims):
            return self.under(results[ratio], self.limit)
        blim = results.species.copy(data=np.reshape(blims, results.species.shape))
        absolute = self.under(ssb(results), blim)
        if all(blims):
            return absolute
        relative = self.under(results[ratio], self.limit)
        if "area" not in relative.dims:
            return absolute.where(blim > 0, relative)
        # B_lim is of the whole species, which therefore stands as one more stock.
        whole = (absolute * (blim > 0)).expand_dims(area=np.array(["all areas"], object))
        return xr.concat([relative * (blim == 0), whole], "area")


def check_blim(blim: Blim, species: Mapping[str, Sequence[str]]) -> None:
    """Check it against the species of each operating model."""
    if isinstance(blim, dict):
        for name in blim:
            one_of("statistics.blim", name, [x for own in species.values() for x in own])
    elif blim:
        for model, own in species.items():
            if len(own) > 1:
                raise InputError(
                    f"statistics.blim is one number, but {model} has the species "
                    f"{listed(own, most=5)}. Give it by species, as in "
                    f"statistics.blim.{own[0]}={blim:.12g}."
                )


def blim_notes(levels: Levels, jobs: Sequence[xr.Dataset]) -> list[str]:
    """List the reasons why a B_lim cannot be applied to these results, or looks wrong."""
    lacking = [
        job_label(job.attrs)
        for job in jobs
        if any(map(levels.blim_of, species_of(job))) and not set(ssb_variables(job)) <= set(job)
    ]
    if not lacking:
        return unit_notes(levels, jobs)
    note = (
        f"There are no risks for {listed(lacking, most=3)}: statistics.blim needs the SSB, which "
        "was not kept. Run again with spawning in keep."
    )
    return [note, *unit_notes(levels, jobs)]


def unit_notes(levels: Levels, jobs: Sequence[xr.Dataset]) -> list[str]:
    """Note each B_lim that is over the unfished SSB, or too far under it to be in its unit."""
    notes = []
    for model, job in {x.attrs["operating_model"]: x for x in jobs if "s_unfished" in x}.items():
        for index, name in enumerate(species_of(job)):
            if not (blim := levels.blim_of(name)):
                continue
            own = job.s_unfished.isel(species=index, missing_dims="ignore")
            unfished = float(np.median(own.isel(replicate=slice(_REPLICATES))))
            if not _LEAST_BLIM * unfished < blim < unfished:
                notes.append(
                    f"In {model}, the B_lim of {name} is {blim:,.12g}, but its unfished SSB is "
                    f"about {float(f'{unfished:.3g}'):,.12g}. Check the units: statistics.blim is "
                    "in the unit of the result spawning."
                )
    return notes
