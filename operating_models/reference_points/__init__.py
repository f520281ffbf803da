"""Equilibria, MSY and MEY, and the projections without randomness that rules plan with."""
