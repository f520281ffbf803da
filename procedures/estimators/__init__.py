"""The assessments that are refitted as data come in. Each class in a file here is a `kind`."""

from mse.parts.discovery import parts_in
from mse.procedures.estimators.estimator import Estimator

__all__ = ["Estimator"]

parts_in(__name__, Estimator)
