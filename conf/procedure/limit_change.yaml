# Limits how far a rule's advice moves in a year.
_target_: mse.procedures.LimitChange
rule: catch_rate_target
increase: 0.15
decrease: 0.15
