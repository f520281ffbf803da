# Closes the fishery for the rest of the year when a day no longer pays.
_target_: mse.procedures.BreakEvenTrigger
rule: constant_effort
threshold: null
minimum_season: 0.0
notice: 0.0
