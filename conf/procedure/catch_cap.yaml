# Closes the fishery for the rest of the year when a species reaches its cap.
_target_: mse.procedures.CatchCap
rule: constant_effort
cap: null
areas: all
minimum_season: 0.0
notice: 0.0
