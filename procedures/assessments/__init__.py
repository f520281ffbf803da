"""The likelihoods of the models that are fitted, and the fisheries that `mse fit` makes."""
