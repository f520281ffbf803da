"""Rules that set effort or a TAC straight from the data."""
