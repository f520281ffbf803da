"""What a manager does with data: effort rules, TAC rules, triggers, modifiers and references."""

from mse.procedures.closures import CloseUnderLimit, Closure
from mse.procedures.combined import Combined
from mse.procedures.effort import (
    CatchRateSlope,
    CatchRateTarget,
    ConstantEffort,
    NoFishing,
    SeasonLength,
    UsualSeason,
)
from mse.procedures.model_based import ModelBased, NoisyTruth
from mse.procedures.modifiers import FloorAndCeiling, HockeyStick, LimitChange
from mse.procedures.references import ReferenceEffort
from mse.procedures.sizes import GearChange, MeanLength
from mse.procedures.tac import (
    ConstantTac,
    Escapement,
    HarvestRate,
    IndexRatio,
    IndexSlope,
    IndexTarget,
    SurveyTac,
)
from mse.procedures.triggers import BreakEvenTrigger, CatchCap, CatchRateTrigger

__all__ = [
    "BreakEvenTrigger",
    "CatchCap",
    "CatchRateSlope",
    "CatchRateTarget",
    "CatchRateTrigger",
    "CloseUnderLimit",
    "Closure",
    "Combined",
    "ConstantEffort",
    "ConstantTac",
    "Escapement",
    "FloorAndCeiling",
    "GearChange",
    "HarvestRate",
    "HockeyStick",
    "IndexRatio",
    "IndexSlope",
    "IndexTarget",
    "LimitChange",
    "MeanLength",
    "ModelBased",
    "NoFishing",
    "NoisyTruth",
    "ReferenceEffort",
    "SeasonLength",
    "SurveyTac",
    "UsualSeason",
]
