"""A source of data at age: its series, and how they are stored and read."""

import abc
from collections.abc import Iterable

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array

from mse.data.ages.designed import read_as_designed
from mse.data.at_age import AgeSeries, Design
from mse.data.monitoring import Monitoring
from mse.engine.model import Outputs
from mse.engine.observations import Records
from mse.errors import InputError
from mse.operating_models.observation.ages import AgedStock, AgeRecord, AgeSampling
from mse.operating_models.observation.source import DataSource, Subject
from mse.operating_models.populations.structure import AgeStructure
from mse.schema import Labels, derived
from mse.store.variables import Variable, datum

_FIELDS = {"at_age": "", "total": "_total", "total_sd": "_total_sd"}
"""The fields of a record, with the endings of their variables."""


def variables_of(key: str, axis: str, what: str) -> dict[str, Variable]:
    return {
        f"data_{key}": datum(f"species {axis} age", "various", f"{what} at age"),
        f"data_{key}_total": datum(f"species {axis}", "various", f"{what}, in total"),
        f"data_{key}_total_sd": datum(f"species {axis}", "1", f"{what}: log-scale sd of the total"),
    }


class AgeSource(DataSource):
    """Its series has a tuple of `AgeRecord` for each species with ages, in the config's order."""

    on_request = True
    has_own_file = True

    stocks: tuple[AgedStock, ...] = derived()
    species_count: int = derived()
    names: tuple[str, ...] = derived()
    """Of the catches, or of the surveys."""

    @abc.abstractmethod
    def designs(self, stock: AgedStock, fleets: tuple[str, ...]) -> tuple[Design, ...]:
        """How that species is observed. The source need not have been prepared."""

    @abc.abstractmethod
    def sampling(self, design: Design) -> AgeSampling:
        """The keys under which that series is observed."""

    @abc.abstractmethod
    def if_absent(self, stock: AgedStock, design: Design, file: Monitoring) -> AgeSeries | None:
        """A series that real data lack, if there was nothing for it to observe."""

    def assumptions(self, labels: Labels) -> list[tuple[str, str]]:
        """The keys of its errors that were left out, with their defaults, each after its series."""
        designs = [
            x for one in AgedStock.all_in(labels) for x in self.designs(one, labels["fleet"])
        ]
        return [(x.name, default) for x in designs for default in self.sampling(x).assumed(x)]

    def noted(self, defaults: Iterable[str]) -> Labels:
        said = ", ".join(dict.fromkeys(defaults))
        note = f"The errors of operating_model.observation.{self.key} are assumed: {said}."
        return {f"assumption of {self.key}": (note,) * bool(said)}

    @classmethod
    def coordinates(cls, labels: Labels) -> dict[str, np.ndarray]:
        axis = cls.variables[f"data_{cls.key}"].dims[2]
        return {axis: np.array(labels[axis], object), "age": np.array(labels["age"])}

    def aged(self, subject: Subject) -> dict[str, object]:
        """The derived fields that come from the species."""
        stocks = tuple(
            AgedStock(name, position, one.age_classes)
            for position, (name, one) in enumerate(subject.species.items())
            if isinstance(one, AgeStructure)
        )
        if not stocks:
            raise InputError(f"The procedure reads {self.key}, but no species is age-structured.")
        return {"stocks": stocks, "species_count": len(subject.species)}

    @property
    def most_ages(self) -> int:
        return max(len(one.ages) for one in self.stocks)

    @property
    def youngest(self) -> int:
        return min(one.ages[0] for one in self.stocks)

    def stored(self, records: Records) -> Outputs:
        own, ages = records[self.key], max(x.ages[-1] for x in self.stocks) + 1 - self.youngest
        years, width = next(one for x in own.values() for one in x).total.shape
        shape = years, self.species_count, len(self.names)
        found = dict.fromkeys(_FIELDS, jnp.full((*shape, width), jnp.nan))
        found["at_age"] = jnp.full((*shape, ages, width), jnp.nan)
        for stock in self.stocks:
            own_ages = slice(stock.ages[0] - self.youngest, stock.ages[-1] + 1 - self.youngest)
            for record in own[stock.name]:
                cell = slice(None), stock.position, self.names.index(record.design.name)
                for name, values in found.items():
                    place = (*cell, own_ages) if name == "at_age" else cell
                    found[name] = values.at[place].set(getattr(record, name))
        return {f"data_{self.key}{_FIELDS[name]}": x for name, x in found.items()}

    @classmethod
    def from_stored(cls, stored: xr.Dataset, stock: AgedStock, design: Design) -> AgeSeries:
        """One series of one replicate, from the variables that `stored` gave."""
        axis = cls.variables[f"data_{cls.key}"].dims[2]
        own = stored.sel({"species": stock.name, axis: design.name, "age": list(stock.ages)})
        return AgeSeries(*(own[f"data_{cls.key}{end}"].values for end in _FIELDS.values()))

    def levels(self, records: Records) -> dict[str, Array]:
        return {
            f"{one.design.name} at age of {name}": one.total
            if one.design.total
            else jnp.nansum(one.at_age, -2)
            for name, own in records[self.key].items()
            for one in own
        }

    def read(self, file: Monitoring) -> Records:
        designs = {stock: self.designs(stock, self.names) for stock in self.stocks}
        paths = file.side_files(self.key, [stock.name for stock in designs if designs[stock]])
        found: dict[str, list[AgeRecord]] = {stock.name: [] for stock in designs}
        for stock, own in designs.items():
            given = read_as_designed(paths[stock.name], own, stock.ages, file) if own else {}
            for design in own:
                if (series := given.get(design) or self.if_absent(stock, design, file)) is None:
                    raise InputError(
                        f"{paths[stock.name]} has nothing for {design.name}, which the fishery's "
                        f"{self.key} has. Add it, in a table with a column "
                        f"{'fleet' if design.is_catch else 'survey'}."
                    )
                usual = np.asarray(self.sampling(design).sd_of_total(stock, design)).item()
                sd = np.where(np.isnan(series.total_sd), usual, series.total_sd)
                sd = np.where(np.isnan(series.total), np.nan, sd)
                values = map(jnp.asarray, (file.years, series.at_age, series.total, sd))
                found[stock.name].append(AgeRecord(design, *values))
        return {self.key: {name: tuple(own) for name, own in found.items()}}
