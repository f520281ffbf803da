"""The assessments that are refitted as data come in. Each class in a file here is a `kind`."""

from mse.procedures.estimators.estimator import Estimator
from mse.schema.discovery import parts_in

__all__ = ["Estimator"]

parts_in(__name__, Estimator)
