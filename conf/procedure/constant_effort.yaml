# The same effort every year.
_target_: mse.procedures.ConstantEffort
effort: null
