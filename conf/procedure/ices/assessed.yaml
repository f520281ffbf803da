# ICES's advice rule and short-term forecast, on an assessment that is refitted to the data.
_target_: mse.procedures.IcesAssessed
f_target: null  # null is the deterministic F_MSY
b_trigger: null  # an SSB; null is half the deterministic S_MSY
b_lim: null  # an SSB, which F is cut to leave in the year after the advice year
species: all
intermediate_year: tac  # or status_quo, none
increase: null  # limits on the change in TAC, such as 0.25 and 0.2; lifted under b_trigger
decrease: null
estimator: biomass_dynamics  # or catch_rate_regression, delay_difference, size_structured
