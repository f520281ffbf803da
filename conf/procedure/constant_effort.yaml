# The same effort every year.
_target_: mse.procedures.ConstantEffort
effort: null  # a total, or a mapping by fleet; null is the mean of the last three years
