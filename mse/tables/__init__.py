"""Reading tables as people and spreadsheets save them. Nothing here imports JAX."""

from mse.tables.table import Table, read_table

__all__ = ["Table", "read_table"]
