# Refits an assessment to the data, and applies a control rule to it.
_target_: mse.procedures.ModelBased
estimator: biomass_dynamics
control: hockey_stick
sets: effort
every: 1
