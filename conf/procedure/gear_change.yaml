# Adds a change of mesh to a rule.
_target_: mse.procedures.GearChange
rule: constant_effort
selectivity: 1.1  # times the usual length at selection; by fleet if you like
