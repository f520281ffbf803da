# No effort at all.
_target_: mse.procedures.NoFishing
