# Moves effort toward a target for the mean length of the catch.
_target_: mse.procedures.MeanLength
years: 3
target: null  # by species; null is each one's recent mean length
gain: 3.0
fleets: null
