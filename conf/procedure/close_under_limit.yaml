# Closes the fishery while a species' five-year mean index is under a limit.
_target_: mse.procedures.CloseUnderLimit
rule: constant_effort
index: catch_rate
years: 5
species: all
reference: null
limit: 0.5
