"""Reading tables as people and spreadsheets save them. Nothing here imports JAX."""

from mse.tables.layout import FileLayout
from mse.tables.records import FileRecords, read_records
from mse.tables.samples import read_lengths, read_tags
from mse.tables.table import Table, read_table

__all__ = [
    "FileLayout",
    "FileRecords",
    "Table",
    "read_lengths",
    "read_records",
    "read_table",
    "read_tags",
]
