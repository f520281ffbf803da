"""Reading the cells of a table from text, a workbook or Parquet."""
