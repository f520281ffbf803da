"""How the truth becomes data. Each subclass of `DataSource` in a file here is one source."""

from mse.operating_models.observation.source import DataSource
from mse.schema.discovery import parts_in

SOURCES: dict[str, type[DataSource]] = {
    source.key: source for source in parts_in(__name__, DataSource).values()
}
