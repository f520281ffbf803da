# ICES's advice rule and short-term forecast, on an assessment that is refitted to the data.
_target_: mse.procedures.IcesAssessed
f_target: null
b_trigger: null
b_lim: null
species: all
intermediate_year: tac
increase: null
decrease: null
estimator: biomass_dynamics
