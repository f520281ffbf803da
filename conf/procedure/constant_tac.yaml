# The same TAC every year.
_target_: mse.procedures.ConstantTac
tac: null
