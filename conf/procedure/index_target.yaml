# Sets the TAC from the index, between a limit and a target.
_target_: mse.procedures.IndexTarget
index: catch_rate
years: 5
tac: null
target: null
limit: 0.5
weight: 0.5
