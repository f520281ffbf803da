# Keeps a rule's advice between bounds.
_target_: mse.procedures.FloorAndCeiling
rule: catch_rate_target
min_effort: null
max_effort: null
min_tac: null
max_tac: null
