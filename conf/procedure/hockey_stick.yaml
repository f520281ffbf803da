# Scales a rule's advice down to nothing as the index falls.
_target_: mse.procedures.HockeyStick
rule: constant_effort
index: catch_rate
years: 1
species: all
reference: null  # null is the recent index
limit: 0.3  # of the reference
trigger: 0.8
