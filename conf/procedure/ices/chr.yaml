# ICES's chr rule: the last index × a target harvest rate × a safeguard × a multiplier.
_target_: mse.procedures.IcesChr
index: catch_rate  # or a survey's name
multiplier: 0.5
interval: 1
delay: 1  # decided in year y, on data to y - 1, for y + 1
trigger: null  # null is trigger_factor times the lowest index before the first decision
trigger_factor: 1.4
trigger_years: null  # [first, last]: where to look for the lowest index
increase: 0.2  # the limits on change; null for none
decrease: 0.3
limits_under_trigger: false
base: advice  # or catch, the mean of catch_years years
catch_years: 1
catch_lag: 0  # each lag leaves out that many of the newest years
index_lag: 0
b_exponent: 1.0
every: 1  # revise the TAC at every so many decisions; unlike interval, it can be tuned
rate: null  # null is the mean catch over index in the years with a mean length over the reference
reference_length: null  # give this or asymptotic_length
asymptotic_length: null
first_capture: null  # null takes it from the data
m_over_k: 1.5
