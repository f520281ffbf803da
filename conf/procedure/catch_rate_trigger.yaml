# Closes an area for the rest of the year when its catch rate is low.
_target_: mse.procedures.CatchRateTrigger
rule: constant_effort
threshold: null
minimum_season: 0.0
notice: 0.0
