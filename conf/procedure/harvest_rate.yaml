# Sets the TAC to a constant multiple of the index.
_target_: mse.procedures.HarvestRate
index: catch_rate
years: 1
rate: null
