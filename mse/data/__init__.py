"""Reading tables as people and spreadsheets save them. Nothing here imports JAX."""

from mse.data.files.formats import read_table
from mse.data.files.table import Table
from mse.data.layout import FileLayout
from mse.data.records.catches import FileRecords, read_records
from mse.data.records.samples import read_lengths, read_tags

__all__ = [
    "FileLayout",
    "FileRecords",
    "Table",
    "read_lengths",
    "read_records",
    "read_table",
    "read_tags",
]
