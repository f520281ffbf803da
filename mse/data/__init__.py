"""Reading tables as people and spreadsheets save them. Nothing here imports JAX."""

from mse.data.layout import FileLayout
from mse.data.records import FileRecords, read_records
from mse.data.samples import read_lengths, read_tags
from mse.data.table import Table, read_table

__all__ = [
    "FileLayout",
    "FileRecords",
    "Table",
    "read_lengths",
    "read_records",
    "read_table",
    "read_tags",
]
