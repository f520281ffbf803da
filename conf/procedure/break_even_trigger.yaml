# Closes the fishery for the rest of the year when a day no longer pays.
_target_: mse.procedures.BreakEvenTrigger
rule: constant_effort
threshold: null  # kg a day; null comes from the prices and costs
minimum_season: 0.0  # open steps
notice: 0.0  # steps
