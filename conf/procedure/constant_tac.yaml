# The same TAC every year.
_target_: mse.procedures.ConstantTac
tac: null  # tonnes, or a mapping by quota; null is the mean catch of the last three years
