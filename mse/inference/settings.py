"""The settings of a fit that do not depend on its model or its data."""

from typing import Literal

from pydantic import Field

from mse.inference.parameters import Given
from mse.validation import Strict


class InferenceSettings(Strict):
    method: Literal["ml", "bayes"] | None = None
    """The default is `ml`, unless the model has random effects."""
    start: dict[str, Given] = {}
    fixed: dict[str, Given] = {}
    priors: dict[str, str] = {}
    starts: int = Field(5, ge=1, le=1000)
    chains: int = Field(4, ge=1, le=64)
    warmup: int = Field(1000, ge=50, le=100_000)
    samples: int = Field(1000, ge=50, le=100_000)
    target_acceptance: float = Field(0.9, gt=0.5, lt=1)
    draws: int = Field(1000, ge=1, le=100_000)
    retrospective: int = Field(5, ge=0, le=50)
    seed: int = Field(1, ge=0, lt=2**32)
