# Keeps a rule's advice between bounds.
_target_: mse.procedures.FloorAndCeiling
rule: catch_rate_target
# With all four null, the bounds are 0.5 and 1.5 times the recent effort and catch.
min_effort: null
max_effort: null
min_tac: null
max_tac: null
