"""The low-level reading of the larger formats."""
