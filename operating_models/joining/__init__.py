"""Joining stocks that were fitted or imported apart into one fishery, under shared fleets."""
