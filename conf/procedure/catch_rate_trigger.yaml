# Closes an area for the rest of the year when its catch rate is low.
_target_: mse.procedures.CatchRateTrigger
rule: constant_effort
threshold: null  # kg a day, by step and area if you like; null is half the area's recent rate
minimum_season: 0.0  # open steps
notice: 0.0  # steps
