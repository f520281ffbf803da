# Refits an assessment to the data, and applies a control rule to it.
_target_: mse.procedures.ModelBased
estimator: biomass_dynamics  # or catch_rate_regression, delay_difference, size_structured
control: hockey_stick  # or e_msy, rebuild, dynamic_mey
sets: effort  # or tac
every: 1  # years between assessments
