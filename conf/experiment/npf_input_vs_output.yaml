# @package _global_
# Effort controls, TACs and a trigger, empirical and model-based, under error and creep.
replicates: 100
years: 20

hydra:
  sweeper:
    params:
      operating_model: npf_tiger,robustness/equal_implementation,robustness/creep
      procedure: constant_effort,catch_rate_target,constant_tac,index_target,catch_rate_trigger,npf/assessed_effort,npf/assessed_tac,npf/mey_effort,npf/mey_tac
