# Moves effort toward a target for the mean length of the catch.
_target_: mse.procedures.MeanLength
years: 3
target: null
gain: 3.0
fleets: null
