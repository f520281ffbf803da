"""Fitting any likelihood: the optimiser, the sampler, and their diagnostics."""
