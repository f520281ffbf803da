"""The kinds of population. Importing one here makes its name available as `kind:`."""

from mse.operating_models.populations.age_structured import AgeStructured
from mse.operating_models.populations.biomass_dynamics import BiomassDynamics
from mse.operating_models.populations.catch_effort import CatchEffort
from mse.operating_models.populations.delay_difference import DelayDifference
from mse.operating_models.populations.seasonal_numbers import SeasonalNumbers
from mse.operating_models.populations.size_structured import SizeStructured
from mse.operating_models.populations.spawner_recruit_yield import SpawnerRecruitYield

__all__ = [
    "AgeStructured",
    "BiomassDynamics",
    "CatchEffort",
    "DelayDifference",
    "SeasonalNumbers",
    "SizeStructured",
    "SpawnerRecruitYield",
]
