"""The assessments that a procedure refits as data come in. A class's name is its `kind`."""

from mse.procedures.estimators import cohorts, production  # noqa: F401
from mse.procedures.estimators.estimator import Estimator

__all__ = ["Estimator"]
