"""The kinds of population. Importing this package registers the `kind` in each file here."""

from mse.operating_models.populations.population import Population
from mse.schema.discovery import parts_in

parts_in(__name__, Population)
