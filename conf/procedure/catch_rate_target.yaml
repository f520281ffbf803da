# Moves effort up or down toward a target catch rate.
_target_: mse.procedures.CatchRateTarget
index: catch_rate
years: 3
target: null
gain: 0.5
fleets: null
