# The same effort every year.
_target_: mse.procedures.ConstantEffort
effort: null  # a total, or a mapping by fleet; null keeps each fleet's recent effort
