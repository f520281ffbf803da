"""The truth: populations, the fleet, implementation error, observation and economics."""

from mse.operating_models import populations
from mse.operating_models.fishery import Fishery
from mse.operating_models.fleets.allocation import Allocation
from mse.operating_models.populations.population import Population

__all__ = ["Allocation", "Fishery", "Population", "populations"]
