# Moves effort up or down toward a target catch rate.
_target_: mse.procedures.CatchRateTarget
index: catch_rate
years: 3
target: null  # null is the recent index
gain: 0.5
fleets: null  # a list limits only those fleets
