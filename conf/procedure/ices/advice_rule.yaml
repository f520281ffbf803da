# ICES's advice rule and short-term forecast, on the true stocks times an error.
_target_: mse.procedures.IcesAdviceRule
f_target: null  # null is the deterministic F_MSY
b_trigger: null  # an SSB; null is half the deterministic S_MSY
b_lim: null  # an SSB, which F is cut to leave in the year after the advice year
species: all
intermediate_year: tac  # or status_quo, none
increase: null  # limits on the change in TAC, such as 0.25 and 0.2; lifted under b_trigger
decrease: null
sd: 0.2  # of the logarithm of the error in stock size
bias: 1.0
autocorrelation: 0.0
