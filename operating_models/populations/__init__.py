"""The kinds of population. Importing one here makes its name available as `kind:`."""

from mse.operating_models.populations.biomass_dynamics import BiomassDynamics
from mse.operating_models.populations.delay_difference import DelayDifference
from mse.operating_models.populations.size_structured import SizeStructured

__all__ = ["BiomassDynamics", "DelayDifference", "SizeStructured"]
