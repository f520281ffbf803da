"""The models that are fitted, by `mse fit` and in the loop. Each file here is one of them."""
