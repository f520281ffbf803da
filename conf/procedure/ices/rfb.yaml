# ICES's rfb rule: as ices/rb, times the mean length of the catch over a reference length.
_target_: mse.procedures.IcesRfb
index: catch_rate  # or a survey's name
multiplier: 0.95  # ICES has 0.9 where k is from 0.2 to 0.32
interval: 2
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
years: 2
earlier_years: 3
r_exponent: 1.0
reference_length: null  # give this or asymptotic_length
asymptotic_length: null
first_capture: null  # null takes it from the data
m_over_k: 1.5
length_lag: 0
f_exponent: 1.0
