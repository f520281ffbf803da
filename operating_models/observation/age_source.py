"""A source of data at age: its series, and how they are stored and read."""

import abc

import jax.numpy as jnp
import numpy as np

from mse.data.at_age import Design
from mse.data.monitoring import Monitoring
from mse.engine.model import Outputs
from mse.engine.observations import Records
from mse.errors import InputError
from mse.operating_models.observation.ages import AgedStock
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

    def described(self, labels: Labels) -> Labels:
        """The designs, and the names along its own axis, as labels."""
        own = {x.name: self.designs(x, labels["fleet"]) for x in AgedStock.all_in(labels)}
        return {f"{self.key} of {name}": designs for name, designs in own.items()}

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

    def read(self, file: Monitoring) -> Records:
        raise InputError(f"The procedure reads {self.key}, which mse advise does not read.")
