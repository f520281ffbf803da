"""A user's folder of age data, as a fit reads it and adds to it."""

import dataclasses

import numpy as np

from mse.data.arithmetic import quotient
from mse.data.at_age import AgeData
from mse.procedures.assessments.files.age_folder import read_age_data
from mse.procedures.assessments.files.data_file import FitSettings


@dataclasses.dataclass
class AgeFile:
    settings: FitSettings
    data: AgeData[np.ndarray]
    notes: list[str]

    @classmethod
    def of(cls, settings: FitSettings) -> "AgeFile":
        return cls(settings, *read_age_data(settings.paths[0], settings))

    @property
    def years(self) -> tuple[int, ...]:
        first = int(self.data.first_year)
        return tuple(range(first, first + len(self.data.biology.weight)))

    @property
    def recorded_catch(self) -> np.ndarray:
        """Give the tonnes by year, and NaN unless every fleet's are known."""
        data, total = self.data, np.zeros(len(self.years))
        weights = data.catch_weights.caught.swapaxes(0, 1)
        for design, series, weight in zip(data.designs, data.series, weights, strict=False):
            products = np.nansum(series.at_age * weight, 1)
            if design.total == "biomass":
                total += series.total
            elif design.at_age == "numbers":
                total += np.where(np.isnan(series.at_age).all(1), np.nan, products)
            else:
                total += quotient(series.total * products, np.nansum(series.at_age, 1))
        return total
