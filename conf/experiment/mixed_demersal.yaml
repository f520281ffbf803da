# @package _global_
# Single-stock advice against recent effort in a mixed fishery, under four ways that fleets respond.
replicates: 200
years: 15

report:
  title: A cod choke, and what relieves it
  objectives:
    risk_3: {at_most: 0.1, period: long}  # cod starts under its limit

hydra:
  sweeper:
    params:
      operating_model: mixed_demersal,demersal/leasing,demersal/metiers,demersal/last_quota
      procedure: constant_effort,ices/advice_rule
