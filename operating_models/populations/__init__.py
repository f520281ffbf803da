"""The kinds of population. Each class in a file here is a `kind`, by its name in snake case."""

from mse.operating_models.populations.population import Population
from mse.schema.discovery import parts_in

parts_in(__name__, Population)
