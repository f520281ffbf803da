# ICES's advice rule and short-term forecast, on the true stocks times an error.
# Unless they are given, f_target and b_trigger are each replicate's true ones, unknown to a manager.
_target_: mse.procedures.IcesAdviceRule
f_target: null
b_trigger: null
b_lim: null
species: all
intermediate_year: tac
increase: null
decrease: null
sd: 0.2
bias: 1.0
autocorrelation: 0.0
