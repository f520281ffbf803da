# Adds a fixed seasonal or area closure to a rule.
_target_: mse.procedures.Closure
rule: constant_effort
steps: null
areas: null
fleets: null
