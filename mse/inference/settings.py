"""The settings of a fit that do not depend on its model or its data."""

from typing import Literal

from pydantic import Field

from mse.inference.parameters import Given
from mse.validation import Strict


class InferenceSettings(Strict):
    """How the parameters are estimated, and how their uncertainty is drawn."""

    method: Literal["ml", "bayes"] | None = None
    """Maximum likelihood (`ml`), or Bayesian sampling by NUTS (`bayes`). The default is `ml`,
    except in state-space and hierarchical biomass dynamics, which always use `bayes`.
    """
    start: dict[str, Given] = {}
    """Starting values by parameter, as in `start.K=20000`. A parameter with several elements takes
    one number, or a mapping by the labels in `estimates.csv`. The rest start from values that are
    scaled to the data.
    """
    fixed: dict[str, Given] = {}
    """Parameters to hold at a value, as in `fixed.r=0.4`. A parameter with several elements takes
    one number, or a mapping by the labels in `estimates.csv`, as in `fixed.q.trawl=0.0002`.
    """
    priors: dict[str, str] = {}
    """Priors by parameter, as in `priors.r='lognormal(0.3,0.5)'`. Each applies to every element of
    its parameter. Under `ml` it is a penalty. A prior on a parameter that is usually fixed makes it
    estimated.
    """
    starts: int = Field(5, ge=1, le=1000)
    """How many starting points the search for the best fit has. They are the best of a grid that is
    scaled to the data, and scatter round them. [-]
    """
    chains: int = Field(4, ge=1, le=64)
    """The number of NUTS chains in a Bayesian fit. [-]"""
    warmup: int = Field(1000, ge=50, le=100_000)
    """The iterations in which each chain adapts, which are then discarded. [-]"""
    samples: int = Field(1000, ge=50, le=100_000)
    """The iterations that each chain keeps after its warm-up. [-]"""
    target_acceptance: float = Field(0.9, gt=0.5, lt=1)
    """The acceptance rate that NUTS tunes its step size to. Raise it if transitions diverge. [-]"""
    draws: int = Field(1000, ge=1, le=100_000)
    """How many sets of parameters are drawn for the fishery's replicates. Under `bayes` there are
    at most as many as the samples. Under `ml`, 1 writes the estimates themselves, with no
    uncertainty. [-]
    """
    retrospective: int = Field(5, ge=0, le=50)
    """How many of the last years the retrospective fits leave out, one more at a time. Only years
    with observations count, and at most half of them are left out. With 0 there are no such fits.
    [years]
    """
    seed: int = Field(1, ge=0, lt=2**32)
    """The seed of the random numbers for the starts, the chains and the draws. [-]"""
