# Adds a fixed seasonal or area closure to a rule.
_target_: mse.procedures.Closure
rule: constant_effort
# Each is a list, or null for all. With all three null, the season's last tenth is closed.
steps: null
areas: null
fleets: null
