"""The models that `mse fit` estimates, by the `kind` that a config names."""

from mse.procedures.assessments.allocation import AllocationAssessment
from mse.procedures.assessments.assessment import Assessment
from mse.procedures.assessments.biomass_dynamics import BiomassAssessment
from mse.procedures.assessments.delay_difference import DelayAssessment
from mse.procedures.assessments.seasonal_numbers import SeasonalAssessment
from mse.procedures.assessments.size_structured import SizeAssessment

KINDS: dict[str, type[Assessment]] = {
    "allocation": AllocationAssessment,
    "biomass_dynamics": BiomassAssessment,
    "delay_difference": DelayAssessment,
    "seasonal_numbers": SeasonalAssessment,
    "size_structured": SizeAssessment,
}
