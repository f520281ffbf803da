"""Finding the best values for a procedure's parameters."""
