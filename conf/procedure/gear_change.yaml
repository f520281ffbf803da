# Adds a change of mesh to a rule.
_target_: mse.procedures.GearChange
rule: constant_effort
selectivity: 1.1
