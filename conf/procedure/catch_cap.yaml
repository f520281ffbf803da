# Closes the fishery for the rest of the year when a species reaches its cap.
_target_: mse.procedures.CatchCap
rule: constant_effort
cap: null  # tonnes by species; null is 1.25 times the recent catch
areas: all
minimum_season: 0.0  # open steps
notice: 0.0  # steps
