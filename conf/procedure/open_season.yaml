# Opens the given steps in place of the usual season. mse tune can search for the best.
_target_: mse.procedures.OpenSeason
rule: constant_effort
windows: null
