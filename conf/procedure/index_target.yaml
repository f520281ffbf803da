# Sets the TAC from the index, between a limit and a target.
_target_: mse.procedures.IndexTarget
index: catch_rate
years: 5
tac: null  # tonnes at the target; null is the recent catch
target: null  # null is the recent index
limit: 0.5  # of the target
weight: 0.5
