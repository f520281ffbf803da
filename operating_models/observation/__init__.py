"""How the truth becomes data. Each file is one source of data."""
