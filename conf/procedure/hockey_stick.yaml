# Scales a rule's advice down to nothing as the index falls.
_target_: mse.procedures.HockeyStick
rule: constant_effort
index: catch_rate
years: 1
species: all
reference: null
limit: 0.3
trigger: 0.8
