"""What `mse fit` reads and writes: a user's data files, and the fitted fishery."""
