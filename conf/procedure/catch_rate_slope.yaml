# Moves effort with the trend in the catch rate.
_target_: mse.procedures.CatchRateSlope
index: catch_rate
years: 5
gain: 1.0
fleets: null
